"""Plans and tables for the transform that native/transform.h explains."""

import functools

import numpy as np
import pyfftw

from rtfilter.engine.memory import aligned_zeros

LARGEST_LEAF = 1024


class Transform:
    """What one stage needs to transform blocks of `size` frames. The scratch is its own."""

    def __init__(self, size: int) -> None:
        self.size = size
        self.leaf = min(size, LARGEST_LEAF)
        self.forward = _plan(self.leaf, "FFTW_FORWARD")
        self.backward = _plan(self.leaf, "FFTW_BACKWARD")
        self.roots, self.twist = _tables(size, self.leaf)
        self.re = aligned_zeros((size,))
        self.im = aligned_zeros((size,))
        self.leaf_buffer = aligned_zeros((self.leaf,), np.complex128)


@functools.cache
def _plan(points: int, direction: str) -> pyfftw.FFTW:
    # At leaf sizes a measured plan is no faster than an estimated one. Estimating takes no time,
    # needs no cache on disk, and gives users the very plan that the allocation test has run.
    source, target = (aligned_zeros((points,), np.complex128) for _ in range(2))
    flags = ("FFTW_ESTIMATE", "FFTW_DESTROY_INPUT")
    return pyfftw.FFTW(source, target, direction=direction, flags=flags, threads=1)


@functools.cache
def _tables(size: int, leaf: int) -> tuple[np.ndarray, np.ndarray]:
    """The root of every split, and the twist of every leaf as a real and an imaginary row."""
    leaves = size // leaf
    angle = np.zeros(2 * leaves)  # node n works modulo x^m - exp(i angle[n])
    angle[1] = np.pi / 2
    for node in range(1, leaves):
        angle[2 * node : 2 * node + 2] = angle[node] / 2, angle[node] / 2 + np.pi
    phase = np.outer(angle[leaves:], np.arange(leaf) / leaf).ravel()
    twist = aligned_zeros((2, size))
    twist[:] = np.cos(phase), np.sin(phase)
    return np.exp(0.5j * angle[:leaves]), twist
