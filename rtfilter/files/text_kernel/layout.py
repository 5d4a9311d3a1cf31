"""Decides what rows of numbers are: one kernel, a kernel in each column, or no kernel at all."""

import re
from dataclasses import dataclass

import numpy as np

from rtfilter import limits
from rtfilter.errors import InputError
from rtfilter.files.kernel_header import Header, common_rate
from rtfilter.files.kernel_numbers import Numbers
from rtfilter.values import Floats, plain

LAYOUTS = ("list", "columns", "rows", "indexed")
NOT_TAPS = "this is {}, not the taps of an FIR filter. Export an impulse response instead."

_INDEX_NAME = re.compile(r"(n|i|k|#|no\.?|nr\.?|idx|index|tap|sample)( .*)?|")
_TIME_NAME = re.compile(r"(t|time|zeit|seconds?|sec|s|ms)(?![a-z]).*")
_FREQUENCY_NAME = re.compile(r"freq.*|f|f[ _(\[].*|\W*k?hz\W*")
_RESPONSE_HEADING = re.compile(r"^\W*freq\w*\W*(hz|khz)?\W+(spl|mag|gain|level|db|amp|phase|raw|re)", re.MULTILINE)
_FIXED_POINT_PEAK = 256


@dataclass(frozen=True)
class Arrangement:
    table: Floats  # (taps, channels)
    header: Header
    sample_rate: float | None = None  # from a column of times


def arrange(numbers: Numbers, header: Header, format: str | None, bracketed: bool) -> Arrangement:
    """`bracketed` numbers came from an array, where only brackets and semicolons make rows."""
    widths = numbers.widths
    if len(widths) == 0:
        return Arrangement(np.zeros((0, 1)), header)
    layout = format if format in LAYOUTS else _layout(numbers, header, bracketed)
    if layout != "list" and (ragged := np.flatnonzero(widths != widths[0])).size:
        raise InputError(
            f"line {numbers.lines[ragged[0]]} has {widths[ragged[0]]} numbers where the first has {widths[0]}. "
            "If the file is not truncated, read them all as one kernel with format: list."
        )
    table = numbers.values.reshape(-1, 1 if layout == "list" else widths[0])
    rate = None
    if layout == "rows":
        table = table.T
    elif layout == "indexed":
        rate, table = _rate_of_times(table[:, 0], _first_name(header, table)), table[:, 1:]
    if not format and not bracketed and not header.channels:
        table = _without_counters(table)
    if not format and numbers.all_whole and (peak := np.abs(table).max(initial=0)) >= _FIXED_POINT_PEAK:
        raise InputError(
            f"its taps are whole numbers up to {peak:,.0f}, which look fixed-point and would be very loud. Confirm "
            "them with format: text, and scale them with a gain stage: -90.309 dB for 16 bits."
        )
    return Arrangement(table, header, rate)


def _without_counters(table: Floats) -> Floats:
    """An index need not be the first column."""
    if len(table) < 5:
        return table
    counts = [
        column[0] in (0, 1) and column[-1] == column[0] + len(table) - 1 and (np.diff(column) == 1).all()
        for column in table.T
    ]
    if all(counts):
        raise InputError(
            "its numbers only count upwards, like an index with no taps. If they are taps, set format: list."
        )
    return table[:, np.logical_not(counts)] if any(counts) else table


