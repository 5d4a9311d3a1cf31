"""Moves a kernel to another sample rate, keeping its response and its level."""

import math
from fractions import Fraction

import numpy as np

from rtfilter.fir.windows import kaiser
from rtfilter.values import Floats

_LEAD_IN_SECONDS = 0.005
# The interpolator's reach on each side, in samples of the lower rate. At 80 its slope runs from 90 to
# 100 % of the lower Nyquist frequency. At 40 it runs to 110 %, which still folds back above 90 %.
_LONGEST_REACH, _SHORTEST_REACH = 80, 40
_BETA = 12.4  # 120 dB: an error 45 dB below a response that is itself 60 dB down, and some to spare
_PASSBAND_EDGE = 0.45


def lead_in(source_rate: float, target_rate: float) -> int:
    """Samples at the target rate that hold the interpolator's ringing before the first tap."""
    lower = min(source_rate, target_rate)
    reach = min(max(_LEAD_IN_SECONDS * lower, _SHORTEST_REACH), _LONGEST_REACH)
    return math.floor(reach * target_rate / lower)


def resampled_length(taps: int, source_rate: float, target_rate: float) -> int:
    return math.ceil((taps - 1) * target_rate / source_rate) + 2 * lead_in(source_rate, target_rate) + 1


def resample(taps: Floats, source_rate: float, target_rate: float) -> Floats:
    """Windowed-sinc interpolation, late by `lead_in` samples."""
    lead = lead_in(source_rate, target_rate)
    step = (Fraction(source_rate) / Fraction(target_rate)).limit_denominator(1 << 24)
    lower = min(1.0, 1 / float(step))  # the lower rate, in source rates
    reach = lead * float(step)  # in source samples, as is all that follows
    cutoff = _PASSBAND_EDGE * lower + 2 / reach
    offsets = np.arange(-math.ceil(reach), math.ceil(reach) + 1)
    margin = 2 * len(offsets) + math.ceil(step)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(taps, margin), len(offsets))

    result = np.empty(resampled_length(len(taps), source_rate, target_rate))
    rows = max(1, (1 << 21) // len(offsets))
    for start in range(0, len(result), rows):
        places = np.arange(start, min(start + rows, len(result))) - lead
        whole, remainder = np.divmod(places * step.numerator, step.denominator)
        phases, phase_of = np.unique(remainder, return_inverse=True)
        distance = phases[:, None] / step.denominator - offsets
        window = np.where(np.abs(distance) <= reach, kaiser(distance / reach, _BETA), 0)
        # Fewer taps must each be larger to give the same gain, hence `step`.
        weights = float(step) * 2 * cutoff * np.sinc(2 * cutoff * distance) * window
        result[start : start + rows] = np.einsum("nk,nk->n", windows[whole + offsets[0] + margin], weights[phase_of])
    return result
