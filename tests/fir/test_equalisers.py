"""Equalisers and curves, against ffmpeg's and scipy's recursive filters and against the formula."""

import numpy as np
import pytest
import soundfile
from scipy import signal

import rtfilter
from tests.support.designs import as_ffmpeg_filter, as_preset, random_bands
from tests.support.ffmpeg import ffmpeg

HZ = np.geomspace(20, 20_000, 3000)


def by_ffmpeg(folder, filters, rate, seconds=8):
    soundfile.write(folder / "impulse.wav", np.eye(1, seconds * rate)[0] / 1000, rate, "DOUBLE")
    taps = 1000 * np.frombuffer(ffmpeg("-i", folder / "impulse.wav", "-af", filters, "-f", "f64le", "-"))
    return np.fft.rfft(taps)


def assert_matches(ours, theirs):
    ratio = (ours / theirs)[np.abs(theirs) > 1e-3 * np.abs(theirs).max()]
    assert np.abs(20 * np.log10(np.abs(ratio))).max() < 0.02
    assert np.abs(np.angle(ratio)).max() < 0.01


@pytest.mark.parametrize("seed", range(8))
def test_random_presets_match_ffmpeg_in_magnitude_and_phase(seed, write, tmp_path):
    bands, rate = random_bands(np.random.default_rng(seed), 20), (44_100, 48_000, 96_000, 192_000)[seed % 4]
    report = rtfilter.design(
        {"filters": {"type": "preset", "path": write(as_preset(bands), "p.txt")}}, sample_rate=rate
    )
    assert_matches(np.fft.rfft(report.kernels[0, 0], 8 * rate), by_ffmpeg(tmp_path, as_ffmpeg_filter(bands), rate))
    assert report.filters[0].error_db < 0.02


@pytest.mark.parametrize(
    ("name", "keys", "theirs"),
    [
        ("peak", {"center": 15_000, "gain": -6, "octaves": 0.5}, "equalizer=f=15000:g=-6:t=o:w=0.5"),
        ("peak", {"center": 100, "gain": 9}, "equalizer=f=100:g=9:t=q:w=1"),
        ("notch", {"center": 50, "q": 30}, "bandreject=f=50:t=q:w=30"),
        ("allpass", {"center": 900}, "allpass=f=900:t=q:w=0.70710678"),
        ("lowshelf", {"center": 105, "gain": 6, "slope": 0.5}, "lowshelf=f=105:g=6:t=s:w=0.5"),
        ("highshelf", {"center": 9000, "gain": -4}, "highshelf=f=9000:g=-4:t=q:w=0.70710678"),
    ],
)
def test_each_type_as_a_function_and_as_a_stage(tmp_path, name, keys, theirs):
    kernel, expected = (
        getattr(rtfilter, name)(**keys, sample_rate=48_000),
        by_ffmpeg(tmp_path, f"{theirs}:r=f64", 48_000),
    )
    assert_matches(np.fft.rfft(kernel, 384_000), expected)
    assert rtfilter.design({"filters": {"type": name, **keys}}).kernels[0, 0] == kernel
    if name.endswith(("peak", "shelf")):
        linear = getattr(rtfilter, name)(**keys, phase="linear", sample_rate=48_000)
        assert linear.linear_phase
        assert_matches(np.abs(np.fft.rfft(linear, 384_000)), np.abs(expected))


@pytest.mark.parametrize("order", [1, 2, 3, 4, 8])
@pytest.mark.parametrize("type", ["lowpass", "highpass"])
def test_butterworth_and_linkwitz_riley(type, order):
    expected = signal.sosfreqz(signal.butter(order, 300, type, fs=48_000, output="sos"), HZ, fs=48_000)[1]
    make = getattr(rtfilter, type)
    assert_matches(make(cutoff=300, method="butterworth", order=order, sample_rate=48_000).response(HZ), expected)
    stage = {"type": type, "cutoff": 300, "method": "Linkwitz-Riley", "order": 2 * order}
    assert_matches(rtfilter.design({"filters": stage}).kernels[0, 0].response(HZ), expected**2)
    linear = make(cutoff=300, method="linkwitz-riley", order=2 * order, phase="linear", sample_rate=48_000)
    assert_matches(np.abs(linear.response(HZ)), np.abs(expected) ** 2)


def test_a_run_is_cut_to_length_once():
    stages = [{"type": "peak", "frequency": 40 + n, "gain": 1, "q": 3} for n in range(10)]
    report = rtfilter.design({"filters": [*stages[:5], {"type": "gain", "gain": -10}, *stages[5:]]})
    assert report.routes[0].taps < 2 * max(stage.taps for stage in report.filters)