def _layout(numbers: Numbers, header: Header, bracketed: bool) -> str:
    rows, columns = len(numbers.widths), int(numbers.widths[0])
    names = header.column_names(columns) if columns > 1 and not bracketed else None
    is_ragged = bool((numbers.widths != columns).any())
    if columns == 1 and not is_ragged:
        _check_commas_are_decimal(numbers)
        return "list"
    if header.channels == columns:
        return "columns"
    if _RESPONSE_HEADING.search(header.text[-1000:]) or (names and _FREQUENCY_NAME.fullmatch(names[0])):
        raise InputError(NOT_TAPS.format("a frequency response"))
    if is_ragged:
        is_wrapped = numbers.lines_end_in_commas or (columns >= 4 and (numbers.widths[:-1] == columns).all())
        return "list" if header.taps == len(numbers.values) or (is_wrapped and not names) else "columns"
    table = numbers.values.reshape(rows, columns)
    names_biquads = re.search(r"biquad|\bsos\b|second.order|b0\W+b1\W+b2\W+a[01]", header.text)
    if (columns in (5, 6) and names_biquads) or (columns == 6 and (table[:, 3] == 1).all() and rows > 1):
        raise InputError(NOT_TAPS.format("a list of biquads"))
    if rows == 1 or header.taps == table.size:
        return "list"
    if not bracketed and _starts_with_index(table, _first_name(header, table)):
        return "indexed"
    if rows < columns and not names and (bracketed or columns > limits.CHANNELS):
        return "rows"
    # A linear-phase kernel wrapped over several lines reads the same from both ends.
    may_be_wrapped = rows < columns or numbers.lines_end_in_commas or (columns > 2 and _is_symmetric(numbers.values))
    if may_be_wrapped and not names and not bracketed and header.taps != rows:
        if rows > 1 and numbers.lines_end_in_commas and _is_symmetric(numbers.values):
            return "list"
        raise InputError(
            f"{rows:,} lines of {columns} numbers could be one kernel or several. Settle it with format: list "
            "for one, columns for a channel in each column, or rows for a channel on each line."
        )
    return "columns"


def _check_commas_are_decimal(numbers: Numbers) -> None:
    whole = np.floor(numbers.values)
    if numbers.has_decimal_commas and len(whole) > 2 and whole[0] in (0, 1) and (np.diff(whole) == 1).all():
        raise InputError(
            "its commas could be decimal, or could follow an index. Settle it with format: list for decimals, "
            "or format: indexed."
        )


def _first_name(header: Header, table: Floats) -> str | None:
    names = header.column_names(table.shape[1])
    return names[0] if names else None


def _starts_with_index(table: Floats, name: str | None) -> bool:
    first = table[:, 0]
    if not np.isfinite(first).all() or np.abs(first).max() > 1e15:
        return False
    steps = np.diff(first)
    is_named = name is not None and bool(_INDEX_NAME.fullmatch(name) or _TIME_NAME.fullmatch(name))
    if (steps == 1).all() and first[0] % 1 == 0 and (first[0] <= 1 or is_named):
        return True
    is_even = _is_evenly_spaced(first)
    if is_even and (is_named or (len(first) > 2 and _rate_of_times(first, None))):
        return True
    if (steps > 0).all() and first[-1] >= 100 and not is_named:
        raise InputError(NOT_TAPS.format("a frequency response"))
    counts_up = len(first) > 4 and (first % 1 == 0).all() and np.median(steps) == 1
    if counts_up or (is_named and (steps >= 0).all()):
        raise InputError(
            "its first column counts unevenly, so lines are missing. To go on regardless, set format: indexed."
        )
    if is_even and len(first) > 3 and name is None:
        raise InputError("its first column could be times or taps. Settle it with format: indexed, or format: columns.")
    return False


def _is_evenly_spaced(column: Floats) -> bool:
    step = (column[-1] - column[0]) / max(1, len(column) - 1)
    return bool(step > 0 and np.abs(column - np.linspace(column[0], column[-1], len(column))).max() < step / 4)


def _rate_of_times(times: Floats, name: str | None) -> float | None:
    """Times whose unit is not named give a rate only if, in seconds or milliseconds, it is a usual one."""
    if not np.isfinite(times).all() or not _is_evenly_spaced(times) or (np.diff(times) == 1).all():
        return None
    per_unit = float((len(times) - 1) / (times[-1] - times[0]))
    if not 1e-9 < per_unit < 1e9:
        return None
    tolerance = max(1e-4, min(0.02, 0.25 / len(times)))  # the times were rounded for printing
    unit = re.search(r"(?<![a-z])(m|u|µ|)s(ec\w*)?\b", name or "")
    if unit:
        rate = per_unit * {"": 1, "m": 1e3}.get(unit[1], 1e6)
        return common_rate(rate, tolerance) or plain(float(f"{rate:.6g}"))
    return common_rate(per_unit, tolerance) or common_rate(per_unit * 1e3, tolerance)


def _is_symmetric(values: Floats) -> bool:
    return bool(np.array_equal(values, values[::-1]))
