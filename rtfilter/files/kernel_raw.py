"""Whether bytes with no header look like the floats that their file's name suggests."""

import re

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import InputError
from rtfilter.files.pcm import F32, RAW_FORMATS, SampleFormat

_LOWEST_PEAK, _HIGHEST_PEAK = 1e-12, 1e5
_TEXT = re.compile(rb"[\t\n\r -~]*[0-9][\t\n\r -~]*")
_HIGH_WORD_OF_ONE = 1.875
_BELOW_FLOAT32 = (1 << 29) - 1  # the bits of a double's mantissa that a float lacks


def check_plausible(data: NDArray[np.uint8], format: SampleFormat) -> None:
    with np.errstate(invalid="ignore"):  # garbage holds signalling NaNs
        doubt = _doubt(data, format)
    if doubt:
        raise InputError(
            f"its name suggests {format.name} samples, but {doubt}. "
            f"Say what it holds with format: {', '.join(RAW_FORMATS)} or text."
        )


def _doubt(data: NDArray[np.uint8], format: SampleFormat) -> str | None:
    start = data[:256].tobytes()
    if len(start) >= 8 and (b"\n" in start or b"," in start) and _TEXT.fullmatch(start):
        return "it looks like text"
    peak = float(np.abs(format.decode(data)).max())
    if not np.isfinite(peak):
        return "some of those are not finite"
    if data.any() and not _LOWEST_PEAK <= peak <= _HIGHEST_PEAK:
        return f"as such it would peak at {peak:.3g}"
    if len(data) % 8:
        return None
    low, high = np.abs(data.view("<f4")).reshape(-1, 2).T
    has_low_bits = (low.view("<u4") & _BELOW_FLOAT32) != 0
    if format is F32:
        # A round double is an empty word, then one that reads as a float between 0.25 and 2.
        used = high[high != 0]
        is_telling = len(used) >= 3 or _HIGH_WORD_OF_ONE in used
        if not has_low_bits.any() and is_telling and used.min() >= 0.25 and used.max() >= 1:
            return "it looks like f64"
    elif peak < 0.02 and len(used := np.unique(low[has_low_bits])) >= 3 and used[-1] <= 16 and np.median(used) > 1e-12:
        return "it looks like f32"  # the low half of a true double is noise of any magnitude
    return None
