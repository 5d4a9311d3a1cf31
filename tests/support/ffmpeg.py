"""The system's ffmpeg, as a maker of files and a judge of them."""

import json
import subprocess

import numpy as np

from tests.support.waiting import need

SURROUND = {"FL": 300, "FR": 500, "FC": 700, "LFE": 60, "BL": 1100, "BR": 1300, "SL": 1500, "SR": 1700, "BC": 1900}


def ffmpeg(*arguments, check=True):
    need("ffmpeg")
    command = ["ffmpeg", "-nostdin", "-v", "error", "-y", *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, timeout=120)
    assert not (check and result.returncode), result.stderr
    return result.stdout


def tones(path, *options, hertz=(440, 660), layout="stereo", seconds=1, rate=48_000):
    channels = "|".join(f"0.25*sin(2*PI*{each}*t)" for each in hertz)
    ffmpeg("-f", "lavfi", "-i", f"aevalsrc='{channels}':s={rate}:c={layout}:d={seconds}", *options, path)
    return path


def probe(path):
    """Its first sound track, with the file's `tags` in lower case, its `chapters`, and all its `streams`."""
    found = json.loads(
        subprocess.check_output(
            ["ffprobe", "-v", "error", "-show_format", "-show_streams", "-show_chapters", "-of", "json", path]
        )
    )
    track = next(stream for stream in found["streams"] if stream["codec_type"] == "audio")
    tags = track.get("tags", {}) | found["format"].get("tags", {})
    return track | found | {"tags": {name.lower(): value for name, value in tags.items()}}


def decoded(path, *options, channels=None, check=True):
    data = ffmpeg(*options, "-i", path, "-map", "0:a:0", "-f", "f64le", "-", check=check)
    return np.frombuffer(data).reshape(-1, channels or probe(path)["channels"])


def cover(path):
    return ffmpeg("-i", path, "-map", "0:v:0", "-c", "copy", "-frames:v", 1, "-f", "image2pipe", "-")


def pitches(samples, rate=48_000):
    """Of each channel, to 10 Hz."""
    spectrum = np.abs(np.fft.rfft(samples * np.hanning(len(samples))[:, None], axis=0))
    return (spectrum.argmax(axis=0) * rate / len(samples)).round(-1).tolist()
