import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtfilter
from rtfilter import RtfilterError, load_config
from rtfilter.config.shipped import shipped_configs
from tests.support.mutation import mutations

PLAIN = """\
# Für die Küche
filters:
  - type: bandstop
    center: 10000
    width: 1500
    window: hann
  - {type: gain, gain: -6.5, invert: true}
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_and_line_ending(write, encoding, newline):
    assert load_config(write(PLAIN.replace("\n", newline).encode(encoding))) == load_config(write(PLAIN))


@pytest.mark.parametrize(
    ("plain", "typed"),
    [
        *(("bandstop", name) for name in ("Band-Stop", "band_stop", "BAND-REJECT", "'band stop'")),
        *(
            ("10000", text)
            for text in ("10kHz", "10 KHZ", "10k", "1e4", "10 000 Hz", "10\xa0000\u202fHz", '"10000"', "010000")
        ),
        *(("1500", text) for text in ("1,5 kHz", "1.5k", "1.500 kHz", "1_500", "1,500.0 Hz", "+1500.")),
        *(("-6.5", text) for text in ("−6.5 dB", "-6,5 dB", "–6.5dB", "'-6.5'")),
        *(("true", text) for text in ("yes", "On", "'TRUE'")),
        ("center", "Centre"),
        ("filters", "FILTERS"),
        ("hann", "Hanning"),
        ("    width: ", "\xa0\xa0\xa0\xa0width:\xa0"),
        ("window: hann", "window:\thann\n\t"),
        ("filters:", "---\nversion: 1\nalign: yes\nfilters:"),
        ("window: hann", "<<: {window: hann, width: 5}"),
    ],
)
def test_the_same_result_however_it_is_typed(write, plain, typed):
    assert plain in PLAIN
    assert load_config(write(PLAIN.replace(plain, typed))) == load_config(write(PLAIN))


def test_anchors_merges_and_a_single_stage(write):
    text = """
routes:
  - {from: 1, to: 1, filters: &low {type: lowpass, cutoff: 1 kHz, taps: 101}}
  - {from: 1, to: 2, filters: [{<<: *low, type: highpass}]}
"""
    kernels = rtfilter.design(write(text)).kernels
    assert kernels[0, 0] == rtfilter.lowpass(cutoff=1000, taps=101, sample_rate=48_000)
    assert kernels[0, 1] == rtfilter.highpass(cutoff=1000, taps=101, sample_rate=48_000)


def stage(*lines):
    return "filters:\n  - " + "\n    ".join(lines) + "\n"


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (stage("type: lowpass", "cutoff: 1,000 Hz"), 3, "could be 1000 or 1"),
        (stage("type: lowpass", "cutoff: 10.000 Hz"), 3, "could be 10000 or 10"),
        ("filters: {type: lowpass, cutoff: 1,000 Hz}", 1, "could be 1000 or 1"),
        ("sample_rate: 11.025", 1, "could be 11025 or 11.0250"),
        (stage("type: bandpass", "cutoff: [9.9, 10.1 kHz]"), 3, "mixes bare numbers with units"),
        (stage("type: lowpass", "cutoff: [1,5 kHz]"), 3, "mixes bare numbers with units"),
        ("filters:\n\t- type: lowpass\n", 2, "a tab"),
        (stage("type: lowpass", "cutoff: 1k", "Cutoff: 2k"), 4, "twice, first on line 3"),
        (stage("type: lowpass", "cutoff:"), 3, "no value"),
        ("filters:\n", 1, "no value"),
        ("", 1, "empty"),
        ("# nothing\n", 1, "empty"),
        (stage("type: lowpass", "cutoff: 3 dB"), 3, "wrong unit"),
        (stage("type: delay", "delay: 20"), 3, "needs its unit"),
        (stage("type: delay", "delay: -1 ms"), 3, "negative"),
        (stage("type: lowpass", "cuttoff: 1k"), 3, 'unknown key "cuttoff" in a lowpass. Did you mean "cutoff"'),
        (stage("type: lowpas", "cutoff: 1k"), 2, 'Did you mean "lowpass"'),
        (stage("cutoff: 1k"), 2, "no type"),
        ("- type: lowpass", 1, 'under "filters:"'),
        ("version: 2\nnovelty: 1", 1, "version 2"),
        ("filters: !!python/object/apply:os.getcwd []", 1, "tag"),
        ("filters: [{type: gain\nalign: no", 1, "bad YAML"),
        ("filters: &a [*a]", 1, "anchor"),
        ("align: no\n---\nalign: yes", 3, "second document"),
        (stage("type: file", "path: missing.wav"), 3, "missing.wav"),
        ("sample_rate: 48k\n" + stage("type: lowpass", "cutoff: 30 kHz"), 4, "30 kHz is above 24 kHz, half the"),
        (stage("type: lowpass", "cutoff: 1k", "transition: 0.0001"), 4, "8,388,608"),
        (stage("type: lowpass", "cutoff: 1k", "taps: 99", "transition: 9"), 4, "both set the sharpness"),
        ("input: {channels: 1}\nroutes:\n  - to: 1\n    from: 2", 4, "no input 2"),
        ("input: {channels: 4}\noutput: {channels: 2}", 1, "drop a channel"),
        ("input: none", 1, "only the output"),
    ],
)
def test_an_error_gives_the_line_and_the_cause(write, text, line, words):
    path = write(text)
    with pytest.raises(RtfilterError) as caught:
        rtfilter.design(path)
    assert str(caught.value).startswith(f"{path}:{line}: ")
    assert words in str(caught.value)
    assert "\n" not in str(caught.value)


def test_all_errors_come_in_one_go(write):
    stages = "- {type: lowpass, cutoff: 3 s}\n- {type: gian}\n- {type: bandpass, cutoff: [2, 1]}"
    text = f"latancy: low\nfilters:\n{stages}\nalign: 7"
    with pytest.raises(RtfilterError) as caught:
        load_config(write(text))
    assert [line.split(":")[1] for line in str(caught.value).splitlines()] == ["1", "3", "4", "5", "6"]


def test_an_error_in_a_mapping_gives_its_path():
    with pytest.raises(ValueError, match=r"routes\[0\].filters\[1\].gain: "):
        load_config(
            {"routes": [{"from": 1, "to": 1, "filters": [rtfilter.Kernel([1]), {"type": "gain", "gain": "x"}]}]}
        )


def test_files_are_read_at_once_from_beside_the_config_or_from_home(write, tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    taps = write("0.5\n0.25\n", "a taps.txt")
    config = load_config(write("filters: [{type: file, path: a taps.txt}, {type: file, path: ~/a taps.txt}]"))
    taps.unlink()
    kernel = rtfilter.design(pickle.loads(pickle.dumps(config))).kernels[0, 0]
    assert np.array_equal(kernel, [0.25, 0.25, 0.0625])
    with pytest.raises(AttributeError):
        config.align = False


def test_a_misspelt_name_is_offered_the_right_one():
    with pytest.raises(RtfilterError, match='Did you mean "tone-10k"'):
        load_config("tone10k")


SAMPLES = [PLAIN.encode(), *(path.read_bytes() for path in shipped_configs().values())]


@settings(max_examples=600)
@given(st.sampled_from(SAMPLES).flatmap(mutations))
def test_a_mutated_config_loads_or_is_refused(tmp_path_factory, data):
    path = tmp_path_factory.getbasetemp() / "mutated.yaml"
    path.write_bytes(data)
    try:
        assert isinstance(load_config(path), rtfilter.Config)
    except RtfilterError as error:
        assert str(path) in str(error)
