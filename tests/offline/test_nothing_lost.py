"""Files that are replaced, and captures that are interrupted."""

import os
import signal
import subprocess

import numpy as np
import pytest
import soundfile

import rtfilter
from tests.support.command import RTFILTER, rtfilter_json
from tests.support.command import rtfilter as command
from tests.support.ffmpeg import decoded, tones
from tests.support.waiting import wait_for


def test_a_glob_of_two_takes_loses_neither(tmp_path):
    first, second = (tones(tmp_path / f"take{hz}.wav", hertz=(hz, hz)) for hz in (440, 880))
    precious, backup = second.read_bytes(), tmp_path / "take880.wav.bak"
    assert f"it is kept as {backup}" in command("apply", "voice", first, second).stderr
    assert rtfilter_json("apply", "voice", first, second)["backup"] is None  # now it is rtfilter's own

    second.write_bytes(b"another take")
    assert rtfilter_json("apply", "voice", first, second)["backup"] == str(tmp_path / "take880.wav.2.bak")
    assert (backup.read_bytes(), (tmp_path / "take880.wav.2.bak").read_bytes()) == (precious, b"another take")
    assert "--out-dir" in command("apply", "voice", first, second, backup, status=2).stderr


@pytest.mark.parametrize("kind", ["wav", "aiff", "caf", "flac", "mp3", "ogg", "opus", "m4a"])
def test_its_own_files_are_known_after_a_copy_and_those_made_from_them_are_not(tmp_path, kind):
    source, output = tones(tmp_path / "in.wav"), tmp_path / f"out.{kind}"
    rtfilter.apply({}, source, output)
    (copy := tmp_path / f"copy.{kind}").write_bytes(output.read_bytes())
    subprocess.run(["ffmpeg", "-v", "error", "-i", output, "-t", "0.5", edit := tmp_path / f"edit.{kind}"], check=True)
    assert rtfilter.apply({}, source, copy).backup is None
    assert rtfilter.apply({}, source, edit).backup == f"{edit}.bak"


def test_a_backup_needs_no_links(tmp_path, write, monkeypatch):
    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "link", refuse)
    write("older", "out.wav.bak")
    report = rtfilter.apply({}, tones(tmp_path / "in.wav"), write("precious", "out.wav"))
    assert [path.read_text() for path in sorted(tmp_path.glob("*.bak"))] == ["precious", "older"]
    assert len(decoded(tmp_path / "out.wav")) == report.frames


@pytest.mark.parametrize(("kind", "number"), [("wav", signal.SIGINT), ("flac", signal.SIGTERM), ("m4a", signal.SIGINT)])
def test_an_interrupted_capture_keeps_all_that_came(tmp_path, write, kind, number):
    samples, output = np.random.default_rng(0).integers(-9000, 9000, 100_000, "i2"), tmp_path / f"take.{kind}"
    config = write("filters: {type: lowpass, cutoff: 5k, taps: 801}")
    arguments = ["apply", config, "-", output, "--raw", "s16le", "--rate", "48k"]
    with subprocess.Popen([*RTFILTER, *arguments], stdin=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdin.write(samples.tobytes() + b"\1")  # and it stays open, as a recorder's does
        process.stdin.flush()
        wait_for(lambda: list(tmp_path.glob(".*.part")))
        process.send_signal(number)
        assert process.wait(30) == 130
        assert process.stderr.read().decode() == f"warning: interrupted. {output} has the 2.08 s that came.\n"
    soundfile.write(tmp_path / "whole.wav", samples, 48_000)
    rtfilter.apply(config, tmp_path / "whole.wav", tmp_path / "expected.wav")
    assert np.array_equal(decoded(output), decoded(tmp_path / "expected.wav"))
