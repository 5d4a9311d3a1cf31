"""Two virtual cards: pitch and THD+N over rates and drifts, a card's return, and what the bridge costs."""

import contextlib
import itertools
import re
import statistics
import tempfile
from pathlib import Path

import numpy as np

from scripts.bench.tools import RTFILTER, environment, table
from tests.support import command
from tests.support.cards import Cards
from tests.support.command import Daemon
from tests.support.tones import click_db, gaps, notched_db, pitch_and_thd_n, sine
from tests.support.waiting import wait_for

TONE = 997
RATES = (16_000, 44_100, 48_000, 96_000)
DRIFTS = (-1000, 1000, -300, 500, 0, 50, -20)


@contextlib.contextmanager
def two_cards(sound, seconds, filters="[]", output_rate=48_000, inputs=1, **input):
    """Yields the input, the output, and the daemon that joins them."""
    with tempfile.TemporaryDirectory(prefix="rtf") as folder:
        cards, config = Cards(folder), Path(folder, "config.yaml")
        mic, speaker = cards.add("Mic", inputs=inputs, **input), cards.add("Speaker", outputs=2, rate=output_rate)
        mic.hears(sound, seconds)
        config.write_text(f"input: Mic\noutput: Speaker\nlatency: 50 ms\nfilters: {filters}")
        with environment(cards.environment), Daemon(config) as daemon:
            yield mic, speaker, daemon.running()


def one_pair(rates, ppm):
    input = {"rate": rates[0], "ppm": ppm, "step": rates[0] // 1000}
    with two_cards(sine(TONE), 40, output_rate=rates[1], **input) as (_, speaker, daemon):
        speaker.play_for(0.3)
        start = speaker.now()
        speaker.play_for(9.6)
        drift = daemon.ask("status")["drift_ppm"]
        times, played = daemon.unbroken(speaker.play_for, 2)
        all_times, all_played = speaker.recording(start, speaker.now())
        resyncs = daemon.stop()["resyncs"]
    sharp, rest = pitch_and_thd_n(times, played[:, 0], TONE)
    thd_n = notched_db(times, played[:, 0], TONE)
    return abs(sharp), abs(drift - ppm), thd_n, rest, len(gaps(all_times, all_played[:, 0], TONE)), resyncs


def replugged(side):
    """Seconds until sound is back, and the loudest click of both starts."""
    highpass = "{type: highpass, cutoff: 2 kHz, attenuation: 140 dB}"
    with two_cards(sine(50, 0.9), 40, highpass, rate=44_100, ppm=200) as (*cards, daemon):
        speaker = cards[1]
        speaker.play_for(0.5)
        first_start = speaker.recording(0, speaker.now())[1]
        cards[side].unplug()
        daemon.wait_until(state="waiting")
        speaker.play_for(4)  # until the retries are as far apart as they get
        cards[side].plug_in()
        plugged = speaker.now()
        wait_for(lambda: speaker.play_for(0.02)[1].any())
        back = speaker.now() - plugged
        speaker.play_for(1)
        return back, max(click_db(each[:, 0]) for each in (first_start, speaker.recording(plugged, speaker.now())[1]))


def load(rate):
    with two_cards(sine(TONE), 20, inputs=2, rate=rate, ppm=200) as (_, speaker, daemon):
        speaker.play_for(3)
        return daemon.ask("status")["load"]["mean"]


def run():
    command.RTFILTER[:] = [RTFILTER]
    pairs = list(itertools.product(RATES, RATES)) * 2
    sharp, drift, thd_n, rest, found, resyncs = np.transpose(list(map(one_pair, pairs, itertools.cycle(DRIFTS))))
    back, click = np.max([replugged(side) for side in (0, 1) * 3], axis=0)
    loads = [statistics.median(load(rate) for _ in range(3)) for rate in (44_100, 96_000)]
    rows = [
        ["Error of pitch", f"{sharp.max():.1f} ppm"],
        ["Error of `drift_ppm`", f"{drift.max():.1f} ppm"],
        ["THD+N", f"{thd_n.max():.1f} dB (median {np.median(thd_n):.1f})"],
        ["Left by a steady sine", f"{rest.max():.1f} dB (under −110 in {sum(rest < -110)} of {len(rest)})"],
        ["Gaps in all recordings; those that `resyncs` missed", f"{found.sum():.0f}; {sum(found > resyncs)}"],
        ["Sound after a card is plugged in again", f"{back:.1f} s"],
        ["Click behind a high-pass at a start, with 50 Hz at −1 dBFS", f"{click:.0f} dBFS"],
        ["Share of a core for stereo into 48 kHz, from 44.1 and 96 kHz", " and ".join(f"{x:.2%}" for x in loads)],
    ]
    return re.sub(r" -(?=\d)", " −", table(["", "The worst"], rows))
