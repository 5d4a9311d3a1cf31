"""The compiled loops of the designers, against scipy."""

import numpy as np
import pytest
from scipy import interpolate, signal

from rtfilter.fir import _loops


def test_a_recursive_filter():
    b, a = signal.butter(2, 0.1)
    samples = np.random.default_rng(0).standard_normal(1001)
    expected = signal.lfilter(b, a, samples)
    _loops.filter_in_place(samples, b, a)
    assert samples == pytest.approx(expected, abs=1e-13)


def test_interpolation_through_many_nodes():
    nodes, points = np.cos(np.linspace(0, np.pi, 101)), np.linspace(-0.99, 0.98, 77)
    values = np.random.default_rng(0).standard_normal(101)
    actual = _loops.interpolated(points, nodes, _loops.barycentric_weights(nodes), values)
    assert actual == pytest.approx(interpolate.barycentric_interpolate(nodes, values, points), abs=1e-11)