@pytest.mark.parametrize("seed", range(12))
def test_random_curves_hold_their_tolerance_between_the_points(seed):
    rng = np.random.default_rng(seed)
    hz = 20 * 2 ** (np.sort(rng.choice(60, rng.integers(2, 25), replace=False)) / 6)
    levels, tolerance, rate = rng.uniform(-12, 12, len(hz)), rng.choice([0.05, 0.2]), rng.choice([44_100, 96_000])
    phase = "linear" if seed % 3 == 0 else "minimum"
    kernel = rtfilter.curve(points=np.c_[hz, levels], tolerance=tolerance, phase=phase, sample_rate=rate)
    size = max(1 << 20, 16 * len(kernel) // 4096 * 4096)
    found, grid = 20 * np.log10(np.abs(np.fft.rfft(kernel, size))), np.fft.rfftfreq(size, 1 / rate)
    assert np.abs(found - np.interp(np.log(grid + 1e-9), np.log(hz), levels)).max() <= tolerance
    assert kernel.linear_phase == (phase == "linear")


ROWS = [(20, 3.5), (100.5, 1), (1000, 0), (12_000, -4.25)]


def rows(template, offset=0):
    return "".join(template.format(hz=hz, db=db + offset) + "\n" for hz, db in ROWS)


@pytest.mark.parametrize(
    "text",
    [
        '"Sens Factor =-.8643dB, AGain =18dB, SERNO: 0000000"\n"90-degree file"\n' + rows("{hz}\t{db}"),
        "*1000Hz\t-39.2\n\n" + rows("{hz}\t{db}"),
        "* Measured\n* Freq(Hz) SPL(dB) Phase(degrees)\n0 0 0\n" + rows("{hz} {db} -12.5"),
        "My house curve\nfrequency,raw\n" + rows("{hz},{db}"),
        "frequency,raw,error,equalization\n" + rows("{hz},9,8,{db}"),
        rows("{hz};{db}").replace(".", ","),
        rows('"{hz}","{db}"').replace(".", ","),
        "Target 2018\n" + rows("{hz}, {db}") + "// the end",
        rows("{hz} Hz  {db} dB").replace("-", "\N{MINUS SIGN}"),
        "GraphicEQ: " + rows("{hz} {db};").replace("\n", " "),
        'FilterCurve:f0="20" f1="100,5" f2="1000" f3="12000" FilterLength="8191" v0="3,5" v1="1" v2="0" v3="-4,25"',
    ],
    ids=range(11),
)
def test_curve_files(write, text):
    expected = rtfilter.curve(points=ROWS, sample_rate=48_000)
    for stage in ({"path": write(text, "curve.txt")}, {"points": [[f"{hz} Hz", db] for hz, db in ROWS]}):
        assert rtfilter.design({"filters": {"type": "curve", **stage}}).kernels[0, 0] == expected


def test_db_spl_is_not_a_gain_and_an_inverted_null_is_held(write):
    stage = {"type": "curve", "path": write("20 80\n900 80\n1000 40\n1100 80\n20000 80\n", "room.txt"), "invert": True}
    held, free = (rtfilter.design({"filters": stage | more}) for more in ({}, {"max_boost": 60}))
    for report, boost in ((held, 12), (free, 39.4)):
        assert 20 * np.log10(np.abs(report.kernels[0, 0].response([100, 1000]))) == pytest.approx(
            [-0.6, boost], abs=0.1
        )
    assert ["max_boost" in "".join(report.warnings) for report in (held, free)] == [True, False]


@pytest.mark.parametrize(
    ("stage", "words"),
    [
        ("{type: peak, center: 1k}", 'needs "gain"'),
        ("{type: peak, center: 30k, gain: 3}", "half the sample rate"),
        ("{type: peak, center: 1k, gain: 3, q: 1, octaves: 1}", "both set the width"),
        ("{type: peak, center: 1, gain: 40, q: 1000}", "rings for so long"),
        ("{type: peak, center: 1k, gain: 3, q: 0.00001}", "q 1e-05 is out of reach"),
        ("{type: lowshelf, center: 1k, gain: 24, slope: 9}", "cannot be that steep"),
        ("{type: lowpass, cutoff: 1k, method: linkwitz-riley, order: 3}", "even order"),
        ("{type: lowpass, cutoff: 1k, method: butterworth}", "needs order"),
        ("{type: lowpass, cutoff: 1k, method: butterworth, order: 2, taps: 99}", "taps does not go"),
        ("{type: lowpass, cutoff: 1k, order: 2}", "order goes with"),
        ("{type: lowpass, cutoff: 1k, method: equiripple, window: hann}", "textbook"),
        ("{type: curve}", '"points" or "path"'),
        ("{type: curve, points: [100, 3]}", "pairs of Hz and dB"),
        ("{type: curve, points: [[100, 3], [100, 4]]}", "two levels"),
        ("{type: curve, path: bad.txt}", r"bad.txt:2: .* is not a frequency and a level"),
        ("{type: curve, path: hole.txt}", "hole.txt:1: "),
        ("{type: curve, path: error.txt}", "error.txt:1: "),
        ("{type: curve, path: twice.txt}", "twice.txt:3: .* out of order"),
    ],
)
def test_what_cannot_be_designed_is_refused_at_its_line(write, stage, words):
    write("\t1\t0\n30\t1\t0\n40\t2\t0\n", "hole.txt"), write("#DIV/0!,1\n30,1\n40,2\n", "error.txt")
    write("20 1\n100 n/a\n200 2\n", "bad.txt"), write("20 1\n100 2\n20 1\n100 3\n", "twice.txt")
    with pytest.raises(rtfilter.RtfilterError, match=f"filter.yaml:2: .*{words}"):
        rtfilter.design(write(f"filters:\n  - {stage}"))
