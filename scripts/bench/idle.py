"""What a daemon costs beside its sound, while nobody asks it anything."""

import os
import time
from pathlib import Path

import numpy as np

from scripts.bench.tools import RTFILTER, table
from tests.support import command
from tests.support.command import Daemon
from tests.support.servers import JackServer

SECONDS = 20


def figure(path, name):
    return next(int(line.split()[1]) for line in path.read_text().splitlines() if line.startswith(name + ":"))


def threads_of(processes):
    """How often each has slept, and its CPU seconds."""
    return {
        task: np.array([figure(task / "status", "voluntary_ctxt_switches"), cpu_seconds(task)])
        for process in processes
        for task in (process / "task").iterdir()
    }


def cpu_seconds(task):
    return 1e-9 * int((task / "schedstat").read_text().split()[0])


def measure(*arguments):
    with Daemon("hum-50", "--input", "system", "--output", "system", *arguments) as daemon:
        daemon.running()
        processes = [Path(f"/proc/{pid}") for pid in (daemon.process.pid, daemon.worker)]
        before = threads_of(processes)
        time.sleep(SECONDS)
        rates = {task: (now - before.get(task, 0)) / SECONDS for task, now in threads_of(processes).items()}
        memory = sum(figure(process / "status", "RssAnon") for process in processes) / 1024
    audio = max((task for task in rates if processes[1] in task.parents), key=lambda task: rates[task][0])
    _, audio_load = rates.pop(audio)
    wakes, load = sum(rates.values())
    return [f"{wakes:.1f}", f"{load:.2%}", f"{audio_load:.2%}", f"{memory:.0f} MiB"]


def run():
    command.RTFILTER[:] = [RTFILTER]
    jack = JackServer("rtfilter-bench")
    os.environ.update(jack.environment)
    try:
        jack.start(patient=False)
        rows = [["`run hum-50`", *measure()], ["With `--watch`", *measure("--watch")]]
    finally:
        jack.stop()
    return table(["", "Other threads' wakes a second", "Their CPU", "The audio thread's", "Anonymous memory"], rows)
