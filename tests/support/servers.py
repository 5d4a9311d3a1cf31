"""Real sound servers with no hardware behind them."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.waiting import need, unavailable, wait_for

RATE, PERIOD = 48_000, 128
QUIET = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
# A server that outlived a crashed run would hold its name against the next.
ENDS_WITH_US = ["setpriv", "--pdeathsig", "TERM"] if shutil.which("setpriv") else []


class Server:
    process = None

    def __init__(self, environment):
        self.environment = environment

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
        self.process = subprocess.Popen([*ENDS_WITH_US, *command], env=environment, **QUIET)

        def answers():
            assert self.process.poll() is None, f"{command[0]} would not start"
            with contextlib.suppress(subprocess.TimeoutExpired):  # libjack can deadlock on leaving as another comes
                return subprocess.run(is_ready, env=environment, timeout=5, **QUIET).returncode == 0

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
        # A client's socket is not named for its server, so two "mic"s that open at once collide. This renames one.
        if self.name.endswith("gw1"):
            self.environment["JACK_PROMISCUOUS_SERVER"] = str(os.getgid())

    def start(self, rate=RATE, period=PERIOD, patient=True):
        waiting = ["-S", "-t", "300"] if patient else []  # it waits ten times this, even for a client that is dead
        driver = ["-d", "dummy", "-r", str(rate), "-p", str(period), "-m"]
        return self._run(["jackd", "-n", self.name, "-R", *waiting, *driver], ["jack_lsp"])


class DesktopServer(Server):
    """It has the sinks "mic" and "speaker". What is played into the first is heard by the source "USB Microphone"."""

    def __init__(self):
        need("pactl", "pacat", "parec")
        self._folder = tempfile.TemporaryDirectory(prefix="rtf")
        self.folder = Path(self._folder.name)
        homes = ("XDG_RUNTIME_DIR", "XDG_CONFIG_HOME", "XDG_STATE_HOME")
        self.environment = dict.fromkeys(homes, str(self.folder)) | {"PULSE_SERVER": f"unix:{self.folder}/pulse/native"}

    def pactl(self, *arguments):
        command = ["pactl", *map(str, arguments)]
        return subprocess.check_output(command, env=os.environ | self.environment, text=True, timeout=30).strip()

    def listed(self, kind):
        """The "sinks", "sources", "sink-inputs" or "source-outputs"."""
        return json.loads(self.pactl("--format=json", "list", kind))

    def named(self, kind):
        """The server's own name for each sink or source, by the name that a desktop shows."""
        return {each["description"]: each["name"] for each in self.listed(kind)}

    def add_sink(self, name, description, *options):
        """Returns its module."""
        properties = f"sink_properties=\"device.description='{description}'\""
        options = [f"sink_name={name}", f"rate={RATE}", "format=float32le", properties, *options]
        module = self.pactl("load-module", "module-null-sink", *options)
        wait_for(lambda: description in self.named("sinks"))
        return module

    def set_default(self, kind, name):
        self.pactl(f"set-default-{kind}", name)
        wait_for(lambda: self.pactl(f"get-default-{kind}") == name)

    def _furnish(self):
        self.add_sink("mic", "Room")
        self.add_sink("speaker", "Headphones")
        properties = "source_properties=\"device.description='USB Microphone'\""
        self.pactl("load-module", "module-remap-source", "master=mic.monitor", "source_name=usb", properties)
        wait_for(lambda: "usb" in self.named("sources").values())
        self.set_default("sink", "speaker")
        self.set_default("source", "usb")
        return self


class PulseServer(DesktopServer):
    host, door = "PulseAudio", "pulse"

    def start(self):
        need("pulseaudio")
        options = ["-n", "--daemonize=no", "--exit-idle-time=-1", "--use-pid-file=no", "--disable-shm"]
        usual = ("native-protocol-unix", "device-restore", "stream-restore", "switch-on-connect", "suspend-on-idle")
        self._run(["pulseaudio", *options, *(f"--load=module-{name}" for name in usual)], ["pactl", "info"])
        return self._furnish()


class PipeWireServer(DesktopServer):
    """`door` is the one ALSA device that leads to it: "pipewire" or "pulse"."""

    host = "PipeWire"

    def __init__(self, door):
        super().__init__()
        need("dbus-daemon", "pipewire", "wireplumber", "pipewire-pulse", "pw-cli")
        self.door, self._helpers, config = door, [], self.folder / "alsa.conf"
        config.write_text(
            _pipewire_alsa_config() if door == "pipewire" else "pcm.pulse.type pulse\npcm.default.type pulse"
        )
        bus = f"unix:path={self.folder}/bus"
        self.environment |= {
            "ALSA_CONFIG_PATH": str(config),
            "DBUS_SESSION_BUS_ADDRESS": bus,
            "DBUS_SYSTEM_BUS_ADDRESS": bus,
        }

    def start(self):
        bus = self.environment["DBUS_SESSION_BUS_ADDRESS"]
        (self.folder / "bus").unlink(missing_ok=True)
        self._helpers = [
            Server(self.environment)._run(command, is_ready)
            for command, is_ready in (
                (["dbus-daemon", "--session", "--nofork", f"--address={bus}"], ["test", "-S", self.folder / "bus"]),
                (["pipewire"], ["pw-cli", "info", "0"]),
                (["wireplumber"], ["sh", "-c", "pw-cli ls Metadata | grep -q '\"default\"'"]),
            )
        ]
        self._run(["pipewire-pulse"], ["pactl", "info"])
        return self._furnish()

    def kill(self):
        for each in (super(), *reversed(self._helpers)):
            each.kill()

    def stop(self):
        for each in (super(), *reversed(self._helpers)):
            each.stop()


def _pipewire_alsa_config():
    """Debian's pipewire-alsa cannot be installed beside pulseaudio, so scripts/test unpacks it."""
    for root in (Path(sys.prefix, "pipewire-alsa"), Path("/")):
        for library in root.glob("usr/lib*/**/alsa-lib/libasound_module_pcm_pipewire.so"):
            files = sorted(root.glob("usr/share/alsa/alsa.conf.d/*pipewire*.conf"))
            return f'pcm_type.pipewire.lib "{library}"\n' + "".join(file.read_text() for file in files)
    return unavailable("pipewire-alsa is not installed")


DESKTOPS = {
    "pulseaudio": PulseServer,
    "pipewire": lambda: PipeWireServer("pipewire"),
    "pipewire-pulse": lambda: PipeWireServer("pulse"),
}
