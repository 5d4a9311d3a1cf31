"""Spikes, the cost of a call, odd call sizes and subnormals."""

import time

import numpy as np

from rtfilter import Convolver
from scripts.bench.tools import interleaved, noise, on_one_core, room, table, timed

CYCLE = 1 << 16  # frames: a whole number of the largest partition at these block sizes


def dearest_block(taps, channels, block):
    """As a share of a block's time. The median over cycles takes out interruptions and leaves the schedule."""
    convolver = Convolver({(n, n): room(taps + n)[:taps] for n in range(channels)}, block_size=block)
    convolver.process(noise(-(-taps // CYCLE) * CYCLE, channels))
    x, y = noise(block, channels), np.empty((block, channels))
    job = timed(lambda: convolver.process(x, y))
    seconds = np.median([[job() for _ in range(CYCLE // block)] for _ in range(15)], axis=0)
    return seconds.max() * 48_000 / block, seconds.mean() * 48_000 / block


def in_calls(kernel, x, frames):
    process = Convolver(kernel, block_size=128).process
    pieces = [x[start : start + frames] for start in range(0, len(x), frames)]

    def work():
        for piece in pieces:
            process(piece)

    return timed(work, time.process_time)


def run():
    rows, x = [], noise(128 * 441 * 8)
    with on_one_core():
        for taps, channels, block in [(262_144, 2, 64), (1_048_576, 1, 128), (1_048_576, 2, 128)]:
            dearest, mean = dearest_block(taps, channels, block)
            name = f"Dearest block: {taps:,} taps, {['mono', 'stereo'][channels - 1]}, block {block}"
            rows.append([name, f"{dearest:.1%} of its time (mean {mean:.1%})"])
        kernel = room(32_001)
        jobs = [in_calls(kernel, x, frames) for frames in (128, 441, len(x))] + [in_calls(kernel, x * 1e-308, 128)]
        usual, odd, whole, subnormal = interleaved(jobs, 21)
    rows += [
        [
            "A call of 128 frames from Python, beyond the engine's work",
            f"{1e6 * (usual - whole) * 128 / len(x):.2f} µs",
        ],
        ["Calls of 441 frames ÷ calls of 128, per sample", f"{odd / usual:.2f}"],
        ["Subnormal input ÷ ordinary input", f"{subnormal / usual:.2f}"],
    ]
    return table(["", "Measured"], rows)
