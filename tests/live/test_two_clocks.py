"""An input and an output on different cards, judged by what the output played."""

import os
import signal

import numpy as np
import pytest

from tests.support.command import Daemon, rtfilter
from tests.support.tones import click_db, delay_of, gaps, notched_db, pitch_and_thd_n, sine
from tests.support.waiting import wait_for

WIRE = "input: Mic\noutput: Speaker\nlatency: 50 ms\n"
TWEETER = WIRE + "filters: {type: highpass, cutoff: 2 kHz, attenuation: 120 dB}\n"
TONE = 997


@pytest.mark.parametrize(
    ("rates", "ppm"), [((44_100, 48_000), 1000), ((16_000, 48_000), -1000), ((96_000, 44_100), 200)], ids=str
)
def test_a_tone_keeps_its_pitch_and_stays_clean(cards, write, rates, ppm):
    mic = cards.add("Mic", inputs=1, rate=rates[0], ppm=ppm, step=rates[0] // 1000)
    speaker = cards.add("Speaker", outputs=2, rate=rates[1])
    mic.hears(sine(TONE))
    with Daemon(write(WIRE)) as daemon:
        daemon.wait_until(lambda status: status["frames"] > 10 * rates[1])
        times, played = daemon.unbroken(speaker.play_for, 2)
        status = daemon.ask("status")
    assert abs(pitch_and_thd_n(times, played[:, 0], TONE)[0]) < 20
    assert notched_db(times, played[:, 0], TONE) < -110
    assert np.abs(played).max(axis=0) == pytest.approx([0.5, 0.5], abs=1e-3)
    assert status["drift_ppm"] == pytest.approx(ppm, abs=20)
    assert (status["input_sample_rate"], status["sample_rate"]) == rates


def test_a_stall_is_counted_and_logged_and_leaves_the_delay_as_it_was(cards, write):
    mic, speaker = cards.add("Mic", inputs=1, ppm=500), cards.add("Speaker", outputs=2)
    mic.hears(lambda times: sine(TONE, 0.4)(times) + sine(2, 0.4)(times))
    with Daemon(write(WIRE)) as daemon:
        daemon.wait_until(lambda status: status["frames"] > 48_000)
        start, (times, before) = speaker.now(), daemon.unbroken(speaker.play_for, 1)
        delay = delay_of(times, before[:, 0], 2)
        assert daemon.ask("status")["latency_ms"]["total"] == pytest.approx(1000 * delay, abs=2)

        os.kill(daemon.worker, signal.SIGSTOP)
        speaker.play_for(0.4)
        os.kill(daemon.worker, signal.SIGCONT)
        speaker.play_for(1)
        times, after = daemon.unbroken(speaker.play_for, 1)
        times_all, played = speaker.recording(start, speaker.now())
        status = daemon.stop()
        assert "resync" in daemon.log
    assert delay_of(times, after[:, 0], 2) == pytest.approx(delay, abs=0.002)
    assert 1 <= len(gaps(times_all, played[:, 0] - sine(2, 0.4)(times_all - delay), TONE)) <= status["resyncs"]
    assert status["restarts"] == 0


@pytest.mark.parametrize("lost", ["Mic", "Speaker"])
def test_a_card_that_is_plugged_in_again_is_back_in_time_and_no_start_clicks(cards, write, lost):
    mic, speaker = cards.add("Mic", inputs=1, rate=44_100, ppm=200), cards.add("Speaker", outputs=2)
    card = mic if lost == "Mic" else speaker
    mic.hears(lambda times: sine(50, 0.9)(times) + sine(5000, 1e-4)(times))  # the faint tone shows that sound flows
    with Daemon(write(TWEETER)) as daemon:
        daemon.wait_until(lambda status: status["frames"] > 24_000)
        first_start = speaker.recording(0, speaker.now())[1]
        card.unplug()
        daemon.wait_until(state="waiting")
        speaker.play_for(4)  # until the retries are as far apart as they get
        card.plug_in()
        plugged = speaker.now()
        wait_for(lambda: speaker.play_for(0.05)[1].any())
        assert speaker.now() - plugged < 5
        speaker.play_for(0.5)
        second_start = speaker.recording(plugged, speaker.now())[1]
        assert daemon.ask("status")["restarts"] == 1
    for played in (first_start, second_start):
        assert -81 < click_db(played[:, 0]) < -70


def test_an_input_opens_at_a_rate_that_is_stated_or_says_which_it_has(cards, write):
    cards.add("Mic", inputs=1, rate=16_000), cards.add("Speaker", outputs=2)
    config = write("input: {device: Mic, sample_rate: 44.1 kHz}\noutput: Speaker")
    assert "Set the input's sample_rate to 16 kHz." in rtfilter("run", config, status=3).stderr


@pytest.mark.parametrize(("clock", "is_exact"), [("shared", True), ("auto", False)])
def test_cards_on_one_word_clock_can_be_sample_exact(cards, write, clock, is_exact):
    mic, speaker = cards.add("Mic", inputs=1), cards.add("Speaker", outputs=2)
    mic.hears(lambda times: np.rint(times * 48_000) % 4096 / 8192)
    with Daemon(write(f"{WIRE}clock: {clock}")) as daemon:
        daemon.wait_until(lambda status: status["frames"] > 24_000)
        steps = np.diff(daemon.unbroken(speaker.play_for, 0.5)[1][:, 0]) * 8192 % 4096
        assert (daemon.ask("status")["drift_ppm"] is None) == is_exact
    assert np.allclose(steps, 1, rtol=0, atol=2**-17) == is_exact  # PortAudio's dither, of the 32nd bit
