"""One output and one input of a device, on a common clock, through the callback that `run` uses."""

import contextlib
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from rtfilter.errors import DeviceError
from rtfilter.live.duplex import Duplex
from rtfilter.live.setup import Setup
from rtfilter.values import Floats

_FULL_SCALE = 0.9999
_FADE_OUT_SECONDS = 0.05


class Loop:
    """Times are counts of frames since the stream began. It uses the last channel of each side of `setup`."""

    def __init__(self, duplex: Duplex) -> None:
        assert duplex.signal
        self._duplex, self._signal = duplex, duplex.signal.ring[:, 0]
        self.rate, self.capacity = duplex.setup.sample_rate, len(self._signal)
        self.offset = 0.0  # of the input at 0 Hz, once it is known
        self.input_clipped = False

    @classmethod
    @contextlib.contextmanager
    def opened(cls, setup: Setup) -> Iterator["Loop"]:
        duplex = Duplex(setup, {(0, setup.outputs - 1): [1.0]}, plays_signal=True)
        duplex.start()
        try:
            duplex.fix_latency()
            yield cls(duplex)
        finally:
            duplex.close(round(_FADE_OUT_SECONDS * setup.sample_rate))

    @property
    def output_clipped(self) -> bool:
        return self._duplex.reading().clipped > 0

    @property
    def xruns(self) -> int:
        return self._duplex.reading().xruns

    def insert(self, kernel: ArrayLike) -> None:
        """From now on, what is played goes through `kernel`."""
        self._duplex.swap({(0, self._duplex.setup.outputs - 1): kernel}, 0)
        self._duplex.wait_until(lambda: not self._duplex.changing)

    def soon(self, seconds: float) -> int:
        return self._duplex.frames + round(seconds * self.rate)

    def play(self, start: int, samples: Floats) -> None:
        """Queue `samples`, which must end less than `capacity` frames from now."""
        self._signal[np.arange(start, start + len(samples)) % self.capacity] = samples
        if self._duplex.frames > start:
            raise DeviceError("this machine was too busy to keep the test signal going. Close other programs.")

    def hear(self, start: int, frames: int) -> Floats:
        """Wait for those frames of the input."""
        self._duplex.wait_for_frame(start + frames)
        samples = self._duplex.heard.copy(start, start + frames)[:, -1]
        if self._duplex.heard.oldest() > max(0, start):
            raise DeviceError("this machine was too busy to keep up with the recording. Close other programs.")
        samples[~np.isfinite(samples)] = 0
        self.input_clipped |= bool(np.abs(samples).max(initial=0) >= _FULL_SCALE)
        return samples.astype(np.float64)

    def exchange(self, start: int, signal: Floats, frames: int) -> Floats:
        """Play `signal` from `start`, and return `frames` of input from then on: no fewer than it has."""
        piece = self.capacity // 4
        heard = []
        self.play(start, signal[: 2 * piece])
        for done in range(0, frames, piece):
            heard.append(self.hear(start + done, min(piece, frames - done)))
            if len(more := signal[done + 2 * piece : done + 3 * piece]):
                self.play(start + done + 2 * piece, more)
        return np.concatenate(heard)
