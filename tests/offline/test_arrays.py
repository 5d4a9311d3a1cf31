import numpy as np
import pytest
import soundfile

import rtfilter
from rtfilter import RtfilterError, filtered

X = np.random.default_rng(0).uniform(-0.5, 0.5, (5000, 2))
LINE, KERNEL = "lowpass cutoff=2k taps=101", rtfilter.lowpass(cutoff=2000, taps=101, sample_rate=48_000)


@pytest.mark.parametrize("config", [LINE, KERNEL])
@pytest.mark.parametrize("mode", ["same", "full"])
def test_it_is_the_convolution_along_either_axis(config, mode):
    expected = np.stack([np.convolve(channel, KERNEL, mode) for channel in X.T], axis=1)
    for x, axis, wanted in ((X, 0, expected), (X.T, -1, expected.T), (X[:, 0], 0, expected[:, 0])):
        assert filtered(x, config, sample_rate=48_000, axis=axis, full=mode == "full") == pytest.approx(
            wanted, abs=1e-12
        )


@pytest.mark.parametrize("config", ["crossover", "voice", "peak center=1k gain=6"])
def test_it_gives_what_apply_writes(config, tmp_path):
    soundfile.write(tmp_path / "in.wav", X, 44_100, "DOUBLE")
    rtfilter.apply(config, tmp_path / "in.wav", tmp_path / "out.wav")
    assert np.abs(filtered(X, config, sample_rate=44_100) - soundfile.read(tmp_path / "out.wav")[0]).max() < 1e-12


def test_integers_are_scaled_and_a_kernel_s_own_delay_stays():
    delay = rtfilter.Kernel([0, 0, 1])
    for x in (np.int16([-32768, 16384, 0, 0]), np.uint8([0, 192, 128, 128]), np.float32([-1, 0.5, 0, 0])):
        result = filtered(x, delay, sample_rate=8000)
        assert (result.tolist(), result.dtype) == ([0, 0, -1, 0.5], x.dtype if x.dtype.kind == "f" else float)
    assert filtered([1, 2, 3], delay, sample_rate=8000).tolist() == [0, 0, 1]
    assert filtered(np.zeros((0, 2)), LINE, sample_rate=48_000).shape == (0, 2)


@pytest.mark.parametrize(
    ("x", "axis", "message"),
    [(X.T, 0, "Check axis"), (X, 2, "no axis"), (X + 1j, 0, "real samples"), (np.arange(9), 0, "it is silence")],
)
def test_what_would_be_misread_is_refused(x, axis, message):
    with pytest.raises(RtfilterError, match=message):
        filtered(x, LINE, sample_rate=48_000, axis=axis)
