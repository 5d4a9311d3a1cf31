"""A cable whose truth is known."""

import numpy as np

from tests.support.servers import RATE


class Cable:
    """`holes` are (start, end) of silence, `stutters` of repetition, and `slips` (time, change of delay)."""

    def __init__(self, delay=0, taps=(1.0,), noise=0.0, cubic=0.0, clip=None, bits=None):
        self.delay, self.taps = delay, np.asarray(taps, float)
        self.noise, self.cubic, self.clip, self.bits = noise, cubic, clip, bits
        self.holes, self.stutters, self.slips = [], [], []
        self._generator = np.random.default_rng(1)

    def __call__(self, signal, start, frames):
        """`signal(start, end)` gives what went in."""
        delay = self.delay + sum(change for at, change in self.slips if start >= at)
        delay += sum(end - begin for begin, end in self.stutters if begin <= start < end)
        samples = np.convolve(signal(start - delay - len(self.taps) + 1, start - delay + frames), self.taps, "valid")
        samples *= not any(begin <= start < end for begin, end in self.holes)
        samples += self.cubic * samples**3
        if self.noise:
            samples += self.noise * self._generator.standard_normal(frames)
        if self.bits:
            samples = np.round(samples * 2 ** (self.bits - 1)) / 2 ** (self.bits - 1)
        return samples.clip(-self.clip, self.clip) if self.clip else samples


def fractional_delay(fraction, half=48):
    """Taps that delay by `half + fraction` samples, flat to 20 kHz."""
    offset = np.arange(2 * half + 2) - half - fraction
    return np.sinc(offset) * np.i0(9 * np.sqrt(1 - (offset / (half + 1)) ** 2)) / np.i0(9)


def gain_db(taps, frequencies):
    from scipy import signal

    return 20 * np.log10(np.abs(signal.freqz(taps, worN=np.asarray(frequencies), fs=RATE)[1]))
