import re

import numpy as np
import pytest
from scipy import signal

import rtfilter


def random_spec(seed, deepest):
    """Keys at a rate of 1, with the passbands and stopbands that they mean. Half hug 0 Hz or half the rate."""
    rng = np.random.default_rng(seed)
    type = ["lowpass", "highpass", "bandpass", "bandstop"][seed % 4]
    transition = float(np.exp(rng.uniform(np.log(0.002), np.log(0.05))))
    room = transition * rng.uniform(0.55, 1.5)
    cutoffs = [rng.uniform(room, 0.5 - room)]
    if type.startswith("band"):
        width = rng.uniform(1.05 * transition, 0.2)
        cutoffs = rng.uniform(room, 0.5 - room - width) + np.array([0, width])
    cutoffs = np.array(cutoffs) + [0, 0, room - cutoffs[0], 0.5 - room - cutoffs[-1]][seed // 4 % 4]
    keys = {
        "cutoff": cutoffs if len(cutoffs) == 2 else cutoffs[0],
        "transition": transition,
        "attenuation": rng.uniform(40, deepest),
        "ripple": 10 ** rng.uniform(-4, 0),
    }
    edges = np.concatenate([[0], np.add.outer(cutoffs, [-transition / 2, transition / 2]).ravel(), [0.5]])
    first, second = edges.reshape(-1, 2)[::2], edges.reshape(-1, 2)[1::2]
    return type, keys, *((first, second) if type in ("lowpass", "bandstop") else (second, first))


def gains_over(taps, bands):
    size = 1 << (256 * len(taps)).bit_length()
    gain, frequency = np.abs(np.fft.rfft(taps, size)), np.arange(size // 2 + 1) / size
    at_edges = np.abs(signal.freqz(taps, worN=np.ravel(bands), fs=1)[1])
    return np.concatenate([at_edges, *(gain[(frequency >= low) & (frequency <= high)] for low, high in bands)])


def assert_meets(kernel, passbands, stopbands, attenuation, ripple=0.1):
    assert 20 * np.log10(gains_over(kernel.taps, stopbands).max()) <= -attenuation
    assert np.abs(20 * np.log10(gains_over(kernel.taps, passbands))).max() <= ripple


def test_random_specs_hold_and_are_close_to_kaisers_estimate():
    ratios = []
    for seed in range(160):
        type, keys, passbands, stopbands = random_spec(seed, 200)
        kernel = getattr(rtfilter, type)(sample_rate=1, **keys)
        assert_meets(kernel, passbands, stopbands, keys["attenuation"], keys["ripple"])
        strictest = max(keys["attenuation"], -20 * np.log10(1 - 10 ** (-keys["ripple"] / 20)))
        if strictest >= 50:
            estimate = signal.kaiserord(strictest, 2 * keys["transition"])[0]
            assert len(kernel) <= 1.08 * estimate + 2, (type, keys)
            ratios.append(len(kernel) / estimate)
    assert np.median(ratios) <= 1.02


@pytest.mark.parametrize("seed", range(1000, 1032))
def test_random_specs_hold_at_minimum_phase(seed):
    type, keys, passbands, stopbands = random_spec(seed, 140)
    kernel = getattr(rtfilter, type)(sample_rate=1, phase="minimum", **keys)
    assert_meets(kernel, passbands, stopbands, keys["attenuation"], keys["ripple"])
    assert (np.cumsum(kernel.taps**2) >= np.cumsum(kernel.taps[::-1] ** 2) - 1e-9).all()
    assert not kernel.linear_phase


@pytest.mark.parametrize(("cutoff", "attenuation"), [(0.0081, 51), (0.0068, 69), (0.0058, 53), (0.007, 66)])
@pytest.mark.parametrize("design", [rtfilter.lowpass, rtfilter.highpass])
@pytest.mark.parametrize("end", [0, 0.5])
def test_a_slope_beside_either_end_stays_lean(design, cutoff, attenuation, end):
    kernel = design(cutoff=abs(end - cutoff), transition=0.01, attenuation=attenuation, sample_rate=1)
    assert len(kernel) <= 1.08 * signal.kaiserord(attenuation, 0.02)[0] + 2


def test_the_deepest_attenuation():
    kernel = rtfilter.lowpass(passband=0.1, stopband=0.15, attenuation=-250, sample_rate=1)
    assert_meets(kernel, [(0, 0.1)], [(0.15, 0.5)], 250)


def test_the_narrower_slope_sets_the_length_and_both_hold():
    kernel = rtfilter.bandpass(passband=(0.1, 0.2), stopband=(0.09, 0.25), sample_rate=1)
    assert_meets(kernel, [(0.1, 0.2)], [(0, 0.09), (0.25, 0.5)], 100)
    assert len(kernel) < 1.08 * signal.kaiserord(100, 0.02)[0]


def test_given_taps_it_has_the_steepest_slope():
    report = rtfilter.design({"filters": {"type": "lowpass", "cutoff": 9600, "taps": 301, "attenuation": 90}})
    slope = report.filters[0].transition_hz / 48_000
    assert report.filters[0].taps == 301
    assert_meets(report.kernels[0, 0], [(0, 0.2 - 0.51 * slope)], [(0.2 + 0.51 * slope, 0.5)], 90)
    assert signal.kaiserord(90, 2 * slope)[0] > 301 / 1.04


@pytest.mark.parametrize("keys", [{"attenuation": 40}, {"attenuation": 120}, {}, {"window": "rectangular"}])
def test_a_linear_phase_high_pass_leaves_no_dc(keys):
    assert abs(rtfilter.highpass(cutoff=80, transition=60, sample_rate=48_000, **keys).taps.sum()) < 1e-12


def test_a_refusal_names_a_length_that_does():
    keys = {"cutoff": 1000, "attenuation": 120, "sample_rate": 48_000}
    with pytest.raises(rtfilter.RtfilterError, match="cannot meet") as caught:
        rtfilter.lowpass(taps=31, **keys)
    enough = int(re.search(r"Use (\d+) taps", str(caught.value))[1])
    assert len(rtfilter.lowpass(taps=enough, **keys)) == enough


@pytest.mark.parametrize(
    ("type", "keys", "words"),
    [
        ("lowpass", {"cutoff": 24_000}, "half the sample rate"),
        ("lowpass", {}, "needs its frequency"),
        ("lowpass", {"cutoff": -5}, "above 0"),
        ("lowpass", {"cutoff": float("nan")}, "finite"),
        ("lowpass", {"passband": 2000, "stopband": 1000}, "wrong order"),
        ("lowpass", {"cutoff": 100, "taps": 101, "transition": 10}, "both set the sharpness"),
        ("lowpass", {"cutoff": 100, "attenuation": 60, "window": "hann"}, "textbook"),
        ("lowpass", {"cutoff": 100, "attenuation": 60, "transition": 300}, "cross 0 Hz"),
        ("lowpass", {"cutoff": 100, "attenuation": 251}, "250"),
        ("lowpass", {"cutoff": 100, "window": "kaiser"}, "needs beta"),
        ("lowpass", {"cutoff": 100, "transition": 0.001}, "8,388,608"),
        ("lowpass", {"cutoff": 100, "transition": 0.1, "attenuation": 100}, "1,048,576"),
        ("lowpass", {"cutoff": 100, "transition": 0.5, "phase": "minimum"}, "262,144"),
        ("bandpass", {"cutoff": (2000, 1000)}, "lower first"),
        ("bandpass", {"cutoff": (1000, 1100), "transition": 200, "attenuation": 60}, "cross another"),
        ("bandstop", {"center": 5000, "width": 10, "harmonics": 5}, "harmonic 5"),
        ("bandstop", {"center": 5000}, "needs width"),
    ],
)
def test_bad_specs_are_refused(type, keys, words):
    with pytest.raises(rtfilter.RtfilterError, match=words):
        getattr(rtfilter, type)(sample_rate=48_000, **keys)
