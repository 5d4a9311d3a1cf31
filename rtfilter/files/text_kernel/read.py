"""Finds the numbers in a text kernel, and tells them from the words around them.

Files run to millions of lines, so only the header is walked line by line.
"""

import re
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from rtfilter import limits
from rtfilter.errors import InputError, quoted
from rtfilter.files.kernel_header import COMMON_RATES, LABEL, Header
from rtfilter.files.kernel_numbers import Numbers, check_counts, is_numeric, line_at, parse_numbers
from rtfilter.files.kernel_table import NOT_TAPS, Arrangement, arrange
from rtfilter.files.text import decode
from rtfilter.values import Floats

_TYPOGRAPHY = {"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\x0c": " "}
_BLOCK_COMMENT = re.compile(r"/\*.*?(?:\*/|\Z)|%\{.*?(?:%\}|\Z)", re.DOTALL)
_COMMENT = re.compile(
    r"""(?: //
          | [#%!] (?<![^\s,;].)                                 # not inside a word, so 1.#INF is not read as 1
            (?!VALUE!|DIV/0|N/A|NUM!|REF!|NAME\?)               # nor a spreadsheet's error
          | \* (?<![^\n].) | ; (?<![^\n].) (?![\d.+-])          # these two start a line
          | ; [ ]* (?=[a-zA-Z]{4})
        ).*""",
    re.VERBOSE,
)
_RULE = re.compile(r"^[-=_~]{3,} *$", re.MULTILINE)
_DATA_START = re.compile(r"^\W{0,9}data start\W{0,9}$", re.IGNORECASE | re.MULTILINE)
_ARRAY_START = re.compile(r"(?:=|\A)\s{0,200}(?:[\w.]{1,30}\(\s{0,200})?([\[{(])[\s\[{.]{0,200}[+-]?\.?\d")
_ASSIGNMENT = re.compile(r"([a-z_]{1,40}) ?[\[(]? {0,9}(\d{1,9}) ?[\])]?[ \t]{0,20}=[ \t]{0,20}([^\s;]{1,400})", re.I)
_EQUALISER = re.compile(r"^\W*biquad ?\d|^filter +\d*:? +on +[a-z]+ +fc", re.IGNORECASE | re.MULTILINE)
_WORD = re.compile(r"[^0-9eE+\-.,;:|\s\"]")
_BROKEN_NUMBER = re.compile(r"[+-]?\d*[.,]\d[^\s.]*|[+-]?(nan|inf\w*)|#.*", re.IGNORECASE)
_HEADER_BYTES = 1 << 16


def read_text(file: BinaryIO, size: int, format: str | None) -> tuple[Floats, Callable[[], float | None]]:
    """A table of (taps, channels), and a way to get its sample rate."""
    if size > limits.TEXT_BYTES:
        raise InputError(f"it is over the limit of {limits.TEXT_BYTES >> 30} GiB for text. Shorten the kernel.")
    if decode(file.read(_HEADER_BYTES)) is None:
        raise InputError("this is neither text nor a known kind of file. For bare samples, set format, such as f32.")
    check_counts(file)
    text = decode(file.read()) or ""
    if not text.isascii():
        for odd, usual in _TYPOGRAPHY.items():
            text = text.replace(odd, usual)
    if _EQUALISER.search(text, 0, _HEADER_BYTES):
        raise InputError(NOT_TAPS.format("a list of biquads"))
    if "graphiceq:" in text[:_HEADER_BYTES].lower():
        raise InputError(NOT_TAPS.format("a frequency response"))

    code = _without_comments(text)
    for reader in (_read_array, _read_assignments, _read_table):
        if arranged := reader(text, code, format):
            break
    else:
        raise InputError(
            "it holds no numbers that could be taps: a line with words in it is taken for a title. Check the file."
        )
    table, header = arranged.table, arranged.header
    if format in (None, "text") and (header.taps or 0) > len(table):
        raise InputError(
            f"the file is truncated: its header promises {header.taps:,} taps, and it has {len(table):,}. "
            "Copy or export it again."
        )
    return table, lambda: header.sample_rate() or arranged.sample_rate


def _without_comments(text: str) -> str:
    """Line for line the same, so that errors can give line numbers."""
    if "*" in text or "{" in text:
        text = _BLOCK_COMMENT.sub(lambda match: "\n" * match[0].count("\n"), text)
    if start := _DATA_START.search(text, 0, _HEADER_BYTES):
        text = "\n" * text.count("\n", 0, start.end()) + text[start.end() :]
    # Most files end in a long run of bare numbers, which need not be searched.
    end = _line_end(text, max(0, *map(text.rfind, "/#%!*;=_~"), text.rfind("---")))
    return _RULE.sub("", _COMMENT.sub("", text[:end])) + text[end:]


