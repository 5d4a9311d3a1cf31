"""How soon a live change is heard, and what a storm of them leaves in the sound."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from scripts.bench.tools import RTFILTER, table
from tests.support import command
from tests.support.command import Daemon
from tests.support.rig import Rig
from tests.support.servers import RATE, JackServer
from tests.support.tones import click_db

DEVICES = ["--input", "mic", "--output", "speaker"]
TEN_BANDS = "; ".join(f"peak center={31.25 * 2**n:g} gain={3 * (-1) ** n} q=1.4" for n in range(10))
# A config, a tone, and two changes that take turns.
CASES = {
    "`tone-10k`": ("tone-10k", 10_000, [{"center": 9000}, {"center": 10_000}]),
    "Ten bands, from 31 Hz": (TEN_BANDS, 1000, [{"6.gain": 6}, {"6.gain": -6}]),
}


def milliseconds_until_heard(daemon, rig, change):
    """From the command until the recorded tone is half way to its new level."""
    rig.wait(0.3)
    asked = rig.now
    daemon.ask("set", change)
    levels = np.abs(rig.heard(asked, rig.wait(0.1)[1] // 48 * 48 + asked % 48)).reshape(-1, 48).max(axis=1)
    return np.argmax(np.abs(levels - levels[0]) > np.abs(levels[-1] - levels[0]) / 2)


def storm(daemon, rig, key, values):
    """The clicks of 200 changes in 10 s, and whether the last is in force."""
    start, began = rig.now, time.monotonic()
    with ThreadPoolExecutor(32) as pool:
        for n, value in enumerate(values):
            time.sleep(max(0, began + n / 20 - time.monotonic()))
            pool.submit(daemon.ask, "set", {key: value})
    heard = rig.heard(start, rig.wait(0.1)[1])
    is_last = f"{key.rpartition('.')[2]}: {values[-1]}\n" in daemon.send("config")["config"]
    return [f"{click_db(heard, RATE) - 20 * np.log10(0.25):.0f} dB", "yes" if is_last else "no"]


def run():
    command.RTFILTER[:] = [RTFILTER]
    jack, rows = JackServer("rtfilter-bench"), []
    os.environ.update(jack.environment)
    try:
        rig = Rig(jack.start())
        storms = [
            ("center", [1000 + 7 * (n % 13) + n / 1000 for n in range(1, 201)]),
            ("6.gain", [n % 13 - 6.25 for n in range(200)]),
        ]
        for (name, (config, tone, changes)), changing in zip(CASES.items(), storms, strict=True):
            rig.play_tone(tone)
            with Daemon(config, *DEVICES) as daemon:
                daemon.wait_until(lambda status: status["frames"] > RATE)
                waits = [milliseconds_until_heard(daemon, rig, change) for change in changes * 15]
                rig.play_tone(1000)
                daemon.ask("set", {changing[0]: changing[1][0]})
                rig.wait(1)
                rows.append([name, f"{np.median(waits):.0f} ms", f"{max(waits)} ms", *storm(daemon, rig, *changing)])
        rig.close()
    finally:
        jack.stop()
    return table(["", "Heard after, median", "At most", "Above 2 kHz in the storm", "Ends on the last"], rows)
