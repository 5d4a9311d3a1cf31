"""Text in whatever encoding an editor saved it."""

import codecs
import locale
import re

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_BINARY = re.compile("[\0-\x08\x0e-\x19\x1b-\x1f]")
_SNIFFED = 4096


def decode(data: bytes) -> str | None:
    """`data` with plain line feeds, or None if it is not text."""
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        text = data.decode(_wide_encoding(data) or "utf-8")
    except UnicodeDecodeError:
        text = data.decode(_wide_encoding(data) or _code_page(), errors="replace")
    if _BINARY.search(text, 0, _SNIFFED):
        return None
    # Ctrl-Z ended files under DOS, and joining files leaves byte-order marks in the middle.
    return text.rstrip("\x1a").replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _code_page() -> str:
    """The machine's own, where it has one."""
    own = locale.getencoding()
    return own if own.lower().startswith("cp") and own != "cp65001" else "cp1252"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows in the zero that pads each Latin letter.
    even, odd = data[:_SNIFFED:2], data[1:_SNIFFED:2]
    for padding, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if padding.count(0) > 0.6 * len(padding) and letters.count(0) <= 0.02 * len(letters):
            return encoding
    return None
