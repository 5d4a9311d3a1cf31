"""Coefficients as Xilinx, MATLAB, GNU Radio, pandas and numpy save them."""

import re

import numpy as np
import pytest
import soundfile
from scipy.signal import firwin

import rtfilter
from rtfilter import Kernel, RtfilterError, read_kernels
from tests.support.command import rtfilter as command

TAPS = [-0.02, 0.05, 0.27, 0.4, 0.27, 0.05, -0.02]
FIXED = np.array([-310, 1205, 8190, 14598, 8190, 1205, -310]) / 32_768
ROOM = np.random.default_rng(0).standard_normal(1200) * np.exp(-np.arange(1200) / 150) / 5


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("decimal.coe", Kernel(FIXED)),
        ("hex-signed.coe", Kernel(FIXED)),
        ("hex.fcf", Kernel(TAPS)),
        ("gnuradio.csv", Kernel(TAPS, 48_000)),
        ("pandas.csv", Kernel(TAPS)),
    ],
)
def test_they_read_right(troubled, name, expected):
    assert read_kernels(troubled / name) == (expected,)


@pytest.mark.parametrize(
    ("text", "name", "format", "expected"),
    [
        ("radix=2; coefficient_width=4; coefdata=0100, 1111;", "k.coe", None, [0.5, -0.125]),
        ("Radix=16;\nCoefficient_Width=10; ten bits\nCoefData=\n100 ; a note\n", "k.coe", None, [0.5]),
        ("Radix=16;\nCoefficient_Width=10;\nCoefData=3ff,fff;", "k.coe", None, [-1 / 512] * 2),
        ("radix=16;\ncoefdata=03,12,30;", "k.coe", "text", [3, 18, 48]),
        ("radix=10;\ncoefficient_width=16;\ncoefdata=\n-310,\n1205;", "k.coe", "text", [-310, 1205]),
        (
            "% Coefficient Format: Hexadecimal\n% Numerator : s16,15 -> [-1 1)\nNumerator:\n4000\nf000\n",
            "k.fcf",
            None,
            [0.5, -0.125],
        ),
        ("% Coefficient Format: Hexadecimal\n% Arithmetic : single\nNumerator:\n3f000000\n", "k.fcf", None, [0.5]),
        ("restype,fir\ntaps,np.float64(0.5),np.float64(0.25)\n", "k.csv", None, [0.5, 0.25]),
        ("restype;fir\ntaps;0,5;0.25\n", "k.csv", None, [0.5, 0.25]),
        ("Low-pass\n0,\n0.25,\n0.5,\n0.25,\n", "k.csv", None, [0.25, 0.5, 0.25]),
        ("0\n0.0\n0.5\n0.25\n", "k.csv", None, [0, 0.5, 0.25]),
        ("0\n0.25\n0.5\n0.25\n0\n", "k.csv", None, [0, 0.25, 0.5, 0.25, 0]),
        ("0\n0.5\n0.25\n0.1\n", "k.csv", None, [0, 0.5, 0.25, 0.1]),
        ("0\n0.25\n0.5\n0.25\n", "k.csv", "list", [0, 0.25, 0.5, 0.25]),
        ("0\n0.25\n0.5\n0.25\n", "k.txt", None, [0, 0.25, 0.5, 0.25]),
    ],
)
def test_their_other_forms(write, text, name, format, expected):
    assert read_kernels(write(text, name), format=format)[0].taps.tolist() == expected


