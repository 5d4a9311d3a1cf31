"""Valid files are cut, padded and joined. What comes out is all that ffmpeg decodes, or else something says so."""

import logging
import logging.handlers

import numpy as np
import pytest
import soundfile
from hypothesis import given, settings
from hypothesis import strategies as st

import rtfilter
from tests.support.ffmpeg import decoded, tones

KINDS = {
    "in.wav": [],
    "float.wav": ["-c:a", "pcm_f32le", "-rf64", "always"],
    "law.wav": ["-c:a", "pcm_alaw"],
    "in.w64": [],
    "in.aiff": [],
    "in.caf": [],
    "in.au": [],
    "in.flac": [],
    "in.mp3": [],
    "bare.mp3": ["-write_xing", "0", "-id3v2_version", "0"],
    "in.ogg": ["-c:a", "libvorbis", "-page_duration", "100000"],
    "in.opus": ["-page_duration", "100000"],
    "in.m4a": ["-movflags", "faststart"],
    "alac.m4a": ["-c:a", "alac"],
    "in.aac": [],
    "in.mka": ["-c:a", "flac"],
}
LOSSY = ("in.mp3", "bare.mp3", "in.ogg", "in.opus", "in.m4a", "in.aac")
FRAMES = 28_800
SLACK = 2400  # that two decoders may differ by, at the ends of a lossy part


@pytest.fixture(scope="module")
def valid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valid")
    return {name: tones(folder / name, *options, seconds=0.6).read_bytes() for name, options in KINDS.items()}


@st.composite
def harm(draw, valid, name):
    """The bytes, and how many whole files are among them."""
    data, whole = b"", 0
    for number in range(draw(st.integers(1, 3))):
        piece = valid[draw(st.sampled_from([name, name, *KINDS])) if number else name]
        cut = draw(st.sampled_from([0, 0, 1, 30]) | st.integers(0, len(piece)))
        noise = np.random.default_rng(cut).bytes(draw(st.sampled_from([1, 7, 300, 5000])))
        padding = draw(st.sampled_from([b"", b"", bytes(len(noise)), noise]))
        data, whole = data + piece[: len(piece) - cut] + padding, whole + (cut == 0)
    return data, whole


@pytest.mark.parametrize("name", KINDS)
@settings(max_examples=25)
@given(choices=st.data())
def test_nothing_is_lost_in_silence(valid, tmp_path_factory, name, choices):
    (data, whole), folder = choices.draw(harm(valid, name)), tmp_path_factory.getbasetemp()
    (source := folder / name).write_bytes(data)
    said, log = logging.handlers.BufferingHandler(100), logging.getLogger("rtfilter")
    (folder / "out.wav").unlink(missing_ok=True)
    log.addHandler(said)
    try:
        frames = rtfilter.apply({}, source, folder / "out.wav", format="f64").frames
    except rtfilter.RtfilterError as error:
        assert name in str(error)
        return
    finally:
        log.removeHandler(said)
    if any(
        (record.levelno >= logging.WARNING and "read" in record.getMessage()) or "damaged" in record.getMessage()
        for record in said.buffer
    ):
        return
    theirs, ours = decoded(source, channels=2, check=False), soundfile.read(folder / "out.wav")[0]
    assert frames >= whole * (FRAMES - SLACK), "ffmpeg too may stop at the first of joined files"
    if name in LOSSY:
        assert frames >= len(theirs) - 3 * SLACK
    else:
        sound = min(FRAMES, len(theirs))  # past it, ffmpeg may play padding and headers
        assert np.array_equal(ours[:sound], theirs[:sound])
