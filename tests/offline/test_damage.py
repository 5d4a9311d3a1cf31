"""Valid files are cut, padded and joined. What comes out is all that ffmpeg decodes, or else something says so."""

import re
from random import Random

import numpy as np
import pytest
import soundfile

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
FRAMES, TRIES = 28_800, 25
SLACK = 2400  # that two decoders may differ by, at the ends of a lossy part


@pytest.fixture(scope="module")
def valid(tmp_path_factory):
    folder = tmp_path_factory.mktemp("valid")
    return {name: tones(folder / name, *options, seconds=0.6).read_bytes() for name, options in KINDS.items()}


def harmed(valid, name, random):
    """The bytes, how many whole files are among them, and in words how they were made."""
    data, whole, recipe = b"", 0, []
    for number in range(random.randint(1, 3)):
        kind = random.choice([name, random.choice(list(KINDS))]) if number else name
        cut = random.choice([0, 0, 0, 1, 30, random.randrange(len(valid[kind]))])
        padding = random.choice([bytes, random.randbytes])(random.choice([0, 0, 0, 1, 7, 300, 5000]))
        data, whole = data + valid[kind][: len(valid[kind]) - cut] + padding, whole + (cut == 0)
        recipe.append(f"{kind} less {cut} bytes, and {len(padding)} of {'noise' if any(padding) else 'zeros'}")
    return data, whole, recipe


@pytest.mark.parametrize("name", KINDS)
def test_nothing_is_lost_in_silence(valid, write, tmp_path, caplog, name):
    unremarked = 0
    for seed in range(TRIES):
        data, whole, recipe = harmed(valid, name, Random(f"{name} {seed}"))
        source, output = write(data, name), tmp_path / "out.wav"
        caplog.clear()
        try:
            frames = rtfilter.apply({}, source, output, format="f64").frames
        except rtfilter.RtfilterError as error:
            assert name in str(error), recipe
            continue
        if re.search("truncated|damaged|left out|more than its header|Check its end", caplog.text):
            continue
        theirs, unremarked = decoded(source, channels=2, check=False), unremarked + 1
        assert frames >= whole * (FRAMES - SLACK), recipe  # ffmpeg too may stop at the first of joined files
        if name in LOSSY:
            assert frames >= len(theirs) - len(recipe) * SLACK, recipe
        else:
            # ffmpeg may play the padding and headers after the first file, or lose its last frame to them.
            first = decoded(write(valid[name], name)) if data.startswith(valid[name]) else theirs[:FRAMES]
            assert np.allclose(soundfile.read(output, len(first))[0], first, rtol=0, atol=1e-30), recipe
    assert unremarked, "a warning on every file would pass all of the above"
