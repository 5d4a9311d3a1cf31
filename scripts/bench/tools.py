"""What the benchmarks share."""

import contextlib
import os
import statistics
import time
from unittest import mock

import numpy as np

from rtfilter.engine._core import LANES

RTFILTER = os.environ.get("RTFILTER", "rtfilter")


def interleaved(jobs, rounds):
    """The median of what each job returns. They take turns, so that the machine's moods fall on all alike."""
    results = [[job() for job in jobs] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*results, strict=True)]


def timed(work, clock=time.perf_counter):
    def job():
        start = clock()
        work()
        return clock() - start

    return job


@contextlib.contextmanager
def on_one_core():
    """Threads that are started meanwhile are pinned too."""
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(cores)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, cores)


def environment(variables):
    return mock.patch.dict(os.environ, variables)


def instruction_sets():
    """Those that this machine has, the best last."""
    return list(LANES)


def room(taps):
    """Decaying noise, with a gain near 1."""
    kernel = np.random.default_rng(taps).standard_normal(taps) * np.exp(-3 * np.arange(taps) / taps)
    return kernel / np.linalg.norm(kernel)


def noise(*shape):
    return np.random.default_rng(0).uniform(-0.1, 0.1, shape)


def error_of(actual, expected):
    return float(np.abs(actual - expected).max() / np.abs(expected).max())


def check(name, error, allowed):
    if not error <= allowed:
        raise SystemExit(f"{name} is wrong by {error:.2g} of the peak, so timing it would mean nothing")


def table(heading, rows):
    rule = ["---"] + ["---:"] * (len(heading) - 1)
    return "\n".join(f"| {' | '.join(row)} |" for row in [heading, rule, *rows])