def _header_above(text: str, line: int) -> list[str]:
    """The first `line` lines, with any "48000 // Sample rate" turned about to read as a statement."""
    lines = text[:_HEADER_BYTES].split("\n")[:line]
    return [re.sub(r"^\s*([\d.,eE+-]{1,40})\s*(?://|[#%;])\s*(.*)", r"\2: \1", line[:500]) for line in lines]


def _read_array(text: str, code: str, format: str | None) -> Arrangement | None:
    """C, MATLAB, Python or JSON."""
    if not any(bracket in code for bracket in "[{("):
        return None
    arrays: list[tuple[int, str]] = []
    position = 0
    while len(arrays) < 3 and (start := _ARRAY_START.search(code, position)):
        position = _closing_bracket(code, start.start(1))
        body = code[start.end(1) : position]
        body = re.sub(r"(?<=[\d.])[fFlL]\b", "", body) if re.search("[fFlL]", body) else body
        # A title such as "band = [20, 200]" is told from the array by the table that follows it.
        if not re.search(r"[g-hj-mo-wzG-HJ-MO-WZ]", body) and not re.fullmatch(r"\s*1(\.0*)?\s*", body):
            arrays.append((start.end(1), body.replace("...", "   ")))
    if not arrays or _first_numeric_line(code, position + 1) is not None:
        return None
    if len(arrays) > 1:
        if re.search(r"\b(a|den\w*)\b[^=\n]{0,20}=", code, re.IGNORECASE):
            raise InputError(NOT_TAPS.format("a recursive filter, such as biquads"))
        raise InputError("it holds several arrays, and either could be the kernel. Keep one in the file.")
    start_at, body = arrays[0]
    first_line = line_at(code, start_at)
    header = Header(_header_above(text, first_line + body.count("\n", 0, len(body) - len(body.lstrip()))))
    row_end = r"[}\]]" if re.search(r"[{\[]", body) else ";"
    rows = re.sub(r"[{\[]", " ", re.sub(row_end, "\n", body.replace("\n", " ")))
    numbers = parse_numbers(rows, first_line, decimal_comma=False, counts_lines=False)
    return arrange(numbers, header, format, bracketed=True)


def _closing_bracket(code: str, opening: int) -> int:
    depth = 0
    for bracket in re.compile(r"[\[\]{}()]").finditer(code, opening):
        depth += 1 if bracket[0] in "[{(" else -1
        if depth == 0:
            return bracket.start()
    raise InputError(f"the file is truncated: the array on line {line_at(code, opening)} never closes. Copy it again.")


def _read_assignments(text: str, code: str, format: str | None) -> Arrangement | None:
    """Lines of `b0 = ...` or `h[0] = ...`."""
    first = _ASSIGNMENT.search(code) if "=" in code else None
    if not first or _first_numeric_line(code, first.end()) is not None:
        return None
    found = _ASSIGNMENT.findall(code)
    names = {name.lower() for name, _, _ in found}
    if names == {"a", "b"}:
        if any(name in "aA" and (index != "0" or not re.fullmatch(r"1(\.0*)?,?", x)) for name, index, x in found):
            raise InputError(NOT_TAPS.format("a list of biquads"))
        found = [entry for entry in found if entry[0] in "bB"]
    elif len(names) > 1:  # a title may say "f1 = 20"
        found = [entry for entry in found if entry[0] == found[-1][0]]
        if code.count("=") > 2 * len(found) - 1:
            raise InputError("it assigns to several names, and either could be the kernel. Keep one in the file.")
    indices = np.array([index for _, index, _ in found], np.int64)
    if indices[0] > 1 or (np.diff(indices) != 1).any():
        raise InputError(
            f"its {quoted(found[0][0])} lines do not count up by one from 0 or 1. Export the filter again."
        )
    first_line = line_at(code, first.start())
    values = "\n".join([value.rstrip(",fF") or "?" for _, _, value in found])
    numbers = parse_numbers(values, first_line, counts_lines=False)
    return arrange(numbers, Header(_header_above(text, first_line - 1)), format, bracketed=True)


