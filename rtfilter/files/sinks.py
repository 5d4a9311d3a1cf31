"""Audio to write, to a file or a pipe."""

import contextlib
import os
import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from rtfilter.errors import FileError
from rtfilter.files import wav
from rtfilter.files.atomic import PathLike, replacing
from rtfilter.files.pcm import F32, F64, FILE_FORMATS, S16, S24, S24_32, S32, U8, SampleFormat
from rtfilter.files.sources import PIPE
from rtfilter.files.wav import Layout
from rtfilter.values import counted, hertz

RAW_SUFFIXES = (".raw", ".pcm")
_CONTAINERS = {"aif": "AIFF", "aifc": "AIFF", "oga": "OGG", "opus": "OGG", "snd": "AU"}
_LOSSY = {"ogg": "VORBIS", "oga": "VORBIS", "opus": "OPUS", "mp3": "MPEG_LAYER_III"}
_EIGHT_BITS = {"PCM_U8": U8, "PCM_S8": U8, "ULAW": S16, "ALAW": S16}
_UPDATE_HEADER_NOW = 0x1060
_LARGEST_AIFF = (1 << 32) - 1024


class Sink(ABC):
    layout: Layout

    @abstractmethod
    def pack(self, samples: NDArray[Any]) -> NDArray[Any]:
        """Floats, or whole steps for an integer format, as `write` takes them. Any thread may call it."""

    @abstractmethod
    def write(self, packed: NDArray[Any]) -> None: ...


class PlainSink(Sink):
    def __init__(self, file: BinaryIO, layout: Layout) -> None:
        self._file, self.layout = file, layout
        self.data_bytes = 0

    def pack(self, samples: NDArray[Any]) -> NDArray[Any]:
        return self.layout.format.encode(samples)

    def write(self, packed: NDArray[Any]) -> None:
        self._file.write(packed.reshape(-1).view(np.uint8).data)
        self._file.flush()
        self.data_bytes += packed.nbytes


class LibsndfileSink(Sink):
    def __init__(self, sound: Any, name: str, layout: Layout) -> None:
        self._sound, self._name, self.layout = sound, name, layout

    def pack(self, samples: NDArray[Any]) -> NDArray[Any]:
        format = self.layout.format
        if format.is_float:
            return samples
        return samples.astype(np.int16) if format is S16 else samples.astype(np.int32) << 32 - format.bits

    def write(self, packed: NDArray[Any]) -> None:
        size = (self._sound.frames + len(packed)) * self.layout.frame_bytes
        if self._sound.format == "AIFF" and size > _LARGEST_AIFF:
            raise FileError(f"{self._name} would pass the 4 GiB that AIFF can hold. Write WAV or CAF.")
        for start in range(0, len(packed), 1 << 14):  # the Vorbis encoder keeps a whole write on its stack
            self._sound.write(packed[start : start + (1 << 14)])


def open_sink(
    path: PathLike, like: Layout, subtype: str, format: SampleFormat | None, raw: bool
) -> contextlib.AbstractContextManager[Sink]:
    """By extension. With no `format` it keeps to `subtype`, or takes the container's most precise."""
    suffix = Path(path).suffix.lower()
    is_stream = path == PIPE or (not suffix and Path(path).exists())
    if suffix in RAW_SUFFIXES or (is_stream and raw):
        return _plain(path, replace(like, format=format or like.format), has_header=False)
    if like.sample_rate != round(like.sample_rate):
        raise FileError(f"{path} cannot hold a rate of {hertz(like.sample_rate)}. Write bare samples, as .raw.")
    if (is_stream or suffix in (".wav", ".wave")) and (format or is_stream or subtype not in ("ULAW", "ALAW")):
        plain = subtype.startswith(("PCM", "ALAC", "FLOAT")) or is_stream
        format = format or (like.format if plain else F64)
        return _plain(path, replace(like, format=S24 if format is S24_32 else format), has_header=True)
    return _through_libsndfile(path, like, subtype, format)


@contextlib.contextmanager
def _plain(path: PathLike, layout: Layout, has_header: bool) -> Iterator[Sink]:
    with _stdout() if path == PIPE else replacing(path) as file:
        sink = PlainSink(file, layout)
        rewindable = file.seekable() and file.tell() == 0
        if has_header:
            file.write(wav.header(layout, None))
        yield sink
        if has_header and rewindable and not _appends(file):
            file.write(bytes(sink.data_bytes % 2))
            file.seek(0)
            file.write(wav.header(layout, sink.data_bytes))


@contextlib.contextmanager
def _stdout() -> Iterator[BinaryIO]:
    if sys.stdout.isatty():
        raise FileError("the output is a terminal. Pipe it into a program, or name a file.")
    try:
        with open(sys.stdout.fileno(), "wb", closefd=False) as file:
            yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError.from_os("write", "the output pipe", error) from None


def _appends(file: BinaryIO) -> bool:
    """After a shell's >>, every write goes to the end."""
    if sys.platform == "win32":
        return False
    import fcntl

    return bool(fcntl.fcntl(file, fcntl.F_GETFL) & os.O_APPEND)


@contextlib.contextmanager
def _through_libsndfile(path: PathLike, like: Layout, subtype: str, format: SampleFormat | None) -> Iterator[Sink]:
    import soundfile

    extension = Path(path).suffix.lower().lstrip(".")
    container = _CONTAINERS.get(extension, extension.upper())
    if container not in soundfile.available_formats():
        raise FileError(f"cannot tell a format from the name {path}. End it in .wav, .flac, .aiff, .ogg or the like.")
    options = {f.subtype: f for f in (F64, F32, S32, S24, S16)} | _EIGHT_BITS
    options = {name: f for name, f in options.items() if soundfile.check_format(container, name)}
    if format and format.subtype not in options:
        offered = [name for name, f in FILE_FORMATS.items() if f.subtype in options]
        cure = f"Use {' or '.join(offered)}." if offered else "Leave the format out."
        raise FileError(f"{container} cannot hold {format.name} samples. {cure}")
    if extension in _LOSSY or not options:
        options = {_LOSSY.get(extension) or soundfile.default_subtype(container): F32}
    subtype = format.subtype if format else subtype if subtype in options else next(iter(options))
    layout = replace(like, format=options[subtype])

    with replacing(path) as file:
        settings = (round(like.sample_rate), like.channels, subtype)
        try:
            sound = soundfile.SoundFile(os.dup(file.fileno()), "w", *settings, format=container)
        except (soundfile.SoundFileError, ValueError):
            wanted = f"{counted(like.channels, 'channel')} at {hertz(like.sample_rate)}"
            raise FileError(f"{container} ({subtype}) cannot hold {wanted}. Write {path} as WAV.") from None
        try:
            with sound:
                yield LibsndfileSink(sound, str(path), layout)
                if sound.frames == 0:  # encoders write no header until they have samples, or are told to
                    soundfile._snd.sf_command(sound._file, _UPDATE_HEADER_NOW, soundfile._ffi.NULL, 0)
        except (soundfile.SoundFileError, AssertionError):  # soundfile asserts that all was written
            raise FileError(f"cannot write {path}. Check that the disk has room.") from None
        # Encoders write their last block on closing, and keep quiet if that fails.
        file.seek(0, os.SEEK_END)
        size = file.tell()
        file.write(b"\0")
        file.truncate(size)
