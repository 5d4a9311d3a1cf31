"""Through real servers: the GIL, time to sound, recovery, stopping, and a loopback run."""

import os
import signal
import statistics
import subprocess
import sys
import time

from scripts.bench.tools import RTFILTER, table, timed
from tests.support import command
from tests.support.cable import Cable
from tests.support.command import Daemon
from tests.support.rig import Rig
from tests.support.servers import JackServer, PulseServer
from tests.support.waiting import wait_for

DEVICES = ["--input", "mic", "--output", "speaker"]
# A busy process is the control: it loads the machine as much, and shares no GIL.
BESIDE_A_BUSY_THREAD = """
import signal, statistics, subprocess, sys, threading, time, rtfilter

def spin():
    while load == "thread":
        pass

config = {"filters": {"type": "lowpass", "cutoff": 5000, "taps": 32_001}}
served = {"idle": [], "thread": [], "process": []}
other = subprocess.Popen([sys.executable, "-c", "while True: pass"])
try:
    with rtfilter.Stream(config, input="system", output="system") as stream:
        for load in list(served) * 15:
            other.send_signal(signal.SIGCONT if load == "process" else signal.SIGSTOP)
            threading.Thread(target=spin).start()
            start, before = time.perf_counter(), stream.status().callbacks
            time.sleep(2)
            seconds, after = time.perf_counter() - start, stream.status().callbacks
            served[load].append((after - before) / seconds)
finally:
    load = None
    other.kill()
print(*(statistics.median(served[load]) / statistics.median(served["idle"]) for load in ("thread", "process")))
"""


def sound_after_launch(rig):
    start = time.perf_counter()
    with Daemon("tone-10k", *DEVICES):
        wait_for(lambda: rig.heard(rig.now - 1024, rig.now - 512).any())
        return time.perf_counter() - start


def back_after(daemon, harm, mend=lambda: None):
    """Seconds from the moment that sound was possible again."""
    restarts = daemon.ask("status")["restarts"]
    time.sleep(2.5)  # long enough for back-off to start afresh
    harm()
    mend()
    return timed(lambda: daemon.wait_until(state="running", restarts=restarts + 1))()


def recovery(server, start, device):
    def mend():
        daemon.wait_until(state="waiting")
        time.sleep(4)  # long enough for back-off to reach its longest pause
        start()

    with Daemon("tone-10k", "--input", device, "--output", device) as daemon:
        daemon.running()
        after_server = max(back_after(daemon, server.kill, mend) for _ in range(5))
        after_kill, after_freeze = (
            max(back_after(daemon, lambda n=number: os.kill(daemon.worker, n)) for _ in range(3))
            for number in (signal.SIGKILL, signal.SIGSTOP)
        )
        server.kill()
        stop = timed(daemon.stop)()
    start()
    return [f"{seconds:.1f} s" for seconds in (after_server, after_kill, after_freeze, stop)]


def run():
    command.RTFILTER[:] = [RTFILTER]
    jack, pulse = JackServer("rtfilter-bench"), PulseServer()
    os.environ.update(jack.environment | pulse.environment)
    try:
        rig = Rig(jack.start())
        rig.play_tone(10_000)
        launch = statistics.median(sound_after_launch(rig) for _ in range(5))
        loops = []
        for delay in (0, 48_000):
            rig.loop_back(Cable(delay))
            loops.append(timed(lambda: command.rtfilter("loopback", "tone-10k", *DEVICES))())
        rig.close()
        jack.stop()
        jack.start(patient=False)
        served = subprocess.check_output([sys.executable, "-c", BESIDE_A_BUSY_THREAD]).split()
        under_jack = recovery(jack, lambda: jack.start(patient=False), "system")
    finally:
        jack.stop()
    try:
        under_pulse = recovery(pulse.start(), pulse.start, "pulse")
    finally:
        pulse.stop()
    rows = [
        ["Callbacks served beside a busy Python thread, of those served idle", f"{float(served[0]):.2%}"],
        ["The same beside a busy process, as a control", f"{float(served[1]):.2%}"],
        ["From launching `run tone-10k` to sound", f"{launch:.2f} s"],
        ["`loopback tone-10k`, whole process, on a loop of 3 ms and of 1 s", " and ".join(f"{s:.1f} s" for s in loops)],
    ]
    events = [
        "Sound after the server is back",
        "Sound after the worker is killed",
        "Sound after it is frozen",
        "Exit on SIGTERM, the server just killed",
    ]
    slowest = [list(row) for row in zip(events, under_jack, under_pulse, strict=True)]
    return (
        table(["Under JACK", "Measured"], rows)
        + "\n\n"
        + table(["The slowest of 1 to 5 tries", "JACK", "PulseAudio"], slowest)
    )
