import signal

import numpy as np
import pytest
import soundfile
from scipy.signal import fftconvolve, firwin

import rtfilter
from tests.support.command import Daemon
from tests.support.waiting import wait_for

DEVICES = "input: mic\noutput: speaker\n"
SHORT = DEVICES + "filters: {type: lowpass, cutoff: 3k, taps: 77}"
LONG = DEVICES + "filters: [{type: bandpass, cutoff: [500, 2000], taps: 9001}, {type: gain, gain: -3}]"


def gain(level_db):
    return DEVICES + f"filters: {{type: gain, gain: {level_db}}}"


def assert_plays(rig, config, scale=1.0):
    taps = rtfilter.design(config).kernels[0, 0].taps
    assert rig.error_against(scale * taps, *rig.wait(0.1)) < 1e-6


def test_no_change_clicks_and_each_lands_as_if_it_had_always_run(rig, write):
    rig.play_tone(1000, peak=0.5)
    config = write(SHORT)
    with Daemon(config) as daemon:
        daemon.running()
        start, _ = rig.wait(0.1)
        for text in (LONG, SHORT, LONG):
            write(text)
            daemon.ctl("reload")
            assert_plays(rig, config)
        daemon.ctl("gain", "-6")
        daemon.ctl("gain", "-6dB")
        daemon.ctl("reload")
        assert_plays(rig, config, 10 ** (-6 / 20))
        daemon.ctl("bypass", "on")
        assert rig.error_against([0] * 4500 + [10 ** (-9 / 20)], *rig.wait(0.1)) < 1e-6
        daemon.ctl("mute", "on")
        assert not rig.heard(*rig.wait(0.1)).any()
        for arguments in (["bypass", "off"], ["mute", "off"], ["gain", "0"]):
            daemon.ctl(*arguments)
        assert_plays(rig, config)
        daemon.ctl("stop")
        assert daemon.finish()["reloads"] == 4
    highpass = firwin(301, 3200, window=("kaiser", 14), pass_zero=False, fs=48_000)
    above_4k = fftconvolve(rig.heard(start, rig.wait(0.05)[1]), highpass, "valid")
    assert np.abs(above_4k).max() < 0.5 * 10 ** (-70 / 20)


def test_a_change_to_what_a_preset_includes_is_followed_without_a_click(rig, write):
    rig.play_tone(1000, peak=0.25)
    write("Filter: ON PK Fc 900 Hz Gain 6 dB Q 2\nFilter: ON LSC Fc 80 Hz Gain 5 dB", "bands.txt")
    write("Include: bands.txt", "preset.txt")
    with Daemon(config := write(DEVICES + "filters: {type: preset, path: preset.txt}"), "--watch") as daemon:
        daemon.running()
        start, _ = rig.wait(0.1)
        write("Filter: ON PK Fc 1200 Hz Gain -9 dB Q 4\nFilter: ON HP Fc 40 Hz", "bands.txt")
        daemon.wait_until(reloads=1)
        rig.wait(0.6)
        assert_plays(rig, config)
        heard = rig.heard(start, rig.wait(0.05)[1])
    highpass = firwin(301, 3200, window=("kaiser", 14), pass_zero=False, fs=48_000)
    assert np.abs(fftconvolve(heard, highpass, "valid")).max() < 0.125 * 10 ** (-100 / 20)


def test_bypass_keeps_bass_from_a_tweeter_and_says_so(rig, write, tmp_path):
    woofer = rtfilter.lowpass(cutoff=2000, transition=400, sample_rate=48_000)
    rtfilter.write_kernels(tmp_path / "ways.wav", [woofer, woofer.complement()])
    rig.play_tone(100, peak=0.5)
    with Daemon(write(DEVICES + "filters: {type: file, path: ways.wav}")) as daemon:
        assert "bypass changes nothing" in daemon.running().ctl("bypass", "on").stderr
        span = rig.wait(0.2)
    assert np.abs(rig.heard(*span, 0)).max() == pytest.approx(0.5, abs=0.01)
    assert np.abs(rig.heard(*span, 1)).max() < 10 ** (-60 / 20)


def test_a_config_that_fails_leaves_the_output_sample_exact(rig, write):
    rig.play_noise()
    taps = write("0.5\n", "taps.txt")
    good = DEVICES + "filters: {type: file, path: taps.txt}"
    failures = [
        ("filters: [", "bad YAML", 2),
        (good, "taps.txt", 2),
        (DEVICES + "filters: {type: lowpass, cutoff: 1k, taps: 11, attenuation: 200}", "cannot meet", 2),
        ("input: mic\noutput: speeker", "speeker", 3),
    ]
    with Daemon(write(good)) as daemon:
        daemon.running()
        start, _ = rig.wait(0)
        taps.unlink()
        for text, words, exit_status in failures:
            write(text)
            assert words in daemon.ctl("reload", status=exit_status).stderr
            assert words in daemon.ask("status")["error"]
            assert words in daemon.log
        assert rig.error_against([0.5], start, rig.wait(0.1)[1]) == 0
        write(SHORT)
        assert daemon.ask("reload")["error"] is None


def test_of_quick_changes_the_last_wins_and_a_slow_design_is_no_hang(rig, write):
    rig.play_noise()
    config = write(gain(0))
    with Daemon(config) as daemon:
        daemon.running()
        slow = DEVICES + "filters: {type: highpass, cutoff: 5, transition: 1.5, attenuation: 80, phase: minimum}"
        for text in (slow, gain(-1), gain(-2), gain(-12)):
            write(text, "draft").replace(config)
            daemon.process.send_signal(signal.SIGHUP)
            rig.wait(0.05)
        wait_for(lambda: rig.error_against([10 ** (-12 / 20)], *rig.wait(0.1)) < 1e-6, timeout=90)
        assert daemon.ask("status")["restarts"] == 0


def test_watch_follows_renames_and_waits_for_half_written_files(rig, write):
    rig.play_noise()
    taps, config = write("0.5\n", "taps.txt"), write(gain(0))
    with Daemon(config, "--watch") as daemon:
        daemon.running()
        write(DEVICES + "filters: {type: file, path: taps.txt}", "draft").replace(config)
        wait_for(lambda: rig.error_against([0.5], *rig.wait(0.1)) == 0)
        with taps.open("w") as file:
            print("0.25", file=file, flush=True)
            assert rig.error_against([0.5], *rig.wait(1.5)) == 0
            print("0.125", file=file)
        wait_for(lambda: rig.error_against([0.25, 0.125], *rig.wait(0.1)) < 1e-7)
        assert daemon.ask("status")["reloads"] == 2


def test_a_change_of_format_reopens_and_falls_back(rig, write, tmp_path):
    rig.play_noise()
    with Daemon(write(gain(0)), "--record", tmp_path / "take.wav") as daemon:
        daemon.running()
        write(DEVICES + "routes: {from: 1, to: 4}")
        daemon.ctl("reload")
        write(gain(0) + "\nsample_rate: 44.1k")
        assert "48 kHz" in daemon.ctl("reload", status=3).stderr
        rig.wait(0.1)
        assert rig.error_against([1], *rig.wait(0.1), channel=3) == 0
    channels = [soundfile.info(tmp_path / name).channels for name in ("take.wav", "take-2.wav", "take-3.wav")]
    assert channels == [2, 4, 4]
