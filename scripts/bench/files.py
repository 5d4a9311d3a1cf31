"""Whole processes on ten minutes of stereo float WAV, against sox and ffmpeg, and cp as the limit."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import oaconvolve

import rtfilter
from scripts.bench.tools import RTFILTER, check, error_of, interleaved, noise, table, timed

MINUTE = 60 * 48_000
HEADING = ["Taps", "rtfilter apply", "Of which start-up", "sox fir", "ffmpeg afir", "cp", "÷ the faster", "Peak memory"]
# A child starts with its parent's peak, so a small process has to be the parent.
PEAK_MEMORY = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)
"""


def write_noise(path, minutes):
    minute = noise(MINUTE, 2).astype(np.float32)
    with soundfile.SoundFile(path, "w", 48_000, 2, "FLOAT") as file:
        for _ in range(minutes):
            file.write(minute)
    os.sync()


def commands(folder, taps):
    """Each command, with the delay that it leaves in."""
    source, target, config = folder / "in.wav", folder / "out.wav", folder / "filter.yaml"
    config.write_text(f"filters: {{type: lowpass, cutoff: 5 kHz, taps: {taps}}}")
    kernel = rtfilter.design(config).kernels[0, 0]
    np.savetxt(folder / "taps.txt", kernel)
    rtfilter.write_kernels(folder / "taps.wav", [kernel, kernel])
    afir = ["-i", folder / "taps.wav", "-lavfi", "afir=gtype=none:precision=double", "-c:a", "pcm_f32le"]
    return kernel.taps, [
        ([RTFILTER, "apply", config, source, target], 0),
        (["sox", "-V1", source, target, "fir", folder / "taps.txt"], 0),
        (["ffmpeg", "-v", "error", "-nostdin", "-i", source, *afir, target], taps // 2),
    ]


def wall_time(command, target):
    def job():
        target.unlink(missing_ok=True)
        return timed(lambda: subprocess.run(command, check=True, stdout=subprocess.DEVNULL))()

    return job


def time_and_memory(command, target):
    target.unlink(missing_ok=True)
    return np.array(subprocess.check_output([sys.executable, "-S", "-c", PEAK_MEMORY, *command]).split(), float)


def peak_memory(command):
    return float(subprocess.check_output([sys.executable, "-S", "-c", PEAK_MEMORY, *command]).split()[1])


def run():
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder, target = Path(name), Path(name, "out.wav")
        write_noise(folder / "in.wav", 10)
        start = soundfile.read(folder / "in.wav", MINUTE)[0]
        soundfile.write(folder / "moment.wav", start[:480], 48_000, "FLOAT")
        for taps in (801, 32_001):
            kernel, contenders = commands(folder, taps)
            expected = oaconvolve(start, kernel[:, None], axes=0)[taps // 2 :][: MINUTE - taps]
            for command, delay in contenders:
                wall_time(command, target)()
                actual = soundfile.read(target, len(expected), delay)[0]
                gain = (
                    np.vdot(actual, expected) / np.vdot(actual, actual) if delay else 1
                )  # some afir versions double it
                check(command[0], error_of(gain * actual, expected), 1e-5)
            starting = [*contenders[0][0][:-2], folder / "moment.wav", target]
            timed_commands = [*(command for command, _ in contenders), ["cp", folder / "in.wav", target], starting]
            ours, *peers, copy, start_up = interleaved([wall_time(command, target) for command in timed_commands], 11)
            short = np.median([time_and_memory(contenders[0][0], target) for _ in range(3)], axis=0)
            seconds = (f"{each:.2f} s" for each in (ours, start_up, *peers, copy))
            rows.append([f"{taps:,}", *seconds, f"{ours / min(peers):.2f}", f"{short[1]:.0f} MiB"])
        write_noise(folder / "in.wav", 100)
        long = np.median([time_and_memory(contenders[0][0], target) for _ in range(3)], axis=0)
    return (
        table(HEADING, rows)
        + f"\n\nAt 32,001 taps, 100 minutes take {long[0] / short[0]:.1f} times as long and {long[1]:.0f} MiB."
    )
