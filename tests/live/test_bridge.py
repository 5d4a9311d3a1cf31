"""The bridge and its clock loop, driven with made-up times."""

import itertools
from dataclasses import dataclass, field

import numpy as np
import pytest

from rtfilter.live._bridge import interpolate
from rtfilter.live.bridge import Bridge
from rtfilter.live.resampler import sinc_table
from tests.support.tones import click_db, delay_of, gaps, pitch_and_thd_n, sine

RATES = [16_000, 44_100, 48_000, 96_000]
EPOCH = 1e6  # the machine has been up for days


@dataclass
class Side:
    """A stream. Its thread sleeps through each of `stalls`, and at each of `losses` some frames go missing."""

    rate: float = 48_000
    ppm: float = 0
    block: float = 0.0125
    exact: bool = True
    step: int = 1  # frames by which a card's position moves
    portion: float = 0  # seconds that a server hands out at once
    start: float = 0
    stalls: list = field(default_factory=list)  # (time, seconds)
    losses: list = field(default_factory=list)  # (time, seconds, whether the host flags it)

    def callbacks(self, seconds, seed):
        """Each is its waking time, its stamp's time, the true times of its frames, and its xrun flag."""
        rng, rate, frames = np.random.default_rng(seed), self.rate * (1 + self.ppm / 1e6), round(self.block * self.rate)
        position, woke, losses = round(self.start * rate), 0, list(self.losses)
        while position < seconds * rate:
            _, lost, is_flagged = losses.pop(0) if losses and position > losses[0][0] * rate else (0, 0, False)
            position += round(lost * rate) + frames
            ready = -(-position // self.step) * self.step / rate
            ready = np.ceil(ready / self.portion) * self.portion if self.portion else ready
            ready = max([ready, *(at + length for at, length in self.stalls if at < ready)])
            woke = max(woke + 1e-6, ready + 3e-5 + rng.exponential(3e-5))
            time = woke - (woke * rate // self.step * self.step - position) / rate if self.exact else woke
            yield woke, time, np.arange(position - frames, position) / rate, is_flagged


class Run:
    def __init__(self, source, sink, seconds, sound, **options):
        settings = {"cushion": 0.05, "block": sink.block, "exact": (source.exact, sink.exact)} | options
        self.bridge = bridge = Bridge(1, (source.rate, sink.rate), **settings)
        events = [(*call, n) for n, side in enumerate((source, sink)) for call in side.callbacks(seconds, n)]
        played = []
        for woke, time, times, xrun, is_output in sorted(events, key=lambda event: event[0]):
            if is_output:
                played.append((times, bridge.read(len(times), EPOCH + time, EPOCH + woke, xrun)[:, 0]))
            else:
                bridge.write(sound(times).astype(np.float32)[:, None], EPOCH + time, EPOCH + woke, xrun)
        self.times, self.samples = (np.concatenate(column) for column in zip(*played, strict=True))

    def between(self, start, end):
        kept = (self.times >= start) & (self.times < end)
        return self.times[kept], self.samples[kept].astype(float)


@pytest.mark.parametrize(("source", "sink"), list(itertools.product(RATES, RATES)))
def test_the_resampler_is_flat_and_clean_up_to_45_percent_of_the_lower_rate(source, sink):
    table, step = sinc_table(source, sink), source / sink * 1.000123
    for frequency in np.array([0.002, 0.1, 0.3, 0.45]) * min(source, sink) / source:
        values = interpolate(table, sine(frequency, 1)(np.arange(20_000)).astype(np.float32), 600.3, step, 3000)
        assert np.abs(values - sine(frequency, 1)(600.3 + step * np.arange(3000))).max() < 2e-6


@pytest.mark.parametrize(("source", "sink", "frequency"), [(48_000, 16_000, 8010), (96_000, 44_100, 24_110)])
def test_nothing_folds_back_to_where_it_could_be_heard(source, sink, frequency):
    tone = sine(frequency / source, 1)(np.arange(20_000)).astype(np.float32)
    assert np.abs(interpolate(sinc_table(source, sink), tone, 600.3, source / sink, 3000)).max() < 1e-6


@pytest.mark.parametrize(
    ("source", "sink"),
    [
        *((Side(ppm=ppm), Side()) for ppm in (-1000, -200, 0, 1, 500, 1000)),
        *((Side(a, 300), Side(b, -700)) for a, b in itertools.permutations(RATES, 2)),
        (Side(44_100, 200, step=44), Side()),
        (Side(ppm=-400, block=0.002), Side(block=0.04, start=0.7)),
    ],
)
def test_after_10_s_pitch_and_drift_are_right_and_a_tone_is_clean(source, sink):
    run = Run(source, sink, 11.1, sine(997))
    pitch_ppm, thd_n_db = pitch_and_thd_n(*run.between(10, 11), 997)
    assert 1e6 * run.bridge.drift == pytest.approx(source.ppm - sink.ppm, abs=2)
    assert abs(pitch_ppm) < 5
    assert thd_n_db < -110
    assert (run.bridge.resyncs, len(gaps(*run.between(1, 11), 997))) == (0, 0)


def test_the_delay_is_as_reported_and_holds_for_20_minutes():
    run = Run(Side(1000, 500, block=0.025), Side(1000, block=0.025), 1200, sine(2), cushion=0.1)
    delays = [delay_of(*run.between(start, start + 1), 2) for start in range(1, 1199, 7)]
    assert np.ptp(delays) < 1e-3
    assert np.median(delays) == pytest.approx(run.bridge.delay, abs=1e-3)
    assert run.bridge.resyncs == 0


@pytest.mark.parametrize("exact", [True, False])
def test_a_thread_that_is_late_by_less_than_the_cushion_costs_nothing(exact):
    stalls = [(time, 0.035) for time in np.arange(1, 10, 0.37)]
    run = Run(Side(ppm=100, exact=exact, stalls=stalls), Side(exact=exact, stalls=stalls[::3]), 10, sine(997))
    assert (run.bridge.resyncs, len(gaps(*run.between(0.5, 9.9), 997))) == (0, 0)


@pytest.mark.parametrize(
    ("source", "sink"),
    [
        (Side(losses=[(3, 0.08, True)]), Side()),
        (Side(losses=[(3, 0.005, True)]), Side()),
        (Side(), Side(losses=[(3, 0.08, True)])),
        (Side(), Side(losses=[(3, 0.004, False)])),
        (Side(stalls=[(3, 0.5)]), Side()),
        (Side(exact=False, losses=[(3, 0.3, False)]), Side(exact=False)),
        (Side(exact=False), Side(exact=False, losses=[(3, 0.0125, False)])),
        (Side(exact=False), Side(exact=False, losses=[(3, 1.2, False)])),
        (Side(block=0.002), Side(losses=[(3, 1.2, False)])),
    ],
)
def test_a_loss_is_counted_once_makes_no_click_and_leaves_the_delay_as_it_was(source, sink):
    run = Run(source, sink, 8, sine(5, 0.9))
    assert run.bridge.resyncs == 1
    assert delay_of(*run.between(6, 7), 5) == pytest.approx(delay_of(*run.between(2, 3), 5), abs=2e-4)
    assert click_db(Run(source, sink, 8, sine(50, 0.9)).samples) < -70


def test_a_sink_that_takes_2_s_to_start_leaves_no_backlog():
    run = Run(Side(exact=False), Side(exact=False, losses=[(0.05, 1.9, False)]), 5, sine(1))
    assert (run.bridge.resyncs, delay_of(*run.between(3, 4), 1) < 0.1) == (0, True)


@pytest.mark.parametrize("portion", [0.004, 0.0053, 0.0124, 0.0126, 0.0213])
@pytest.mark.parametrize("side", [0, 1])
def test_a_servers_portions_cause_no_gap(portion, side):
    sides = [Side(8000, 80, exact=False), Side(8000, exact=False)]
    sides[side].portion = portion
    run = Run(*sides, 120, sine(200))
    assert run.bridge.resyncs == 0
    assert abs(pitch_and_thd_n(*run.between(118, 119), 200)[0]) < 100


def test_the_cushion_grows_for_an_input_that_comes_in_bursts():
    run = Run(Side(exact=False, portion=0.1), Side(exact=False), 10, sine(997))
    assert 0 < run.bridge.resyncs < 10
    assert len(gaps(*run.between(4, 9.9), 997)) == 0


def test_on_one_clock_it_copies_exactly_and_still_counts_a_drift():
    def sound(times):
        return np.sin(np.round(times * 48_000) ** 2)

    times, samples = Run(Side(), Side(), 2, sound, steers=False).between(1, 1.9)
    assert any(np.array_equal(samples, sound(times - lag / 48_000).astype(np.float32)) for lag in range(2500, 2700))
    assert Run(Side(8000, 1000), Side(8000), 40, sound, steers=False).bridge.resyncs == 1


def test_a_sample_that_is_not_finite_counts_once_as_0():
    run = Run(Side(), Side(), 1, lambda times: np.where(np.round(times * 48_000) == 24_000, np.nan, 0))
    assert (run.bridge.non_finite, run.samples.any()) == (1, False)
