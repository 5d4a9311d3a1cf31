"""From floats to the whole steps of an integer format."""

import numpy as np

from rtfilter.files.pcm import SampleFormat, Samples

_DITHER_SEED = 0


def quantise(samples: Samples, format: SampleFormat, dither_from: int | None, peak: float) -> int:
    """Round and clamp float64 `samples` in place. Returns how many samples were clipped.

    `dither_from` is the first frame's place in the output, or None for no dither. `peak` is that of `samples`.
    """
    samples *= format.full_scale
    if dither_from is not None:
        # Noise that depends only on the place gives the same file however the work is cut up.
        generator = np.random.Generator(np.random.PCG64(_DITHER_SEED).advance(2 * dither_from * samples.shape[1]))
        uniform = generator.random((*samples.shape, 2))
        samples += uniform[..., 0]
        samples -= uniform[..., 1]
    np.rint(samples, out=samples)
    lowest, highest = -format.full_scale, format.full_scale - 1
    if peak * format.full_scale < highest - 1:  # dither adds less than a step
        return 0
    clipped = samples.size - np.count_nonzero((samples >= lowest) & (samples <= highest))
    np.nan_to_num(samples.clip(lowest, highest, out=samples), copy=False)
    return int(clipped)
