"""Checks on single values where they enter, and how they are written in messages."""

import contextlib
import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter import limits
from rtfilter.errors import InputError, quoted

Floats = NDArray[np.float64]

SILENCE_DB = -300.0


def finite_number(value: Any, key: str) -> float:
    value = value[()] if isinstance(value, np.ndarray) else value  # as numpy.load gives a scalar
    with contextlib.suppress(OverflowError):
        if isinstance(value, numbers.Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
    raise InputError(f"{key} must be a finite number, not {quoted(value)}.", key)


def positive_number(value: Any, key: str) -> float:
    number = finite_number(value, key)
    if number <= 0:
        raise InputError(f"{key} must be above 0, not {number:g}.", key)
    return number


def whole_number(value: Any, key: str, lowest: int, highest: int | None = None) -> int:
    number = finite_number(value, key)
    if not number.is_integer() or number < lowest:
        raise InputError(f"{key} must be a whole number, {lowest:,} or more, not {number:g}.", key)
    if highest is not None and number > highest:
        raise InputError(f"{key} is {number:,.15g}, over the limit of {highest:,}. Lower it.", key)
    return int(number)


def valid_rate(value: Any) -> float:
    """A sample rate within the limits, as an int where it is whole."""
    rate = finite_number(value, "sample_rate")
    if not limits.LOWEST_RATE <= rate <= limits.HIGHEST_RATE:
        allowed = f"{hertz(limits.LOWEST_RATE)} to {limits.HIGHEST_RATE // 1000:,} kHz"
        raise InputError(f"sample rate {hertz(rate)} is outside the limits of {allowed}.", "sample_rate")
    return plain(rate)


def valid_taps(taps: Any) -> Floats:
    """`taps` as a non-empty, finite, 1-D float64 array. It is not copied if it is one already."""
    try:
        array = np.asarray(taps)
    except ValueError:
        array = np.asarray(None)
    if array.dtype.kind not in "fiu" or array.ndim != 1 or array.size == 0:
        found = f"{array.dtype} of shape {array.shape}"
        raise InputError(f"a kernel is a 1-D array of one or more real numbers, not {found}.")
    limits.check_taps(array.size, limits.ROUTE_TAPS, "this kernel", "Shorten it.")
    finite = np.isfinite(array)
    if not finite.all():
        raise InputError(f"tap {np.argmin(finite)} is {array[~finite][0]}. Every tap must be finite.")
    return np.ascontiguousarray(array, dtype=np.float64)


def plain(number: float) -> float:
    """An int where `number` is whole, so that it prints and indexes as one."""
    return int(number) if number == int(number) else float(number)


def decibels(amplitude: Any) -> Any:
    """20 log10 of a number's or an array's magnitude, stopping at −300 dB."""
    level = 20 * np.log10(np.maximum(np.abs(amplitude), 10 ** (SILENCE_DB / 20), dtype=np.float64))
    return level if np.ndim(level) else float(level)


def amplitude(level_db: float) -> float:
    return 10 ** (level_db / 20)


def hertz(frequency: float) -> str:
    return f"{frequency / 1000:.7g} kHz" if abs(frequency) >= 1000 else f"{frequency:.6g} Hz"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def power_of_two(at_least: float) -> int:
    return 1 << max(0, math.ceil(at_least) - 1).bit_length()