def _read_table(text: str, code: str, format: str | None) -> Arrangement | None:
    start, originals = _first_numeric_line(code, 0), text[:_HEADER_BYTES].split("\n")
    stated = []
    while start is not None and start < _HEADER_BYTES and (statement := _as_statement(code, start, originals)):
        stated.append(statement)
        start = _first_numeric_line(code, _line_end(code, start))
    if start is None:
        return None
    first_line = line_at(code, start)
    above = code[:start].rstrip().rpartition("\n")[2].strip()
    if _is_a_broken_row(above, code[start : _line_end(code, start)]):
        raise InputError(f"{quoted(above)}, above line {first_line}, is not a number. Mend or remove it.")
    # Where the user says that there are columns and only commas could part them, commas are not decimal.
    commas_part = format in ("columns", "indexed") and not re.search(r"\d[;\t ]+[\d+-]", code[start : start + 2000])
    numbers = parse_numbers(code[start : _table_end(code, start)], first_line, decimal_comma=not commas_part)
    if format in (None, "text"):
        stated += _take_bare_header(numbers)
    return arrange(numbers, Header([*stated, *_header_above(text, first_line - 1)]), format, bracketed=False)


def _is_a_broken_row(line: str, next_line: str) -> bool:
    """Taking it for a title would lose a tap."""
    separator = next((mark for mark in ";\t," if mark in next_line), ";")
    cells, next_cells = (each[:2000].strip().split(separator) for each in (line, next_line))
    if len(cells) != len(next_cells) or is_numeric(line):
        return False
    return any(_BROKEN_NUMBER.fullmatch(cell.strip()) for cell in cells if cell.strip() != "#")


def _as_statement(code: str, start: int, originals: list[str]) -> str | None:
    """A lone number that belongs to the header: by its comment, or by the words above and below it."""
    end, line = _line_end(code, start), line_at(code, start)
    value, original = code[start:end].strip(), "".join(originals[line - 1 : line])
    if line == 1 and re.fullmatch(r"[,;\t]0([,;\t]\d+)*\s*", original):
        return " "  # the heading that pandas gives unnamed columns
    if len(value) > 40 or len(value.split()) > 1:
        return None
    if LABEL.search(original) and not re.search(r"\btaps? +\d", original, re.IGNORECASE):
        return " "  # _header_above reads these
    above, below = (code[:start].rstrip().rpartition("\n")[2], code[end : end + 500].lstrip().partition("\n")[0])
    if value.isdigit() and above[:1].isalpha() and below[:1].isalpha() and not is_numeric(below):
        return f"{above.rstrip(':= ')}: {value}"
    return None


def _take_bare_header(numbers: Numbers) -> list[str]:
    """Some tools put the length or the rate above the taps, with no word to say so."""
    count = numbers.leading_integers
    if not 0 < count <= 2 or count == len(numbers.values) or numbers.values[0] < 2:
        return []
    peak, stated = np.abs(numbers.values[count:]).max(), []
    for position, value in enumerate(numbers.values[:count]):
        if value <= max(1, peak):
            break
        if value in COMMON_RATES and value != len(numbers.widths) - count:
            stated.append(f"sample rate: {value:.0f}")
        elif value in (len(numbers.widths) - count, len(numbers.widths) - position - 1):
            stated.append(f"taps: {value:.0f}")
        elif value >= 8 * max(1, peak):
            raise InputError(
                f"{value:.0f} on line {numbers.first_line + position} could be a header or a tap. "
                "Remove it, or keep it as a tap with format: list."
            )
        else:
            break
    numbers.drop_rows(len(stated))
    return stated


def _table_end(code: str, start: int) -> int:
    """Words may follow the numbers, but not come between them."""
    position = start
    while word := _WORD.search(code, position):
        begin, position = code.rfind("\n", 0, word.start()) + 1, _line_end(code, word.start())
        line = code[begin:position].strip()
        if is_numeric(line):
            continue
        if re.match(r"[+\-.\d]", line) or _first_numeric_line(code, position) is not None:
            raise InputError(f"line {line_at(code, begin)}, {quoted(line)}, is not a number. Mend or remove it.")
        return begin
    return len(code)


def _first_numeric_line(code: str, start: int) -> int | None:
    for line in re.compile(r"^[ \t\";,]*[+\-.\dnNiI].*", re.MULTILINE).finditer(code, start):
        if is_numeric(line[0]):
            return line.start()
    return None


def _line_end(code: str, position: int) -> int:
    end = code.find("\n", position)
    return len(code) if end < 0 else end
