"""Audio to read, from a file or a pipe."""

import contextlib
import io
import os
import re
import stat
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rtfilter import limits
from rtfilter.errors import FileError, InputError
from rtfilter.files import wav
from rtfilter.files.atomic import PathLike
from rtfilter.files.pcm import F32, F64, S16, S24, S32, U8, Samples
from rtfilter.files.wav import Layout
from rtfilter.values import valid_rate, whole_number

PIPE = "-"
_NEAREST_FORMAT = {format.subtype: format for format in (U8, S16, S24, S32, F32, F64)}
_NEAREST_FORMAT |= {"PCM_S8": U8, "ULAW": S16, "ALAW": S16, "ALAC_16": S16, "ALAC_24": S24, "ALAC_32": S32}
# How libsndfile's log reports a chunk that the file is too short for.
_SHORT_CHUNK = re.compile(r"^ *(?:data|SSND|Data Size|riff) *: (\d+) \(should be (\d+)\)", re.MULTILINE)
_UNKNOWN_LENGTH = 1 << 62


class Source(ABC):
    name: str
    layout: Layout
    subtype: str  # libsndfile's name for the sample format
    frames: int | None  # how many to expect
    is_live = False  # reads may have to wait
    truncated = False  # final once the last frame is read

    @abstractmethod
    def read(self, frames: int) -> Samples:
        """Up to `frames`, shaped (frames, channels); none at the end. A pipe gives what it has."""


class PlainSource(Source):
    """Samples that lie bare in a WAV or a raw stream."""

    def __init__(self, file: io.RawIOBase, name: str, layout: Layout, data_bytes: int | None) -> None:
        self._file, self.name, self.layout, self.subtype = file, name, layout, layout.format.subtype
        self._left = data_bytes
        self._partial_frame = np.empty(0, np.uint8)
        status = os.fstat(file.fileno())
        self.is_live = not stat.S_ISREG(status.st_mode)
        sizes = [data_bytes, None if self.is_live else status.st_size - file.tell()]
        self.frames = min((size // layout.frame_bytes for size in sizes if size is not None), default=None)

    def read(self, frames: int) -> Samples:
        width, filled = self.layout.frame_bytes, len(self._partial_frame)
        data = np.empty(frames * width if self._left is None else min(frames * width, filled + self._left), np.uint8)
        data[:filled] = self._partial_frame
        while filled < len(data) and not (self.is_live and filled >= width):
            try:
                count = self._file.readinto(data[filled:].data)
            except OSError as error:
                raise FileError.from_os("read", self.name, error) from None
            if not count:
                self.truncated = bool(self._left or filled % width)
                break
            filled += count
            self._left = self._left and self._left - count
        whole = filled - filled % width
        self._partial_frame = data[whole:filled].copy()
        return self.layout.format.decode(data[:whole]).reshape(-1, self.layout.channels)


class LibsndfileSource(Source):
    def __init__(self, file: io.RawIOBase, name: str, closing: contextlib.ExitStack) -> None:
        import soundfile

        class Forwards(soundfile.SoundFile):  # type: ignore[misc]
            def seekable(self) -> bool:
                return False  # or soundfile seeks after each read, which fails at the end of a FLAC of no stated length

        self._failure = soundfile.SoundFileError
        try:
            # libsndfile closes a descriptor that it fails to open, whatever it is told.
            self._sound = closing.enter_context(Forwards(os.dup(file.fileno())))
        except self._failure as error:
            reason = str(getattr(error, "error_string", error)).rstrip(".")
            raise FileError(f"cannot read {name} as audio: {reason}. Convert it to WAV or FLAC.") from None
        sound = self._sound
        self.name, self.subtype = name, sound.subtype
        self.layout = Layout(sound.samplerate, sound.channels, _NEAREST_FORMAT.get(sound.subtype, F32))
        self.frames = sound.frames if sound.frames < _UNKNOWN_LENGTH else None
        self.truncated = any(int(said) > int(real) for said, real in _SHORT_CHUNK.findall(sound.extra_info))
        self._delivered, self._ended = 0, False

    def read(self, frames: int) -> Samples:
        block = np.empty((frames, self.layout.channels), np.float32 if self.layout.format.bits <= 25 else np.float64)
        filled = 0
        # In small pieces, because a decoding error costs the whole of the piece that it is in.
        while filled < frames and not self._ended:
            try:
                count = len(self._sound.read(out=block[filled : filled + 4096]))
            except self._failure:
                count, self.truncated = 0, True
            filled += count
            self._ended = count == 0
        self._delivered += filled
        if self._ended and self._sound.format == "FLAC":
            self.truncated |= self._delivered < (self.frames or 0)
        return block[:filled]


@contextlib.contextmanager
def open_source(path: PathLike, raw: Layout | None = None) -> Iterator[Source]:
    """`raw` is the layout of input that has no header."""
    name = "the input pipe" if path == PIPE else str(path)
    with contextlib.ExitStack() as closing:
        try:
            file = io.FileIO(sys.stdin.fileno(), closefd=False) if path == PIPE else io.FileIO(Path(path))
            closing.enter_context(file)
            found = (raw, None) if raw else wav.read_header(lambda size: _read_fully(file, size))
            if found:
                source: Source = PlainSource(file, name, *found)
            elif file.seekable():
                file.seek(0)
                source = LibsndfileSource(file, name, closing)
            else:
                raise FileError(f"{name} does not start as a WAV of integers or floats. For bare samples, add --raw.")
        except OSError as error:
            raise FileError.from_os("read", name, error) from None
        try:
            valid_rate(source.layout.sample_rate)
            whole_number(source.layout.channels, "the channel count", 1, limits.CHANNELS)
        except InputError as error:
            raise FileError(f"{name}: {error}") from None
        yield source


def _read_fully(file: io.RawIOBase, size: int) -> bytes:
    data = b""
    while len(data) < size and (more := file.read(size - len(data))):
        data += more
    return data
