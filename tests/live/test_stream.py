import subprocess
import sys
import time

import numpy as np
import pytest

import rtfilter

DEVICES = {"input": "mic", "output": "speaker"}
LOWPASS = rtfilter.lowpass(cutoff=3000, taps=301, sample_rate=48_000)

OUTLIVE_THE_SERVER = """
import time, rtfilter
with rtfilter.Stream("tone-10k", input="system", output="system") as stream:
    print("running", flush=True)
    try:
        while True:
            stream.read(4800)
    except rtfilter.RtfilterError:
        status = stream.status()
print(status.state, status.error)
"""


def test_read_gives_the_filtered_audio_with_no_output(in_process):
    in_process.play_tone(1000, 9000)
    with rtfilter.Stream({"filters": LOWPASS}, input="mic", output="none") as stream:
        stream.read(24_000)
        samples, status = stream.read(4800), stream.status()
    levels = np.abs(np.fft.rfft(samples[:, 0])) / 2400
    assert (samples.shape, samples.dtype) == ((4800, 1), np.float32)
    assert levels[[100, 900]] == pytest.approx(0.25 * np.abs(LOWPASS.response([1000, 9000])), abs=1e-6)
    assert (status.state, status.block_size, status.sample_rate, status.output) == ("running", 128, 48_000, None)
    assert status.output_db[0] == pytest.approx(-12.04, abs=0.1)
    assert stream.status().state == "stopped"


def test_a_lone_input_stays_exact_through_xruns_that_lose_nothing(in_process):
    def late_counter(start, frames):
        if start % 12_800 == 0:
            time.sleep(0.03)  # the server flags it, and waits
        return np.arange(start, start + frames) / 2**24

    in_process.source = late_counter
    with rtfilter.Stream({}, input="mic", output="none") as stream:
        stream.read(24_000)
        samples, status = stream.read(48_000)[:, 0], stream.status()
    assert np.abs(np.diff(samples) * 2**24 - 1).max() < 0.5
    assert (status.xruns > 0, status.resyncs) == (True, 0)


def test_update_changes_the_filter_and_a_bad_one_changes_nothing(in_process):
    in_process.play_noise()
    with rtfilter.Stream({}, **DEVICES) as stream:
        stream.update({"filters": LOWPASS})
        for bad in ({"filters": {"type": "lowpass", "cutoff": 30_000}}, {"sample_rate": 44_100}):
            with pytest.raises(rtfilter.RtfilterError):
                stream.update(bad)
            in_process.wait(0.1)
            assert in_process.error_against(LOWPASS.taps, *in_process.wait(0.2)) < 1e-6
        assert (stream.status().state, stream.status().reloads) == ("running", 1)

        stream.update({"routes": {"from": 1, "to": 3}})
        in_process.wait(0.1)
        assert in_process.error_against([1], *in_process.wait(0.2), channel=2) == 0


def test_on_a_dead_server_it_reports_stopped_and_the_program_still_ends(jack):
    with subprocess.Popen([sys.executable, "-c", OUTLIVE_THE_SERVER], stdout=subprocess.PIPE, text=True) as program:
        assert program.stdout.readline() == "running\n"
        jack.kill()
        assert program.communicate(timeout=30)[0].startswith("stopped the audio device stopped")
        assert program.returncode == 0
    jack.start()  # frees the slot that the killed one held
