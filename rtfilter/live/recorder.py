"""Writes a history to a WAV file on a thread of its own, so that a slow disk costs frames and never audio."""

import contextlib
import io
import threading
from pathlib import Path

from rtfilter.errors import FileError
from rtfilter.files import wav
from rtfilter.files.layout import Layout
from rtfilter.files.pcm import F32
from rtfilter.live.history import History, Reader

_INTERVAL_SECONDS = 0.2


class Recorder:
    def __init__(self, path: Path, history: History, sample_rate: float) -> None:
        self._layout = Layout(sample_rate, history.ring.shape[1], F32)
        self._reader = Reader(history)
        self._header_bytes, self._data_bytes = len(wav.header(self._layout, 0)), 0
        self._unwritten = 0
        self.failure: str | None = None
        try:
            self._file = io.FileIO(path, "x")
        except OSError as error:
            raise FileError.from_os("record to", path, error) from None
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._run, name="rtfilter recorder", daemon=True)
        self._thread.start()

    @property
    def lost_frames(self) -> int:
        reader = self._reader
        return self._unwritten + reader.lost + max(0, reader.history.oldest() - reader.position)

    def finish(self, timeout: float) -> None:
        self._done.set()
        self._thread.join(timeout)

    def _run(self) -> None:
        with self._file:
            self._drain()
            while not self._done.wait(_INTERVAL_SECONDS):
                self._drain()
            self._drain()
            with contextlib.suppress(OSError):
                self._file.truncate(self._header_bytes + self._data_bytes)  # a full disk may leave part of a frame

    def _drain(self) -> None:
        frames = self._reader.read(len(self._reader.history.ring))
        written, width = 0, self._layout.frame_bytes
        try:
            self._file.seek(self._header_bytes + self._data_bytes)
            written = self._file.write(frames.tobytes()) // width
            self._data_bytes += written * width
            # The header follows each write, so the file is whole even if the process is killed.
            self._file.seek(0)
            self._file.write(wav.header(self._layout, self._data_bytes))
        except OSError as error:
            self.failure = error.strerror
        self._unwritten += len(frames) - written
