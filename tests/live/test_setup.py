from dataclasses import replace

import pytest

from rtfilter import RtfilterError, load_config
from rtfilter.live.setup import Device, choose_setup


def device(index, name, inputs, outputs, host="ALSA", default=False):
    defaults = {"default_input": default, "default_output": default}
    return Device(index=index, name=name, host=host, inputs=inputs, outputs=outputs, sample_rate=44_100, **defaults)


FOUND = [
    device(0, "Scarlett 2i2: USB (hw:1,0)", 2, 2),
    device(1, "Scarlett 18i8: USB (hw:2,0)", 18, 8),
    device(2, "UMC404", 1, 0),
    device(3, "pulse", 32, 32, default=True),
    device(4, "pulse-extra", 2, 2),
    device(5, "system", 2, 2, host="JACK"),
    device(6, "UMC404", 1, 0, host="JACK"),
]


@pytest.mark.parametrize(
    ("config", "expected"),
    [
        ({}, (3, 3, 2, 2)),
        ({"input": "pulse", "output": "2I2"}, (3, 0, 2, 2)),
        ({"input": "404"}, (2, 3, 1, 2)),
        ({"input": "umc", "output": 5}, (6, 5, 1, 2)),
        ({"input": {"channels": 6}}, (3, 3, 6, 6)),
        ({"output": {"channels": 1}}, (3, 3, 1, 1)),
        ({"routes": {"from": 3, "to": 5}}, (3, 3, 3, 5)),
    ],
)
def test_devices_and_channels(config, expected):
    setup = choose_setup(load_config(config), FOUND)
    assert (setup.input.index, setup.output.index, setup.inputs, setup.outputs) == expected
    assert setup.sample_rate == 44_100


@pytest.mark.parametrize(
    ("config", "words"),
    [
        ({"input": "Scarlett"}, "several input devices.*2i2.*18i8"),
        ({"output": "UMC"}, "no output device matches.*pulse"),
        ({"input": 9}, "index 9"),
        ({"input": "system"}, "one host.*system"),
        ({"output": {"device": "2i2", "channels": 4}}, "has 2 output channels"),
    ],
)
def test_a_refusal_gives_the_choices(config, words):
    with pytest.raises(RtfilterError, match=words):
        choose_setup(load_config(config), FOUND)


def test_low_latency_is_asked_only_of_what_can_hold_it():
    configs = [{"input": "2i2", "output": "2i2"}, {"input": "system", "output": "system"}, {}, {"latency": "5 ms"}]
    assert [choose_setup(load_config(config), FOUND).latency for config in configs] == ["low", "low", "high", 0.005]


def test_a_device_is_found_again_by_name_and_never_swapped_for_the_default():
    config, keep = load_config({}), (FOUND[0], FOUND[0])
    replugged = replace(FOUND[0], index=7, name="Scarlett 2i2: USB (hw:3,0)")
    assert choose_setup(config, [*FOUND[1:], replugged], keep).output == replugged
    with pytest.raises(RtfilterError, match="is not there"):
        choose_setup(config, FOUND[1:], keep)
