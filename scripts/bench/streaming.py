"""CPU per sample, fed block by block, against zita-convolver and pedalboard."""

import ctypes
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
from scripts.bench.tools import check, error_of, interleaved, noise, on_one_core, room, table, timed

SHORT = [(101, 64), (801, 128)]
MAIN = [(4097, 128), (32_001, 128), (65_536, 64), (65_536, 256), (65_536, 1024), (262_144, 128), (1_048_576, 128)]
BETWEEN = [(2000, 64), (9000, 512), (16_385, 256), (50_000, 2048), (131_073, 512), (500_000, 1024)]
FRAMES, PEDALBOARD_FRAMES = 1 << 20, 1 << 15


def load_zita():
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("zita.cpp"), Path(folder, "zita.so")
        subprocess.run(["c++", "-O2", "-shared", "-fPIC", "-o", library, source, "-lzita-convolver"], check=True)
        zita = ctypes.CDLL(str(library))
    zita.zita_open.restype = ctypes.c_void_p
    return zita


def measure(zita, taps, block):
    """Nanoseconds per sample for rtfilter, zita and pedalboard; and rtfilter's error."""
    kernel, x = room(taps), noise(FRAMES)
    expected, y = oaconvolve(x, kernel)[:FRAMES], np.empty(FRAMES)
    kernel32, x32, y32 = (array.astype(np.float32) for array in (kernel, x, y * 0))
    process, blocks = (
        Convolver(kernel, block_size=block).process,
        list(zip(x.reshape(-1, block), y.reshape(-1, block), strict=True)),
    )
    handle = ctypes.c_void_p(zita.zita_open(kernel32.ctypes, taps, block))
    board, board_output = pedalboard.Convolution(kernel32, sample_rate=48_000), []

    def ours():
        for source, target in blocks:
            process(source, target)

    def zitas():
        zita.zita_run(handle, x32.ctypes, y32.ctypes, ctypes.c_long(FRAMES), block)

    def pedalboards():
        pieces = x32[:PEDALBOARD_FRAMES].reshape(-1, block)
        board_output[:] = [board.process(piece, 48_000, buffer_size=block, reset=False) for piece in pieces]

    for job in (ours, zitas, pedalboards):
        job()
    check("rtfilter", error := error_of(y, expected), 1e-12)
    check("zita-convolver", error_of(y32, expected), 1e-4)
    theirs, wanted = np.concatenate(board_output), expected[:PEDALBOARD_FRAMES]
    check("pedalboard", error_of(theirs * (wanted @ theirs) / (theirs @ theirs), wanted), 1e-3)  # it normalises

    seconds = interleaved([timed(job, time.process_time) for job in (ours, zitas, pedalboards)], 11)
    zita.zita_close(handle)
    return *(1e9 * np.array(seconds) / [FRAMES, FRAMES, PEDALBOARD_FRAMES]), error


def run():
    zita = load_zita()
    with on_one_core():
        results = {point: measure(zita, *point) for point in sorted(SHORT + MAIN + BETWEEN)}
    draw(results)
    rows = [
        [
            f"{taps:,}{' *' * ((taps, block) in MAIN)}",
            f"{block:,}",
            *(f"{ns:,.1f}" for ns in (ours, zitas, boards)),
            f"{ours / zitas:.2f}",
            f"{ours / boards:.3f}",
        ]
        for (taps, block), (ours, zitas, boards, _) in results.items()
    ]
    mean = statistics.geometric_mean(results[point][0] / results[point][1] for point in MAIN)
    return (
        table(["Taps", "Block", "rtfilter", "zita-convolver", "pedalboard", "÷ zita", "÷ pedalboard"], rows)
        + f"\n\nOver the starred points the geometric mean is {mean:.2f} times zita-convolver. "
        + f"rtfilter's largest error was {max(result[3] for result in results.values()):.0e} of the peak."
    )


def draw(results):
    figure = Figure(figsize=(10, 3.8), dpi=100, layout="constrained")
    axes, places = figure.subplots(), np.arange(len(results))
    for n, (name, colour) in enumerate([("rtfilter, float64", "#1f66b3"), ("zita-convolver, float32", "#999999")]):
        axes.bar(places + 0.4 * n - 0.2, [result[n] for result in results.values()], 0.4, label=name, color=colour)
    axes.set_xticks(places, [f"{taps:,}\n{block:,}" for taps, block in results], fontsize=8)
    axes.set(xlabel="taps, and block size", ylabel="CPU ns per sample (lower is better)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
    figure.savefig("docs/images/streaming.png")
