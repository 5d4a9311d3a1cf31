"""A folder of 500 short files, against sox run two at a time."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import oaconvolve

import rtfilter
from scripts.bench.files import peak_memory
from scripts.bench.tools import RTFILTER, check, error_of, interleaved, noise, table, timed

FILES, TAPS = 500, 801
SOX = "ls in | xargs -P 2 -I {} sox -V1 -D in/{} out/{} fir taps.txt"


def fill(folder, count, subtype):
    shutil.rmtree(folder / "in", ignore_errors=True)
    (folder / "in").mkdir()
    soundfile.write(folder / "in/0.wav", 5 * noise(480_000, 2), 48_000, subtype)
    for number in range(1, count):
        shutil.copy(folder / "in/0.wav", folder / f"in/{number}.wav")
    os.sync()


def emptied(folder):
    shutil.rmtree(folder / "out", ignore_errors=True)
    (folder / "out").mkdir()
    os.sync()


def wall_time(command, folder):
    def job():
        emptied(folder)
        return timed(lambda: subprocess.run(command, check=True, cwd=folder, stdout=subprocess.DEVNULL))()

    return job


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder, config = Path(name), Path(name, "filter.yaml")
        config.write_text(f"filters: {{type: lowpass, cutoff: 5 kHz, taps: {TAPS}}}")
        np.savetxt(folder / "taps.txt", taps := rtfilter.design(config).kernels[0, 0].taps)
        ours = [RTFILTER, "apply", config, folder / "in", "--out-dir", folder / "out"]
        jobs = [wall_time(command, folder) for command in (ours, ["sh", "-c", SOX])]
        for subtype, label in (("PCM_16", "16-bit"), ("PCM_24", "24-bit"), ("FLOAT", "Float")):
            fill(folder, FILES // 10, subtype)
            expected = oaconvolve(soundfile.read(folder / "in/0.wav")[0], taps[:, None], "same", axes=0)
            for job, contender in zip(jobs, ("rtfilter", "sox"), strict=True):
                job()
                check(contender, error_of(soundfile.read(folder / "out/49.wav")[0], expected), 1e-4)
            few = peak_memory(ours)
            fill(folder, FILES, subtype)
            times = interleaved(jobs, 3)
            memory = f"{few:.0f} and {peak_memory(ours):.0f} MiB"
            rows.append([label, *(f"{each:.2f} s" for each in times), f"{times[0] / times[1]:.2f}", memory])
    return table(["Samples", "rtfilter apply", "sox fir", "÷ sox", "Peak memory, of 50 and of 500"], rows)
