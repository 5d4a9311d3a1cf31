"""The worked cases, by response and by signal."""

import json

import jsonschema
import numpy as np
import pytest
import yaml
from scipy import signal

import rtfilter
from rtfilter.config.json_schema import json_schema
from rtfilter.config.shipped import FOLDER, shipped_configs


def kernel_of(name):
    return rtfilter.design(name).kernels[0, 0]


def level(kernel, hz):
    return 20 * np.log10(
        np.abs(signal.freqz(kernel.taps, worN=np.atleast_1d(hz).astype(float), fs=kernel.sample_rate)[1])
    )


def sine(hz, rate, frames):
    return np.sin(2 * np.pi * hz / rate * np.arange(frames))


def level_by_signal(kernel, hz):
    """The engine's steady answer to a sine and a cosine."""
    angle = 2 * np.pi * hz / kernel.sample_rate * np.arange(len(kernel) + 10)
    y = rtfilter.Convolver(kernel, channels=2).process(np.stack([np.cos(angle), np.sin(angle)], axis=1))
    return 20 * np.log10(np.hypot(*y[-1]))


def group_delay_ms(kernel, hz):
    return (
        signal.group_delay((kernel.taps, 1), w=np.atleast_1d(hz), fs=kernel.sample_rate)[1] * 1000 / kernel.sample_rate
    )


def test_tone_10k():
    kernel = kernel_of("tone-10k")
    assert 3000 < len(kernel) < 3200
    assert np.abs(level(kernel, np.arange(9900, 10_101))).max() < 0.1
    assert level(kernel, np.r_[0:9800.1:0.5, 10_200:24_000:0.5]).max() < -100
    assert level_by_signal(kernel, 10_000) == pytest.approx(0, abs=0.01)
    assert level_by_signal(kernel, 9800) < -100


@pytest.mark.parametrize(
    ("hz", "expected", "within"),
    [(2000, -0.002, 5e-4), (1960, -6.02, 5e-3), (1935, -39.4, 0.05), (1925, -76.6, 0.05), (1900, -82.2, 0.05)],
)
def test_tone_2k(hz, expected, within):
    kernel = kernel_of("tone-2k")
    assert len(kernel) == 801
    assert [level(kernel, hz)[0], level_by_signal(kernel, hz)] == pytest.approx([expected] * 2, abs=within)


def test_eeg_bands():
    kernels = rtfilter.design("eeg-bands").kernels
    alpha, beta = (sum(sine(hz, 100, 5000) for hz in band) for band in ((7, 10, 12), (17, 20)))
    y = rtfilter.Convolver(kernels).process(alpha + beta)
    assert [len(kernel) for kernel in kernels.values()] == [101, 101]
    assert np.abs(y[100:] - np.stack([alpha, beta], axis=1)[50:-50]).max() < 0.01
    assert np.abs(y.sum(axis=1)[50:] - (alpha + beta)[:-50]).max() < 1e-12


def test_double_pass():
    kernel, hz = kernel_of("double-pass"), np.arange(1690, 5000, 0.5)
    assert len(kernel) == 201
    assert level(kernel, hz).max() == pytest.approx(-150.6, abs=0.05)
    assert level_by_signal(kernel, hz[level(kernel, hz).argmax()]) == pytest.approx(-150.6, abs=0.05)


def test_millivolt():
    kernel, wanted = kernel_of("millivolt"), 1e-3 * sine(5, 1000, 5000)
    y = rtfilter.Convolver(kernel).process(wanted + 120 * sine(60, 1000, 5000))
    assert np.abs(y - np.roll(wanted, kernel.delay_samples))[len(kernel) :].max() < 0.02e-3
    assert level(kernel, np.arange(45, 500, 0.05)).max() < -140


@pytest.mark.parametrize(
    ("name", "taps", "least", "most"), [("sharp-32k", 32_001, 0.0107, 0.0109), ("brickwall", 37_000, 0, 0.0002)]
)
def test_one_hertz_apart(name, taps, least, most):
    kernel = kernel_of(name)
    assert len(kernel) == pytest.approx(taps, rel=0.02 if least == 0 else 0)
    for measure in (lambda hz: level(kernel, hz)[0], lambda hz: level_by_signal(kernel, hz)):
        assert least <= abs(1 - 10 ** (measure(1000) / 20)) <= most
        assert least <= 10 ** (measure(1001) / 20) <= most


@pytest.mark.parametrize("mains", [50, 60])
def test_hum(mains):
    kernel, harmonics = kernel_of(f"hum-{mains}"), mains * np.arange(1, 9)
    assert len(kernel) == pytest.approx(47_000, rel=0.04)
    assert level(kernel, np.add.outer(harmonics, np.linspace(-1, 1, 41)).ravel()).max() < -60
    assert np.abs(level(kernel, np.add.outer(harmonics, [-5, 5, 25]).ravel())).max() < 0.1
    assert group_delay_ms(kernel, np.geomspace(1000, 23_000, 200)).max() < 1
    assert level_by_signal(kernel, 3 * mains) < -60


def test_voice():
    kernel = kernel_of("voice")
    assert 0.5 < group_delay_ms(kernel, 1000.0)[0] < 1.5
    assert level(kernel, [300, 3400]) == pytest.approx([-6.02, -6.02], abs=0.05)
    assert level_by_signal(kernel, 1000) == pytest.approx(0, abs=0.1)
    assert level_by_signal(kernel, 100) < -60


def test_crossover_sums_to_a_pure_delay():
    report, x = rtfilter.design("crossover"), np.random.default_rng(0).standard_normal((5000, 2))
    y, delay = rtfilter.Convolver(report.kernels).process(x), report.routes[0].delay_samples
    assert np.abs((y[:, :2] + y[:, 2:])[delay:] - x[:-delay]).max() < 1e-12
    assert level(report.kernels[0, 2], 200)[0] < -74


def test_the_schema_is_current_and_agrees_with_the_loader():
    text = (FOLDER / "schema.json").read_text()
    assert text == json_schema() + "\n", "run: python -m rtfilter.config.json_schema > configs/schema.json"
    validator = jsonschema.Draft202012Validator(json.loads(text))
    validator.check_schema(validator.schema)
    for path in shipped_configs().values():
        validator.validate(yaml.safe_load(path.read_text()))
    for wrong in ({"filter": []}, {"filters": [{"type": "lowpass", "cuttoff": 1}]}, {"routes": [{"from": 0, "to": 1}]}):
        assert not validator.is_valid(wrong)
