"""Equiripple against Kaiser's formula on 200 random specs, and the time that presets take."""

import statistics
import tempfile
import time
from pathlib import Path

import numpy as np

import rtfilter
from scripts.bench.tools import table, timed
from tests.support.designs import as_preset, excess_db, random_bands, random_spec

TONE = {"center": 10_000, "width": 300, "transition": 100, "attenuation": 100}


def one_spec(seed):
    spec, kaisers = random_spec(np.random.default_rng(seed), 8000)
    start = time.perf_counter()
    report = rtfilter.design({"filters": spec | {"method": "equiripple"}})
    seconds, taps = time.perf_counter() - start, report.kernels[0, 0].taps
    return excess_db(taps, spec) > 0, report.filters[0].method == "kaiser", len(taps) / kaisers, seconds


def preset_seconds(path, rate):
    times = []
    for seed in range(20):
        path.write_text(as_preset(random_bands(np.random.default_rng(seed), 20)))
        times.append(timed(lambda: rtfilter.design({"filters": {"type": "preset", "path": path}}, sample_rate=rate))())
    return f"{statistics.median(times):.2f} s; {max(times):.2f} s"


def run():
    missed, windowed, lengths, seconds = np.transpose([one_spec(seed) for seed in range(200)])
    start = time.perf_counter()
    tone = rtfilter.bandpass(**TONE, method="equiripple", sample_rate=48_000)
    rows = [
        ["`tone-10k` as equiripple", f"{len(tone):,} taps in {time.perf_counter() - start:.2f} s"],
        ["Of 200 specs: missed or with a hump; left to Kaiser", f"{missed.sum():.0f}; {windowed.sum():.0f}"],
        ["Their length ÷ `kaiserord`'s: median; most", f"{np.median(lengths):.3f}; {lengths.max():.3f}"],
        ["Their time: median; most", f"{np.median(seconds):.2f} s; {seconds.max():.2f} s"],
    ]
    with tempfile.TemporaryDirectory() as folder:
        for rate in (48, 192):
            times = preset_seconds(Path(folder, "preset.txt"), 1000 * rate)
            rows.append([f"`design` of a 20-band preset at {rate} kHz: median of 20; most", times])
    return table(["", "Measured"], rows)
