import json
import socket
import threading
import time

import numpy as np
import pytest

import rtfilter
from tests.support.command import Daemon

DEVICES = ["--input", "mic", "--output", "speaker"]
LINE = "lowpass cutoff=2k taps=101 name=top; gain gain=0"


def taps_of(config):
    return rtfilter.design(config).kernels[0, 0].taps


def test_set_lasts_until_a_reload_and_config_prints_it(rig, write):
    rig.play_noise()
    with Daemon(LINE, *DEVICES) as daemon:
        daemon.running().ctl("set", "top.cutoff=3", "kHz", "gain=-6")
        wanted = taps_of("lowpass cutoff=3k taps=101; gain gain=-6")
        assert rig.error_against(wanted, *rig.wait(0.1)) < 1e-7
        assert '"cutoff=30k": cutoff 30 kHz' in daemon.ctl("set", "gain=0", "cutoff=30k", status=2).stderr
        assert "over the limit" in daemon.ctl("set", "taps=8000001", "passes=9", status=2).stderr
        saved = daemon.ctl("config").stdout
        assert "input: mic\noutput: speaker\n" in saved
        assert np.array_equal(taps_of(write(saved)), wanted)

        daemon.kill_worker()
        assert daemon.wait_until(state="running", restarts=1)["error"] is None
        assert rig.error_against(wanted, *rig.wait(0.1)) < 1e-7
        daemon.ask("reload")
        assert rig.error_against(taps_of(LINE), *rig.wait(0.1)) < 1e-7


def test_a_long_kernel_takes_over_at_once_as_if_it_had_always_run(rig):
    rig.play_noise()
    with Daemon("lowpass cutoff=2k taps=11; delay delay=2s", *DEVICES) as daemon:
        daemon.wait_until(lambda status: status["frames"] > 110_000)
        before = rig.now
        daemon.ask("set", {"cutoff": "9k"})
        start, end = rig.wait(0.1)
        assert start - before < 96_000  # which it would have taken to hear its own length
        expected = np.convolve(rig.said(start - 96_010, end - 96_000), taps_of("lowpass cutoff=9k taps=11"), "valid")
        assert np.abs(rig.heard(start, end) - expected).max() < 1e-7


def test_200_quick_changes_make_no_click_and_the_last_wins_whatever_is_refused(rig):
    rig.play_tone(1000)
    with Daemon("peak center=1k gain=0 q=2; lowpass cutoff=3k taps=255", *DEVICES) as daemon:
        daemon.running()
        start, askers = rig.wait(0.1)[0], []
        changes = [{"gain": round(6 * np.sin(n), 1)} if n % 7 else {"cutoff": "99k"} for n in range(1, 200)]
        for change in [*changes, {"gain": -3}]:
            askers.append(connection := socket.socket(socket.AF_UNIX))
            connection.connect(str(daemon.socket))
            connection.sendall(json.dumps({"verb": "set", "value": change}).encode() + b"\n")
            asked_at = rig.now
            while rig.now < asked_at + 1024:
                time.sleep(0.002)
            if len(askers) > 40:  # the socket lets go of idle clients
                askers[-41] = json.loads(askers[-41].makefile().readline())
        replies = [each if isinstance(each, dict) else json.loads(each.makefile().readline()) for each in askers]
        assert [reply["ok"] for reply in replies] == ["gain" in change for change in changes] + [True]
        last = rig.wait(0.1)
        assert rig.error_against(taps_of("peak center=1k gain=-3 q=2; lowpass cutoff=3k taps=255"), *last) < 1e-6
    heard = rig.heard(start, last[1])
    pieces = np.lib.stride_tricks.sliding_window_view(heard, 4096)[::1024] * np.kaiser(4096, 20)
    spectra = np.abs(np.fft.rfft(pieces))
    assert 20 * np.log10((spectra[:, 4000 * 4096 // 48_000 :].max(axis=1) / spectra.max(axis=1)).max()) < -100


def test_a_stream_takes_changes_from_many_threads(in_process):
    rig = in_process
    rig.play_noise()
    stream = rtfilter.Stream("; ".join(["gain gain=0"] * 6 + [LINE]), input="mic", output="speaker")
    stream.set({"cutoff": 4000})  # before it starts
    with stream:
        threads = [threading.Thread(target=stream.set, args=[{f"{n}.gain": -1}]) for n in range(1, 7)]
        for thread in threads:
            thread.start()
        with pytest.raises(rtfilter.RtfilterError, match="cutoff 30 kHz"):
            stream.set({"top.cutoff": "30k"})
        for thread in threads:
            thread.join()
        stream.set({"8.gain": -1})
        assert rig.error_against(taps_of("lowpass cutoff=4k taps=101; gain gain=-7"), *rig.wait(0.1)) < 1e-7
