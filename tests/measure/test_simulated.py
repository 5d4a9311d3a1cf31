"""The whole analysis, on loops that are computed and so take no time."""

import contextlib

import numpy as np
import pytest
from scipy import signal

import rtfilter
from rtfilter.live.setup import Device
from rtfilter.measure import run
from rtfilter.measure.loop import Loop
from tests.support.cable import Cable, fractional_delay, gain_db

DEVICE = Device(
    index=0, name="loop", host="", inputs=2, outputs=2, sample_rate=48_000, default_input=True, default_output=True
)
TONE_10K = rtfilter.design("tone-10k").kernels[0, 0].taps
BLOCK = 128


class SimulatedLoop(Loop):
    output_clipped, xruns = False, 0

    def __init__(self, cable, external):
        self.rate, self.capacity, self.offset, self.input_clipped = 48_000, 1 << 19, 0, False
        self.cable, self.taps, self.now = cable, external, 0
        self.sent = np.zeros(1 << 21)

    def insert(self, kernel):
        self.taps = kernel

    def soon(self, seconds):
        return self.now + round(seconds * self.rate)

    def play(self, start, samples):
        self.sent[start : start + len(samples) + len(self.taps) - 1] += signal.oaconvolve(samples, self.taps)

    def hear(self, start, frames):
        first, self.now = start // BLOCK * BLOCK, max(self.now, start + frames)
        blocks = [
            self.cable(lambda a, b: self.sent[np.arange(a, b)], at, BLOCK)
            for at in range(first, start + frames + 1, BLOCK)
        ]
        heard = np.concatenate(blocks)[start - first :][:frames].astype(np.float32).astype(float)
        self.input_clipped |= np.abs(heard).max(initial=0) >= 1
        return heard


@pytest.fixture
def measure(monkeypatch):
    def measure(cable, config=None, in_the_loop=(1.0,), **options):
        monkeypatch.setattr(run.portaudio, "devices", lambda: [DEVICE])
        monkeypatch.setattr(Loop, "opened", lambda setup: contextlib.nullcontext(SimulatedLoop(cable, in_the_loop)))
        return rtfilter.loopback(config, **options)

    return measure


def block_at(seconds):
    start = round(seconds * 48_000 / BLOCK) * BLOCK
    return start, start + BLOCK


@pytest.mark.parametrize(("delay", "fraction", "gain"), [(0, None, 1), (777, 0.3, -0.5), (47_951, 0.75, 0.01)])
def test_latency_gain_and_polarity(measure, delay, fraction, gain):
    taps = np.ones(1) if fraction is None else fractional_delay(fraction)
    report = measure(Cable(delay, gain * taps))
    assert report.latency_samples == pytest.approx(delay + (0 if fraction is None else 48 + fraction), abs=0.01)
    assert report.gain_db == pytest.approx(20 * np.log10(abs(gain)), abs=0.002)
    assert (report.polarity, report.dropouts, report.passed) == (np.sign(gain), 0, True)


def test_a_sound_cards_response_and_its_export(measure):
    taps = signal.sosfilt(signal.butter(1, [4, 21_000], "band", fs=48_000, output="sos"), signal.unit_impulse(40_000))
    report = measure(Cable(500), in_the_loop=taps)
    hz = report.response.frequency_hz
    assert (hz[0], hz[-1], report.passed) == (20, 20_000, True)
    assert np.abs(report.response.magnitude_db - gain_db(taps, hz)).max() < 0.05
    assert np.abs(gain_db(report.impulse_response.taps, hz) - gain_db(taps, hz)).max() < 0.05


@pytest.mark.parametrize(("noise", "cubic"), [(1e-4, 0), (1e-6, 4), (1e-3, -2), (1e-5, 40)])
def test_noise_and_distortion(measure, noise, cubic):
    report = measure(Cable(300, noise=noise, cubic=cubic))
    rest = np.hypot(noise, cubic * 0.1**3 / 4 / np.sqrt(2)) / ((0.1 + 0.75 * cubic * 0.1**3) / np.sqrt(2))
    assert report.noise_floor_db == pytest.approx(20 * np.log10(noise), abs=0.2)
    assert report.thd_n_db == pytest.approx(20 * np.log10(rest), abs=0.2)
    assert report.passed, report.problems


@pytest.mark.parametrize("external", [False, True])
@pytest.mark.parametrize(
    ("cable", "least", "most"),
    [
        ({}, 100, 100.5),
        ({"noise": 1e-4}, 40, 70),
        ({"noise": 2e-3}, 15, 45),
        ({"bits": 16}, 45, 100),
        ({"cubic": 0.1}, 60, 100.5),
    ],
)
def test_tone_10k_passes_and_claims_only_what_it_can_see(measure, external, cable, least, most):
    report = measure(Cable(20_000, [-0.5], **cable), "tone-10k", TONE_10K if external else [1.0], external=external)
    assert report.passed, report.problems
    assert least <= report.filter.verified_to_db <= most
    assert report.latency_samples == pytest.approx(
        20_000 + external * len(TONE_10K) // 2, abs=0.1 if cable.get("noise", 0) < 1e-3 else 5
    )
    assert report.gain_db == pytest.approx(-6.02, abs=0.02)
    assert report.test_frequency_hz == (10_000 if external else 1000)


