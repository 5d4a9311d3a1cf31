import numpy as np
import pytest

import rtfilter


def panel(figure, title):
    (axes,) = (axes for axes in figure.axes if axes.get_title("left").startswith(title))
    return axes


def test_a_narrow_band_fills_its_close_up():
    figure = rtfilter.plot(rtfilter.design("tone-10k").kernels[0, 0])
    low, high = panel(figure, "Passband").get_xlim()
    assert 9800 < low < 9900 < 10_100 < high < 10_200
    assert np.nanmedian(panel(figure, "Group delay").lines[0].get_ydata()) == pytest.approx(32.2, abs=0.2)


def test_a_million_taps_lose_no_peak():
    taps = np.random.default_rng(0).uniform(-1, 1, 1_000_000)
    taps[654_321] = 7
    drawn = panel(rtfilter.plot(rtfilter.Kernel(taps, 48_000)), "Kernel").lines[0].get_ydata()
    assert (len(drawn) < 10_000, drawn.max()) == (True, 7)


@pytest.mark.parametrize("taps", [[1.0], [0.0, 0.0], [1.0, -1.0]])
def test_odd_kernels_are_drawn(taps, tmp_path):
    figure = rtfilter.plot(taps)
    figure.savefig(tmp_path / "plot.png")
    assert panel(figure, "Step").lines[0].get_ydata().tolist() == np.cumsum(taps).tolist()
