import numpy as np
import pytest
from scipy import signal

import rtfilter
from tests.support.designs import excess_db, random_spec

TONE = {"type": "bandpass", "passband": [9900, 10_100], "stopband": [9800, 10_200], "attenuation": 100, "ripple": 0.1}


def designed(spec, **more):
    return rtfilter.design({"filters": spec | {"method": "equiripple"} | more})


def test_random_specs_are_met_with_no_hump_in_far_fewer_taps():
    ratios = []
    for seed in range(30):
        spec, kaisers = random_spec(np.random.default_rng(seed), 2000)
        taps = designed(spec).kernels[0, 0].taps
        assert excess_db(taps, spec) <= 0, spec
        ratios.append(len(taps) / kaisers)
    assert np.median(ratios) <= 0.68


@pytest.mark.parametrize("phase", ["linear", "minimum"])
def test_tone_10k(phase):
    report = designed(TONE, phase=phase)
    assert excess_db(report.kernels[0, 0].taps, TONE) <= 0
    assert (report.filters[0].method, report.filters[0].taps <= 1965) == ("equiripple", True)


def test_where_scipy_succeeds_it_is_the_same_filter():
    ours = rtfilter.lowpass(passband=4000, stopband=6000, attenuation=60, method="equiripple", sample_rate=48_000)
    weights = [1 / (1 - 10 ** (-0.1 / 20)), 1000]
    theirs = signal.remez(len(ours), [0, 4000, 6000, 24_000], [1, 0], weight=weights, fs=48_000, grid_density=64)
    assert ours.taps == pytest.approx(theirs, abs=2e-5)


def test_given_taps_it_has_a_steeper_slope_than_kaisers():
    spec = {"type": "lowpass", "cutoff": 5000, "taps": 301, "attenuation": 90}
    ours, kaisers = designed(spec).filters[0], designed(spec, method="kaiser").filters[0]
    assert (ours.taps, ours.attenuation_db >= 90, ours.transition_hz < 0.75 * kaisers.transition_hz) == (
        301,
        True,
        True,
    )


def test_where_it_cannot_beat_kaiser_it_gives_kaiser_and_says_so(tmp_path, caplog):
    spec = {"type": "lowpass", "cutoff": 5000, "transition": 3, "attenuation": 100}
    assert designed(spec).filters[0].method == "kaiser"
    caplog.set_level("INFO")
    rtfilter.apply({"filters": spec | {"method": "equiripple"}}, write_silence(tmp_path), tmp_path / "out.wav")
    assert "cannot beat a Kaiser window" in caplog.text


def write_silence(folder):
    rtfilter.write_kernels(folder / "in.wav", rtfilter.Kernel([1.0], 48_000))
    return folder / "in.wav"
