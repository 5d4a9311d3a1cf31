"""BruteFIR in float64, from file to file, for the streaming benchmark."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scipy.signal import oaconvolve

from scripts.bench.tools import check, error_of, interleaved, noise, timed

MOST_PARTITIONS = 1100  # they are all of one size, so more would take minutes
CONFIG = """
float_bits: 64; sampling_rate: 48000; filter_length: {block},{partitions}; lock_memory: false;
overflow_warnings: false; show_progress: false; convolver_config: "wisdom"; modules_path: "/usr/lib/brutefir";
coeff 0 {{ filename: "taps"; format: "FLOAT64_LE"; }};
input 0 {{ device: "file" {{ path: "in"; }}; sample: "FLOAT64_LE"; channels: 1; }};
output 0 {{ device: "file" {{ path: "out"; }}; sample: "FLOAT64_LE"; channels: 1; dither: false; }};
filter 0 {{ from_inputs: 0; to_outputs: 0; coeff: 0; }};
"""


def nanoseconds_per_sample(kernel, block):
    """What a longer input adds to its time, which leaves out its start. None if that would take too long.

    It does not wait for its own children, so their CPU time is lost. On one core, wall time stands in for it.
    """
    partitions = -(-len(kernel) // block)
    if partitions > MOST_PARTITIONS:
        return None
    filling, more = (partitions + 1) * block, 1 << 20
    x = noise(filling + more)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "config").write_text(CONFIG.format(block=block, partitions=partitions))
        kernel.tofile(folder / "taps")

        def seconds_for(frames):
            x[:frames].tofile(folder / "in")
            command = ["brutefir", "-nodefault", "-quiet", "config"]
            return timed(lambda: subprocess.run(command, cwd=folder, check=True, capture_output=True))()

        seconds_for(len(x))
        check("BruteFIR", error_of(np.fromfile(folder / "out")[:more], oaconvolve(x, kernel)[:more]), 1e-12)
        short, long = interleaved([lambda: seconds_for(filling), lambda: seconds_for(len(x))], 3)
    return 1e9 * (long - short) / more
