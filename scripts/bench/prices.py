"""Fits the prices in rtfilter/engine/costs.py to this machine, and prints them."""

import random
import statistics

import numpy as np
from scipy.optimize import nnls

from rtfilter.engine.costs import Work, cost_of
from scripts.bench.plans import Trial, every_plan
from scripts.bench.tools import instruction_sets, on_one_core

TAPS, BLOCKS = (40, 150, 600, 2500, 10_000, 40_000, 150_000, 400_000, 1_000_000), (64, 256, 1024)
PLANS_FOR_EACH = 12


def timings(isa):
    """Plans that come near to being chosen, with their cost in units of one that is timed beside each."""
    rng, usual = random.Random(0), Trial(20_000, 256, 1, isa)
    yardstick, lengths = usual.job(usual.planner.cheapest()), []
    rows = []
    for taps in TAPS:
        for block in BLOCKS:
            trial = Trial(taps, block, rng.choice([1, 1, 2]), isa)
            ranked = sorted(every_plan(trial.planner), key=lambda plan: cost_of(trial.planner.work(plan), isa))[:60]
            for plan in rng.sample(ranked, min(len(ranked), PLANS_FOR_EACH)):
                job = trial.job(plan, 1 << 17)
                pairs = [(job(), yardstick()) for _ in range(5)]
                lengths += [length for _, length in pairs]
                work = [*trial.planner.work(plan), 1 / block, trial.channels]  # the last two are the same for any plan
                rows.append((work, statistics.median(cost / length for cost, length in pairs)))
    return np.array([work for work, _ in rows]), np.array([cost for _, cost in rows]) * statistics.median(lengths)


if __name__ == "__main__":
    for isa in instruction_sets():
        with on_one_core():
            work, costs = timings(isa)
        prices, _ = nnls(work / costs[:, None], np.ones(len(costs)))
        figures = ", ".join(f"{price:.2g}" for price in prices[: len(Work._fields)])
        print(f'"{isa}": Work({figures}),  # fits within {np.std(work @ prices / costs):.0%} RMS')
