"""The kernel with the same magnitude and the least delay, by the real cepstrum."""

import numpy as np

from rtfilter.fir.spectrum import fast_size
from rtfilter.values import Floats

_OVERSAMPLING = 64
_SMALLEST_FFT = 1 << 18
_FLOOR_BELOW_STOPBAND = 0.02
_LOWEST_FLOOR = 1e-15


def minimum_phase(taps: Floats, stopband_gain: float) -> Floats:
    """`stopband_gain` is the level of the highest lobe that the result must keep down.

    Nulls make the cepstrum endless. A floor added to the power fills them, 34 dB below that lobe.
    The sum is still the power of some kernel of this length, so cutting to length loses nothing.
    """
    size = fast_size(max(_SMALLEST_FFT, _OVERSAMPLING * len(taps)))
    floor = max(_FLOOR_BELOW_STOPBAND * stopband_gain, _LOWEST_FLOOR)
    cepstrum = np.fft.irfft(np.log(np.abs(np.fft.rfft(taps, size)) ** 2 + floor**2))
    cepstrum[[0, size // 2]] /= 2
    spectrum = np.fft.rfft(cepstrum[: size // 2 + 1], size)
    # A kernel this short is fixed by far fewer points than the cepstrum needed.
    return np.fft.irfft(np.exp(spectrum[::8]))[: len(taps)]