def test_a_first_zero_that_could_be_either_is_mentioned(write, caplog):
    read_kernels(write("0\n0.5\n0.25\n0.1\n", "k.csv"))
    assert "If it is pandas's heading, remove it" in caplog.text


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("radix=16;\ncoefdata=\n03,\n12,\n30;", "scale and sign are not known"),
        ("radix=10;\ncoefficient_width=8;\ncoefdata=\n1,\n200;", '"200", on line 5, does not fit 8'),
        ("radix=16;\ncoefficient_width=8;\ncoefdata=1,2g;", "not a hexadecimal"),
        ("radix=16;\ncoefficient_width=8;\ncoefdata=1,2,", "truncated"),
        ("% Coefficient Format: Hexadecimal\nNumerator:\n4000\n1000\n", "Export it in decimal"),
        ("% Coefficient Format: Hexadecimal\n% Filter Length : 2\nNumerator:\n3fe0000000000000\n", "truncated"),
        ("restype,iir\nb,0.5,0.5\na,1,0.2\n", "recursive"),
        ("restype,fir\nntaps,3\ntaps,0.5,0.25\n", "truncated"),
        ("restype,fir\ntaps,(0.5+0.1j),(0.25+0j)\n", "complex"),
        ("name,value\nfirst,0.5\nsecond,0.25\nthird,0.1\n", 'column 1, "name", holds labels, such as "first"'),
        ("0.5\tleft\n0.25\tleft\n0.1\tright\n", 'column 2 holds labels, such as "left"'),
        ("0;h0;0,5\n1;h1;0,25\n2;h2;0,1\n", "column 2 holds labels"),
    ],
)
def test_what_is_in_doubt_is_named(write, text, words):
    with pytest.raises(RtfilterError, match=re.escape(words)):
        read_kernels(write(text, "k.txt"))


def test_hex_of_no_width_and_doubles_of_no_name(troubled):
    with pytest.raises(RtfilterError, match="Coefficient_Width"):
        read_kernels(troubled / "hex-digits.coe")
    for format in (None, "f32"):
        with pytest.raises(RtfilterError, match="set format: f64"):
            read_kernels(troubled / "float64.raw", format=format)
    taps = read_kernels(troubled / "float64.raw", format="f64")[0].taps
    assert (len(taps), taps[15], taps.sum()) == (31, 0.25, pytest.approx(0.997127, abs=1e-6))


@pytest.mark.parametrize("taps", [firwin(240, 0.3), ROOM], ids=["low-pass", "room"])
@pytest.mark.parametrize("format", ["f64", "f32", "s16", "s24", "s32"])
def test_raw_files_are_told_the_format_that_fits(tmp_path, taps, format):
    subtype = {"f64": "DOUBLE", "f32": "FLOAT"}.get(format, f"PCM_{format[1:]}")
    soundfile.write(path := tmp_path / "k.raw", taps, 48_000, subtype)
    for wrong in {None, "f32", "s16"} - {format}:
        with pytest.raises(RtfilterError, match=f"set format: {format},"):
            read_kernels(path, format=wrong)
    assert read_kernels(path, format=format)[0].taps == pytest.approx(taps, abs=2**-15)


def test_the_advice_on_four_channels_leads_to_true_stereo(troubled, write, tmp_path):
    soundfile.write(tmp_path / "ones.wav", np.ones((100, 2)), 48_000, "FLOAT")
    files = (tmp_path / "ones.wav", tmp_path / "out.wav")
    said = command("apply", write(f"filters: {{type: file, path: {troubled}/true-stereo.wav}}"), *files).stderr
    advice = said.replace("warning: ", "").partition("\n")[2]
    assert command("apply", write(advice), *files).stderr == ""
    assert soundfile.read(tmp_path / "out.wav")[0][-1] == pytest.approx([0.5625, 0.375])


def test_a_convolver_takes_a_design():
    one, four = rtfilter.design("voice"), rtfilter.design("crossover")
    impulse = np.eye(2000, 1) * [1, 1]
    taps = one.kernels[0, 0].taps[:500]
    assert rtfilter.Convolver(one, channels=2).process(impulse)[:500] == pytest.approx(np.c_[taps, taps], abs=1e-12)
    assert rtfilter.Convolver(four).process(impulse).shape == (2000, 4)


def test_the_warning_about_f32_comes_once(write, tmp_path):
    config = write("filters: {type: lowpass, cutoff: 5k, attenuation: 180}")
    assert command("design", config, "--export", tmp_path / "k.f32").stderr.count("float32") == 1
    for name in "ab":
        soundfile.write(tmp_path / f"{name}.wav", np.zeros(10), 48_000, "FLOAT")
    said = command("apply", config, tmp_path, "--out-dir", tmp_path / "out", "--dither").stderr
    assert said.count("f32 output") == 1
