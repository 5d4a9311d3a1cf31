import contextlib
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.signal import correlate

from tests.support.command import Daemon, is_alive, rtfilter
from tests.support.rig import Rig
from tests.support.waiting import wait_for

CONFIG = (
    "input: mic\noutput: speaker\nfilters: [{type: delay, delay: 10 samples}, {type: highpass, cutoff: 5k, taps: 11}]"
)
BYPASSED_AT_MINUS_20_DB = [0] * 15 + [0.1]
RIG = """
import json, sys, types
from tests.support.rig import Rig

rig = Rig(types.SimpleNamespace(name=sys.argv[1]))
rig.play_noise()
print("open", flush=True)
for request in sys.stdin:
    rig.wait(0.1)
    print(rig.error_against(json.loads(sys.argv[2]), *rig.wait(0.1)), flush=True)
"""


def assert_is_back(daemon, rig, restarts):
    rig.play_noise()
    daemon.wait_until(state="running", restarts=restarts, gain_db=-20, bypassed=True)
    rig.wait(0.1)
    assert rig.error_against(BYPASSED_AT_MINUS_20_DB, *rig.wait(0.1)) < 1e-7


def steered(daemon):
    daemon.running().ask("gain", -20)
    daemon.ask("bypass", True)


@contextlib.contextmanager
def one_life_of(jack, daemon):
    """Gives a way to measure the error. libjack can deadlock once its server is gone, so the rig is a process."""
    command = [sys.executable, "-c", RIG, jack.name, str(BYPASSED_AT_MINUS_20_DB)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    def error():
        print(file=rig.stdin, flush=True)
        return float(rig.stdout.readline())

    with contextlib.ExitStack() as ending:
        with daemon.suspended(with_worker=True):  # no search for devices while the rig opens
            jack.start()
            rig = ending.enter_context(subprocess.Popen(command, cwd=Path(__file__).parents[2], text=True, **pipes))
            ending.callback(rig.kill)
            ending.callback(jack.kill)
            assert rig.stdout.readline() == "open\n"
        yield error


def test_it_outlives_five_jack_servers_with_a_broken_config_on_disk(jack, write):
    jack.stop()
    with Daemon(write(CONFIG), "--wait", process_group=0) as daemon:
        for restarts in range(6):
            with one_life_of(jack, daemon) as error:
                if restarts == 0:
                    steered(daemon)
                    write("broken: [")
                status = daemon.wait_until(state="running", restarts=restarts, gain_db=-20, bypassed=True)
                assert error() < 1e-7
            waiting = daemon.wait_until(lambda now: "is not there" in now["error"], state="waiting")
            assert waiting["frames"] >= status["frames"]
    jack.start()  # frees the slot that the killed one held


def test_it_outlives_five_pulseaudio_servers(pulse, write):
    with Daemon(write("input: pulse\noutput: pulse")) as daemon:
        before = daemon.wait_until(state="running")
        for restarts in range(1, 6):
            pulse.kill()
            frames = daemon.wait_until(state="waiting")["frames"]
            pulse.start()
            after = daemon.wait_until(lambda status, then=frames: status["frames"] > then, state="running")
            assert after["restarts"] >= restarts
            assert after["latency_ms"] == pytest.approx(before["latency_ms"], abs=5)


def test_a_killed_or_frozen_worker_is_replaced_and_the_recording_goes_on(rig, write, tmp_path):
    with Daemon(write(CONFIG), "--record", tmp_path / "take.wav") as daemon:
        steered(daemon)
        frames = daemon.wait_until(lambda status: status["frames"] > 72_000)["frames"]
        for restarts, number in enumerate([signal.SIGKILL, signal.SIGSTOP], 1):
            worker = daemon.worker
            os.kill(worker, number)
            assert_is_back(daemon, rig, restarts)
            assert not is_alive(worker)
    assert len(soundfile.read(tmp_path / "take.wav")[0]) > frames - 48_000
    assert np.abs(soundfile.read(tmp_path / "take-3.wav")[0]).max() == pytest.approx(0.02, abs=1e-3)


def test_a_daemon_that_was_suspended_as_a_whole_keeps_its_worker(rig, write):
    with Daemon(write(CONFIG), process_group=0) as daemon:
        worker = daemon.running().worker
        with daemon.suspended(with_worker=True):
            time.sleep(2.5)  # longer than a worker may be silent
        rig.wait(1)
        assert (daemon.ask("status")["restarts"], daemon.worker) == (0, worker)


def test_the_status_is_newer_than_the_last_heartbeat(rig, write):
    with Daemon(write(CONFIG)) as daemon:
        daemon.running()
        frames = {(rig.wait(0.02), daemon.ask("status")["frames"])[1] for _ in range(10)}
        assert len(frames) >= 8


@pytest.mark.punctual
def test_after_100_xruns_the_delay_is_what_it_was(jack, write):
    jack.stop()
    rig = Rig(jack.start(patient=False))
    rig.play_noise()
    with Daemon(write(CONFIG)) as daemon:
        steered(daemon)
        worker = daemon.worker
        rig.wait(0.3)
        for number in [signal.SIGSTOP, signal.SIGCONT] * 100:
            os.kill(worker, number)
            rig.wait(0)
        assert daemon.ask("status")["xruns"] >= 100
        wait_for(lambda: rig.error_against(BYPASSED_AT_MINUS_20_DB, *rig.wait(0.05)) < 1e-7)
        assert daemon.ask("status")["restarts"] == 0
        assert daemon.log.count("xrun") <= 5
    rig.close()


def test_under_pulseaudio_100_xruns_leave_no_backlog(pulse, write, tmp_path):
    raw = ["--format=float32le", "--rate=48000", "--channels=1", "--raw", "--latency-msec=50"]
    source = write(np.random.default_rng(0).uniform(-0.2, 0.2, 48_000 * 120).astype("<f4").tobytes(), "source")
    mic, speaker = write(b"", "mic"), write(b"", "speaker")
    helpers = [subprocess.Popen(["pacat", "-d", "mic", *raw, source])]
    helpers += [subprocess.Popen(["parec", "-d", f"{path.name}.monitor", *raw, path]) for path in (mic, speaker)]

    def delay_ms():
        """Of the last tenth of a second, plus a constant; None if that holds a dropout."""
        heard, said = (np.fromfile(path, "<f4") for path in (speaker, mic))
        probe, start = heard[-4800:], max(0, len(heard) - 480_000)
        if len(said) < start + 9600 or not probe.any():
            return None
        match = correlate(said[start:], probe, "valid")
        return (len(heard) - 4800 - start - match.argmax()) / 48 if match.max() > 0.99 * (probe @ probe) else None

    def pause(seconds):
        size = mic.stat().st_size
        wait_for(lambda: mic.stat().st_size >= size + 4 * 48_000 * seconds)

    try:
        with Daemon(write("input: pulse\noutput: pulse\nsample_rate: 48k\nlatency: 20 ms")) as daemon:
            worker = daemon.running().worker
            pause(3)
            before = wait_for(delay_ms)
            for number, seconds in [(signal.SIGSTOP, 0.06), (signal.SIGCONT, 0.01)] * 100:
                os.kill(worker, number)
                pause(seconds)
            wait_for(lambda: (now := delay_ms()) and now < before + 40, "the backlog to go")
            assert daemon.ask("status")["xruns"] >= 25
    finally:
        for helper in helpers:
            helper.kill()
            helper.wait()


def is_waiting_for_a_request(worker):
    def switches():
        time.sleep(0.1)
        return Path(f"/proc/{worker}/status").read_text().partition("voluntary_ctxt_switches")[2]

    return switches() == switches()


def test_a_missing_device_is_waited_for_only_if_asked_and_a_reload_meanwhile_counts(jack, write):
    config = write(CONFIG)
    rtfilter("run", config, status=3)
    with Daemon(config, "--wait") as daemon:
        assert "mic" in daemon.wait_until(lambda status: status["error"], state="waiting")["error"]
        write("input: mic\noutput: speaker\nfilters: {type: gain, invert: yes}")
        daemon.ctl("reload")
        with daemon.suspended():  # no search for devices while the rig opens
            wait_for(lambda: is_waiting_for_a_request(daemon.worker))
            rig = Rig(jack)
        with contextlib.closing(rig):
            rig.play_noise()
            daemon.wait_until(state="running", error=None, restarts=0)
            assert rig.error_against([-1], *rig.wait(0.1)) == 0
            daemon.stop()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_even_a_frozen_worker_ends_with_its_supervisor(rig, write, number):
    with Daemon(write(CONFIG)) as daemon:
        worker = daemon.running().worker
        os.kill(worker, signal.SIGSTOP)
        daemon.process.send_signal(number)
        assert daemon.process.wait(30) == (0 if number == signal.SIGTERM else -number)
        wait_for(lambda: not is_alive(worker))


def test_it_runs_where_there_are_no_unix_sockets(rig, write):
    program = "import rtfilter.daemon.client as c, rtfilter.cli; c.HAS_UNIX_SOCKETS = False; rtfilter.cli.main()"
    result = subprocess.run(
        [sys.executable, "-c", program, "run", write(CONFIG), "--duration", "0.1"], capture_output=True, text=True
    )
    assert (result.returncode, "no Unix sockets" in result.stderr, "running" in result.stderr) == (0, True, True)