@pytest.mark.parametrize("name", ["voice", "hum-50", "crossover"])
@pytest.mark.parametrize("external", [False, True])
def test_other_filters_pass(measure, name, external):
    taps = rtfilter.design(name).kernels[0, 0].taps if external else [1.0]
    report = measure(Cable(900), name, taps, external=external, require=60)
    assert report.passed, report.problems
    assert report.filter.max_error_db < 0.01


def band(center=10_000, attenuation=100):
    return rtfilter.bandpass(center=center, width=300, transition=100, attenuation=attenuation, sample_rate=48_000).taps


@pytest.mark.parametrize(
    ("taps", "words"),
    [
        ([1.0], "missing"),
        (band(center=10_100), "passband is"),
        (band(attenuation=60), "only 60."),
        (signal.firwin(99, 0.1), "stopband"),
    ],
)
def test_a_wrong_filter_fails_with_the_reason(measure, taps, words):
    report = measure(Cable(1000), "tone-10k", taps, external=True)
    assert not report.passed
    assert words in " ".join(report.problems)
    assert report.filter.verified_to_db < 61


def test_require_fails_what_the_noise_hides(measure):
    assert "short of the 90 dB" in measure(Cable(noise=1e-4), "tone-10k", require=90).problems[0]


def test_a_reference_takes_out_the_loops_own_response(measure, tmp_path):
    cable, voice = Cable(400, [0.5, 0.3, 0, 0, -0.2]), rtfilter.design("voice").kernels[0, 0].taps
    rtfilter.write_kernels(tmp_path / "loop.wav", measure(cable).impulse_response)
    assert not measure(cable, "voice", voice, external=True).passed
    assert measure(cable, "voice", voice, external=True, reference=tmp_path / "loop.wav").filter.max_error_db < 0.01


def faulty(kind, fault, **options):
    cable = Cable(2000, **options)
    getattr(cable, kind).append(fault)
    return cable


def drifting(ppm):
    def cable(sent, start, frames):
        places = np.arange(start, start + frames) * (1 + ppm / 1e6) - 2000
        first = int(places[0]) - 32
        distance = places[:, None] - np.arange(first, first + frames + 66)
        return (np.sinc(distance) * np.cos(np.pi * distance.clip(-32, 32) / 64) ** 4) @ sent(first, first + frames + 66)

    return cable


@pytest.mark.parametrize(
    ("cable", "words"),
    [
        (Cable(taps=[20], clip=1), "input clipped"),
        (Cable(noise=0.03), "too noisy"),
        *((faulty("holes", block_at(seconds), noise=1e-4), "1 dropout spoiled") for seconds in (1.2, 1.8, 3.5, 4.8)),
        (faulty("slips", (block_at(2.5)[0], 128)), "dropout spoiled"),
        (drifting(80), "different clocks, 80 ppm"),
        (drifting(-5), "different clocks, 5 ppm"),
    ],
)
def test_it_names_what_went_wrong(measure, cable, words):
    (problem,) = measure(cable).problems
    assert words in problem


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_when_nothing_comes_back(measure, noise):
    with pytest.raises(rtfilter.RtfilterError, match=r"nothing came back.*cable"):
        measure(Cable(taps=[0], noise=noise))


@pytest.mark.parametrize("noise", [0, 2e-4])
def test_a_soak_times_each_kind_of_break(measure, noise):
    cable = Cable(2000, [0.4, 0.3], noise=noise)
    cable.holes, cable.stutters = [block_at(8), (block_at(13)[0], block_at(13)[0] + 200 * BLOCK)], [block_at(9)]
    cable.slips = [(block_at(10)[0], 256), (block_at(11)[0], -1000)]
    report = measure(cable, soak=8)
    events = report.soak.events
    assert [(event.kind, event.latency_change_samples) for event in events] == [
        ("dropout", 0),
        ("repeat", 0),
        ("repeat", 256),
        ("latency", -1000),
        ("dropout", 0),
    ]
    assert np.diff([event.time_s for event in events]) == pytest.approx([1, 1, 1, 2], abs=0.005)
    assert [event.frames for event in events] == pytest.approx([128, 128, 256, 1000, 25_600], abs=32)
    assert (report.passed, report.dropouts) == (False, 5)


@pytest.mark.parametrize("holes", [[], [block_at(13)]])
def test_a_soak_through_a_narrow_filter(measure, holes):
    cable = Cable(2000, noise=1e-5, cubic=0.1)
    cable.holes = holes
    assert measure(cable, "tone-10k", soak=4).dropouts == len(holes)
