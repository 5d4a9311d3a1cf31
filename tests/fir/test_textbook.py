import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

import rtfilter

WINDOWS = {
    "blackman": lambda a: 0.42 - 0.5 * np.cos(a) + 0.08 * np.cos(2 * a),
    "hamming": lambda a: 0.54 - 0.46 * np.cos(a),
    "hann": lambda a: 0.5 - 0.5 * np.cos(a),
    "bartlett": lambda a: 1 - np.abs(a / np.pi - 1),
    "rectangular": np.ones_like,
    "kaiser": lambda a: signal.windows.kaiser(len(a), 7.5),
}


def formula(cutoff, order, window):
    offset = np.arange(order + 1) - order / 2
    with np.errstate(invalid="ignore"):
        taps = np.where(offset == 0, 2 * np.pi * cutoff, np.sin(2 * np.pi * cutoff * offset) / offset)
    taps *= WINDOWS[window](2 * np.pi * np.arange(order + 1) / order)
    return taps / taps.sum()


def inverted(taps):
    return signal.unit_impulse(len(taps), "mid") - taps


@given(st.floats(1e-4, 0.24), st.floats(0.25, 0.4999), st.integers(2, 3000), st.sampled_from(list(WINDOWS)))
def test_every_band_type_equals_the_formula(low, high, half, window):
    keys = {"taps": 2 * half + 1, "window": window, "beta": 7.5 if window == "kaiser" else None, "sample_rate": 1}
    below, above = formula(low, 2 * half, window), inverted(formula(high, 2 * half, window))
    for kernel, expected in [
        (rtfilter.lowpass(cutoff=low, **keys), below),
        (rtfilter.highpass(cutoff=high, **keys), above),
        (rtfilter.bandstop(cutoff=(low, high), **keys), below + above),
        (rtfilter.bandpass(cutoff=(low, high), **keys), inverted(below + above)),
    ]:
        assert np.abs(kernel.taps - expected).max() < 1e-12


@pytest.mark.parametrize(
    ("window", "taps", "deepest", "shallowest"),
    [
        ("blackman", 201, -75.4, -75.2),
        ("hamming", 101, -54.05, -53.05),
        ("hann", 201, -44.0, -43.8),
        ("bartlett", 51, -26.2, -26.0),
        ("rectangular", 201, -21.1, -20.9),
    ],
)
def test_the_window_table(window, taps, deepest, shallowest):
    cutoff = 0.25 if window == "bartlett" else 0.14
    stage = {"type": "lowpass", "cutoff": 48_000 * cutoff, "taps": taps, "window": window}
    report = rtfilter.design({"filters": stage})
    gain = np.abs(np.fft.rfft(report.kernels[0, 0], 100_000))[round(100_000 * cutoff) :]
    highest_lobe = 20 * np.log10(gain[np.argmax(np.diff(gain) > 0) :].max())
    assert deepest < highest_lobe < shallowest
    assert report.filters[0].attenuation_db == pytest.approx(-highest_lobe, abs=0.01)
    assert gain[0] == pytest.approx(0.5, abs=0.01)


def test_a_stopband_with_no_null_is_measured_from_the_end_of_its_slope():
    stage = {"type": "lowpass", "cutoff": 5000, "taps": 101, "window": "bartlett"}
    assert 25 < rtfilter.design({"filters": stage}).filters[0].attenuation_db < 28


@pytest.mark.parametrize(("window", "span"), [("blackman", 4.04), ("hamming", 2.96)])
def test_the_slope_from_99_to_1_percent(window, span):
    gain = np.abs(np.fft.rfft(rtfilter.lowpass(cutoff=0.2, taps=401, window=window, sample_rate=1), 1 << 20))
    assert 400 * (np.argmax(gain < 0.01) - np.argmax(gain < 0.99)) / (1 << 20) == pytest.approx(span, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "taps"),
    [
        ({"cutoff": 14, "transition": 4, "sample_rate": 100}, 101),
        ({"cutoff": 2000, "transition": 50, "sample_rate": 10_000}, 801),
        ({"cutoff": 2000, "transition": 49.99, "sample_rate": 10_000}, 803),
        ({"cutoff": 1000, "sample_rate": 48_000}, 961),
    ],
)
def test_length_follows_from_the_transition(keys, taps):
    assert len(rtfilter.lowpass(**keys)) == taps


def test_an_even_length_is_the_odd_kernel_and_a_zero():
    even, odd = (rtfilter.highpass(cutoff=0.1, taps=taps, sample_rate=1) for taps in (64, 63))
    assert even.taps.tolist() == [*odd.taps, 0]
    assert even.delay_samples == 31


def test_passes_are_the_kernel_convolved_with_itself():
    once, thrice = (rtfilter.lowpass(cutoff=0.1, taps=51, passes=n, sample_rate=1) for n in (1, 3))
    assert np.abs(thrice.taps - np.convolve(np.convolve(once, once), once)).max() < 1e-15


@pytest.mark.parametrize("window", ["blackman", "hamming", "rectangular"])
def test_minimum_phase_keeps_the_magnitude_and_brings_the_energy_forward(window):
    linear, minimum = (
        rtfilter.bandpass(cutoff=(0.1, 0.2), taps=301, window=window, phase=phase, sample_rate=1).taps
        for phase in ("linear", "minimum")
    )
    before, after = (np.abs(np.fft.rfft(taps, 1 << 14)) for taps in (linear, minimum))
    assert np.abs(20 * np.log10(after / before)[before > 0.5]).max() < 0.001
    assert np.abs(after - before).max() < before[int(0.22 * (1 << 14)) :].max() / 8
    assert (np.cumsum(minimum**2) >= np.cumsum(linear**2) - 1e-9).all()
    assert np.abs(minimum).argmax() < 30
