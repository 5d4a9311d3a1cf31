"""CPU per sample, fed block by block, against zita-convolver, BruteFIR and pedalboard."""

import ctypes
import os
import secrets
import statistics
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pedalboard
from matplotlib.figure import Figure
from scipy.signal import oaconvolve

from rtfilter import Convolver
from scripts.bench import brutefir, tools
from scripts.bench.tools import check, environment, error_of, interleaved, noise, on_one_core, room, table, timed

FIXED = [(200, 64), (200, 1024), (801, 128), (2000, 256), (4097, 128), (7000, 1024)]
FIXED += [(9000, 512), (32_001, 128), (65_536, 64), (100_003, 512), (262_144, 256), (1_000_000, 1024)]
BLOCKS = [64, 128, 256, 512, 1024]
FRAMES, PEDALBOARD_FRAMES = 1 << 20, 1 << 15


def load_zita():
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("zita.cpp"), Path(folder, "zita.so")
        subprocess.run(["c++", "-O2", "-shared", "-fPIC", "-o", library, source, "-lzita-convolver"], check=True)
        zita = ctypes.CDLL(str(library))
    zita.zita_open.restype = ctypes.c_void_p
    return zita


def drawn_points(seed):
    """As many again, which nothing can have been tuned to."""
    rng = np.random.default_rng(seed)
    return [(round(200 * 5000 ** rng.random()), int(rng.choice(BLOCKS))) for _ in FIXED]


def rtfilter_job(isa, kernel, block, x, y):
    with environment({"RTFILTER_ISA": isa}):
        process = Convolver(kernel, block_size=block).process
    blocks = list(zip(x.reshape(-1, block), y.reshape(-1, block), strict=True))

    def job():
        for source, target in blocks:
            process(source, target)

    return job


def measure(zita, paths, taps, block):
    """Nanoseconds per sample for each contender, and rtfilter's largest error."""
    kernel, x = room(taps), noise(FRAMES)
    expected, y = oaconvolve(x, kernel)[:FRAMES], np.empty(FRAMES)
    kernel32, x32, y32 = (array.astype(np.float32) for array in (kernel, x, np.zeros(FRAMES)))
    handle = ctypes.c_void_p(zita.zita_open(kernel32.ctypes, taps, block))
    board, board_output = pedalboard.Convolution(kernel32, sample_rate=48_000), []
    jobs, errors = {isa: rtfilter_job(isa, kernel, block, x, y) for isa in paths}, []
    for job in jobs.values():
        job()
        errors.append(error_of(y, expected))
        check("rtfilter", errors[-1], 1e-12)

    def zitas():
        zita.zita_run(handle, x32.ctypes, y32.ctypes, ctypes.c_long(FRAMES), block)

    def pedalboards():
        pieces = x32[:PEDALBOARD_FRAMES].reshape(-1, block)
        board_output[:] = [board.process(piece, 48_000, buffer_size=block, reset=False) for piece in pieces]

    zitas(), pedalboards()
    check("zita-convolver", error_of(y32, expected), 1e-4)
    theirs, wanted = np.concatenate(board_output), expected[:PEDALBOARD_FRAMES]
    check("pedalboard", error_of(theirs * (wanted @ theirs) / (theirs @ theirs), wanted), 1e-3)  # it normalises

    jobs |= {"zita": zitas, "pedalboard": pedalboards}
    seconds = interleaved([timed(job, time.process_time) for job in jobs.values()], 11)
    zita.zita_close(handle)
    costs = {name: 1e9 * each / FRAMES for name, each in zip(jobs, seconds, strict=True)}
    costs["pedalboard"] *= FRAMES / PEDALBOARD_FRAMES
    return costs | {"brutefir": brutefir.nanoseconds_per_sample(kernel, block), "error": max(errors)}


def report(isa, results):
    ratios = {point: costs[isa] / costs["zita"] for point, costs in results.items()}
    rows = [
        [
            f"{taps:,}{'' if (taps, block) in FIXED else ' *'}",
            f"{block:,}",
            *(f"{costs[name]:,.1f}" if costs[name] else "" for name in (isa, "zita", "brutefir", "pedalboard")),
            f"{ratios[taps, block]:.2f}",
        ]
        for (taps, block), costs in results.items()
    ]
    return (
        table(["Taps", "Block", f"rtfilter, `{isa}`", "zita-convolver", "BruteFIR", "pedalboard", "÷ zita"], rows)
        + f"\n\nWith `{isa}` the geometric mean is {statistics.geometric_mean(ratios.values()):.2f} times "
        + f"zita-convolver, and the highest {max(ratios.values()):.2f}."
    )


def run():
    seed, usable = int(os.environ.get("SEED") or secrets.randbelow(1_000_000)), tools.instruction_sets()
    print(f"SEED={seed}", flush=True)
    zita, paths = load_zita(), [isa for isa in usable if isa in ("avx2", usable[-1])]
    with on_one_core():
        results = {point: measure(zita, paths, *point) for point in sorted(FIXED + drawn_points(seed))}
    draw(paths[0], results)
    error = max(costs["error"] for costs in results.values())
    ending = f"The starred points were drawn with `SEED={seed}`. rtfilter's largest error was {error:.0e} of the peak."
    return "\n\n".join([*(report(isa, results) for isa in paths), ending])


def draw(isa, results):
    figure = Figure(figsize=(10, 3.8), dpi=100, layout="constrained")
    axes, places = figure.subplots(), np.arange(len(results))
    series = [(isa, f"rtfilter, float64, {isa.upper()}", "#1f66b3"), ("zita", "zita-convolver, float32", "#999999")]
    for n, (name, label, colour) in enumerate(series):
        axes.bar(places + 0.4 * n - 0.2, [costs[name] for costs in results.values()], 0.4, label=label, color=colour)
    labels = [f"{taps:,}\n{block:,}" if taps < 10_000 else f"{taps / 1000:,.0f}k\n{block:,}" for taps, block in results]
    axes.set_xticks(places, labels, fontsize=7.5)
    axes.set(xlabel="taps, and block size", ylabel="CPU ns per sample (lower is better)", xmargin=0.01)
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig("docs/images/streaming.png")
