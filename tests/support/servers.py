"""Real sound servers with no hardware behind them."""

import os
import subprocess
import tempfile
from pathlib import Path

from tests.support.waiting import need, wait_for

RATE, PERIOD = 48_000, 128
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}


class Server:
    process = None

    def kill(self):
        self.process.kill()
        self.process.wait()

    def stop(self):
        self.process.terminate()
        try:
            self.process.wait(10)
        except subprocess.TimeoutExpired:
            self.kill()

    def _run(self, command, is_ready):
        environment = {**os.environ, **self.environment}
        self.process = subprocess.Popen(command, env=environment, **QUIET)

        def answers():
            assert self.process.poll() is None, f"{command[0]} would not start"
            return subprocess.run(is_ready, env=environment, **QUIET).returncode == 0

        wait_for(answers, command[0])
        return self


class JackServer(Server):
    """A patient server waits for late clients, so audio stays sample-exact on a busy machine."""

    def __init__(self, name=None):
        need("jackd", "jack_lsp")
        # A machine has eight slots, and a killed server holds its own until the name is used again.
        self.name = name or f"rtfilter-{os.environ.get('PYTEST_XDIST_WORKER', 'test')}"
        self.environment = {
            "JACK_DEFAULT_SERVER": self.name,
            "JACK_NO_AUDIO_RESERVATION": "1",
            "JACK_NO_START_SERVER": "1",
        }

    def start(self, rate=RATE, period=PERIOD, patient=True):
        waiting = ["-S", "-t", "300"] if patient else []  # it waits ten times this, even for a client that is dead
        driver = ["-d", "dummy", "-r", str(rate), "-p", str(period), "-m"]
        return self._run(["jackd", "-n", self.name, "-R", *waiting, *driver], ["jack_lsp"])


class PulseServer(Server):
    """ALSA's device "pulse" hears the sink "mic" and plays to the sink "speaker"."""

    def __init__(self):
        need("pulseaudio", "pactl", "pacat", "parec")
        self._folder = tempfile.TemporaryDirectory(prefix="rtf")
        self.environment = {
            "XDG_RUNTIME_DIR": self._folder.name,
            "XDG_CONFIG_HOME": self._folder.name,
            "PULSE_SERVER": f"unix:{Path(self._folder.name, 'pulse', 'native')}",
            "PULSE_SOURCE": "mic.monitor",
            "PULSE_SINK": "speaker",
        }

    def start(self):
        sinks = [
            f"module-null-sink sink_name={name} rate={RATE} format=float32le norewinds=1" for name in ("mic", "speaker")
        ]
        modules = [word for module in ("module-native-protocol-unix", *sinks) for word in ("-L", module)]
        options = ["-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        return self._run(["pulseaudio", *options, *modules], ["pactl", "get-sink-mute", "speaker"])
