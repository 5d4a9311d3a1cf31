"""WAV and RF64 headers, for what libsndfile cannot do: pipes, and files that stay valid as they grow."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

from rtfilter.files.pcm import F32, F64, S16, S24, S32, U8, SampleFormat

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_FORMATS = {(_PCM, 1): U8, (_PCM, 2): S16, (_PCM, 3): S24, (_PCM, 4): S32, (_FLOAT, 4): F32, (_FLOAT, 8): F64}
_GUID_TAIL = bytes.fromhex("000000001000800000aa00389b71")
_UNKNOWN = 0xFFFFFFFF
_LONGEST_CHUNK = 1 << 26
LARGEST_RIFF = _UNKNOWN - 1


@dataclass(frozen=True)
class Layout:
    sample_rate: float
    channels: int
    format: SampleFormat
    speakers: int = 0  # the mask that says which loudspeaker each channel is for

    @property
    def frame_bytes(self) -> int:
        return self.channels * self.format.width


def read_header(read: Callable[[int], bytes]) -> tuple[Layout, int | None] | None:
    """Reads up to the samples. Returns their layout and size in bytes, which may be open-ended.

    None means that this is no WAV of plain integers or floats.
    """
    start = read(12)
    if start[:4] not in (b"RIFF", b"RF64", b"BW64") or start[8:] != b"WAVE":
        return None
    layout, long_size, position = None, None, 12
    while len(head := read(8)) == 8:
        name, size = struct.unpack("<4sI", head)
        if name == b"data":
            # What sox, arecord and ffmpeg write when they cannot know the length.
            open_ended = size == _UNKNOWN or 0x7FFF_E000 <= size <= 0x8000_0000
            # A size of 0 is meant only if the file's own size says that more chunks follow.
            open_ended |= size == 0 and not position < int.from_bytes(start[4:8], "little") < 0x7FFF_E000
            return (layout, long_size or (None if open_ended else size)) if layout else None
        if size > _LONGEST_CHUNK or len(body := read(size + size % 2)) < size:
            break
        position += 8 + len(body)
        if name == b"ds64" and size >= 16:
            long_size = struct.unpack_from("<Q", body, 8)[0]
        elif name == b"fmt " and size >= 16:
            layout = _layout(body)
    return None


def _layout(body: bytes) -> Layout | None:
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", body)
    speakers = 0
    if tag == _EXTENSIBLE and len(body) >= 26:
        speakers, tag = struct.unpack_from("<IH", body, 20)
    format = _FORMATS.get((tag, (bits + 7) // 8))
    return Layout(rate, channels, format, speakers) if format and 0 < frame_bytes == channels * format.width else None


def header(layout: Layout, data_bytes: int | None) -> bytes:
    """Always the same length, so that it can be rewritten: a JUNK chunk keeps room for RF64's sizes."""
    format, rate = layout.format, round(layout.sample_rate)
    tag = _FLOAT if format.is_float else _PCM
    byte_rate = min(rate * layout.frame_bytes, _UNKNOWN)
    fmt = struct.pack("<HHIIHH", tag, layout.channels, rate, byte_rate, layout.frame_bytes, 8 * format.width)
    if layout.speakers and layout.channels > 2:
        extension = struct.pack("<HHIH", 22, 8 * format.width, layout.speakers, tag) + _GUID_TAIL
        fmt = struct.pack("<H", _EXTENSIBLE) + fmt[2:] + extension
    elif format.is_float:
        fmt += bytes(2)
    kind, spare = b"RIFF", _chunk(b"JUNK", bytes(28))
    riff_size = data_size = _UNKNOWN
    if data_bytes is not None:
        total = 4 + len(spare) + 8 + len(fmt) + 8 + data_bytes + data_bytes % 2
        if total <= LARGEST_RIFF:
            riff_size, data_size = total, data_bytes
        else:
            sizes = struct.pack("<QQQI", total, data_bytes, data_bytes // layout.frame_bytes, 0)
            kind, spare = b"RF64", _chunk(b"ds64", sizes)
    chunks = spare + _chunk(b"fmt ", fmt) + struct.pack("<4sI", b"data", data_size)
    return struct.pack("<4sI4s", kind, riff_size, b"WAVE") + chunks


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body
