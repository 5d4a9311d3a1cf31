"""Runs the daemon under CPU load and constant reloads, beside a plain wire on a server of its own.

After scripts/test has run once:  .venv-test/bin/python -m scripts.soak [MINUTES [RELOADS]]
"""

import contextlib
import itertools
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from scripts.bench.tools import table
from tests.support.command import Daemon
from tests.support.servers import JackServer

DEVICES = "input: system\noutput: system\n"
FILTERS = [
    "filters: {type: bandpass, center: 10k, width: 300, transition: 100, attenuation: 100}",
    "filters: {type: lowpass, cutoff: 5k, taps: 32001}",
    "filters: [{type: highpass, cutoff: 300, phase: minimum}, {type: gain, gain: -3}]",
    "filters: {type: lowpass, cutoff: 8k, taps: 101}",
]
WARM_UP = 0.1  # of the reloads
MOST_GROWTH_MIB = 10


def footprint(daemon):
    """Resident MiB, descriptors and threads, of supervisor and worker together; the least over a second."""

    def of(pid):
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        counts = (len(list(Path(f"/proc/{pid}/{name}").iterdir())) for name in ("fd", "task"))
        return pages * os.sysconf("SC_PAGE_SIZE") / 2**20, *counts

    samples = []
    for _ in range(10):
        time.sleep(0.1)
        samples.append([a + b for a, b in zip(of(daemon.process.pid), of(daemon.worker), strict=True)])
    return [min(column) for column in zip(*samples, strict=True)]


def started(closing, name, config):
    server = JackServer(name).start(patient=False)
    closing.callback(server.stop)
    return closing.enter_context(Daemon(config, env=os.environ | server.environment)).running()


def main(minutes=20, reloads=1000):
    with contextlib.ExitStack() as closing:
        folder = Path(closing.enter_context(tempfile.TemporaryDirectory()))
        for name in ("filter", "wire"):
            (folder / name).write_text(DEVICES)
        daemon, wire = (started(closing, f"rtfilter-{name}", folder / name) for name in ("filter", "wire"))
        for _ in range(os.cpu_count()):
            load = closing.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            closing.callback(load.kill)

        start = time.monotonic()
        for done, text in zip(range(1, reloads + 1), itertools.cycle(FILTERS)):
            (folder / "filter").write_text(DEVICES + text)
            daemon.ask("reload")
            if done == len(FILTERS) * round(WARM_UP * reloads / len(FILTERS)):
                warm = footprint(daemon)
            time.sleep(max(0, start + 60 * minutes * done / reloads - time.monotonic()))
        last, status, wire_status = footprint(daemon), daemon.ask("status"), wire.ask("status")

    print(
        f"{(time.monotonic() - start) / 60:.1f} minutes, {status['reloads']:,} reloads, {status['restarts']} restarts\n"
    )
    names = ["Memory, MiB", "Descriptors", "Threads"]
    print(
        table(
            ["", "After warm-up", "At the end"],
            [[n, f"{a:.4g}", f"{b:.4g}"] for n, a, b in zip(names, warm, last, strict=True)],
        )
    )
    print(f"\nXruns: {status['xruns']:,} for the filter, and {wire_status['xruns']:,} for the plain wire.")
    leaks = last[0] - warm[0] >= MOST_GROWTH_MIB or last[1] > warm[1] or last[2] > warm[2]
    return int(leaks or status["restarts"] > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
