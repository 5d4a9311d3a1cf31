import pickle

import numpy as np
import pytest
from scipy import signal

from rtfilter import Kernel, RtfilterError, design, lowpass
from rtfilter.fir.spectrum import Spectrum


def test_it_is_immutable_and_pickles():
    source = np.array([1.0, 2.0])
    kernel = Kernel(source, 48_000)
    source[0] = 5
    with pytest.raises(ValueError, match="read-only"):
        kernel.taps[0] = 3
    assert np.asarray(kernel).tolist() == [1, 2]
    assert pickle.loads(pickle.dumps(kernel)) == kernel


@pytest.mark.parametrize(
    ("taps", "linear", "delay"),
    [
        ([1, 2, 1], True, 1),
        ([0, 0, 1, 2, 1, 0], True, 3),
        ([1, 1], True, 0.5),
        ([1, 0, -1], True, 1),
        ([1, -3, 2], False, 1),
    ],
)
def test_phase_and_delay(taps, linear, delay):
    assert (Kernel(taps).linear_phase, Kernel(taps).delay_samples) == (linear, delay)


@pytest.mark.parametrize("count", [3, 500])
def test_response_equals_scipys(count):
    rng = np.random.default_rng(0)
    taps, hz = rng.standard_normal(1000), rng.uniform(0, 24_000, count)
    assert np.abs(Kernel(taps, 48_000).response(hz) - signal.freqz(taps, worN=hz, fs=48_000)[1]).max() < 1e-10


def test_a_peak_between_grid_points_is_found():
    taps = np.cos(2 * np.pi * 0.123_456 * np.arange(4001))
    assert Spectrum(taps).peak_gain() == pytest.approx(np.abs(np.fft.rfft(taps, 1 << 23)).max(), rel=1e-6)


def test_then_complement_and_padded():
    a, b = lowpass(cutoff=100, taps=5001, sample_rate=8000), lowpass(cutoff=900, taps=3001, sample_rate=8000)
    assert np.abs(a.then(b).taps - np.convolve(a, b)).max() < 1e-15
    assert np.abs(a.taps + a.complement().taps - signal.unit_impulse(5001, "mid")).max() < 1e-15
    assert (len(a.padded(6000)), a.padded(6000).delay_samples) == (6000, 2500)
    for misuse in (lambda: a.then(Kernel([1], 44_100)), lambda: Kernel([1, 2]).complement(), lambda: a.padded(5)):
        with pytest.raises(RtfilterError):
            misuse()


@pytest.mark.parametrize(
    ("own", "running"),
    [(44_100, 48_000), (48_000, 44_100), (96_000, 48_000), (8000, 192_000), (192_000, 8000), (44_101, 48_000)],
)
@pytest.mark.parametrize("kind", ["short", "room", "steep"])
def test_a_resampled_kernel_keeps_its_response_and_level(own, running, kind):
    rng = np.random.default_rng(0)
    taps = {
        "short": np.array([0.9, -0.4, 0.2, 0.1, 0, 0.05, 0, -0.3]),
        "room": rng.standard_normal(3000) * np.exp(-np.arange(3000) / 500),
        "steep": signal.firwin(201, 0.02, window=("kaiser", 4.5)),
    }[kind]
    resampled = design({"filters": Kernel(taps, own)}, sample_rate=running).kernels[0, 0]
    hz = np.linspace(0, 0.45 * min(own, running), 3000)
    before, after = (
        np.abs(signal.freqz(h, worN=hz, fs=rate)[1]) for h, rate in ((taps, own), (resampled.taps, running))
    )
    counts = before > np.abs(np.fft.rfft(taps, 1 << 16)).max() / 1000
    assert np.abs(20 * np.log10(after / before))[counts].max() < 0.05
    assert len(resampled) / running <= len(taps) / own + 2 * 0.005 + 2 / running
