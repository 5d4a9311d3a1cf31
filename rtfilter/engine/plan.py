"""Chooses how to cut kernels into partitions: the cheapest way under a model of the costs.

Costs are nanoseconds per frame on a desktop core. Only their ratios matter.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rtfilter.engine.matrix import Matrix
from rtfilter.values import power_of_two

SMALLEST_PARTITION = 16
LARGEST_PARTITION = 1 << 17
LONGEST_DIRECT_HEAD = 512
LONGEST_SLIDING_TICK = 1 << 13  # so that its rings stay in the cache
# A transform runs in one go, so one much larger than the caller's block would be a spike.
LARGEST_PARTITION_IN_BLOCKS = 256

DIRECT_TAP_COST = 0.035
CALL_COST = 25.0  # per transform, not per frame


@dataclass(frozen=True)
class Stretch:
    """Taps `start` to `end` of every kernel, in partitions of `size`."""

    size: int
    start: int
    end: int
    hop: int = 0  # if it is one partition that slides: the frames that each transform yields


@dataclass(frozen=True)
class Plan:
    quantum: int  # frames per tick
    direct: int  # taps at the head that are convolved directly
    stretches: tuple[Stretch, ...]


def plan_for(matrix: Matrix, block_size: int) -> Plan:
    return _Planner(matrix, block_size).cheapest()


def sums_two_blocks(size: int, depth: int) -> bool:
    """Worth it once a stage's spectra are deep, and too many for the nearest cache."""
    return depth >= 10 and size * depth >= 8192


class _Planner:
    def __init__(self, matrix: Matrix, block_size: int) -> None:
        self.block_size = block_size
        self.block = min(max(power_of_two(block_size), SMALLEST_PARTITION), LARGEST_PARTITION)
        self.transforms = len({r.input for r in matrix.routes}) + len({r.output for r in matrix.routes})
        self.routes = len(matrix.routes)
        # Routes are counted by where their non-zero taps begin and end, so that delays are free.
        extents = [_extent(taps) for taps in matrix.kernels]
        counts = Counter(extents[route.kernel] for route in matrix.routes)
        self.begins, self.ends = np.array(list(counts)).T
        self.counts = np.array(list(counts.values()))
        self.length = max(1, int(self.ends.max()))
        largest = min(LARGEST_PARTITION, self.block * LARGEST_PARTITION_IN_BLOCKS)
        self.sizes = [1 << n for n in range(SMALLEST_PARTITION.bit_length() - 1, largest.bit_length())]
        self.cheapest_from = functools.cache(self._cheapest_from)

    def cheapest(self) -> Plan:
        options = []
        for size in self.sizes:
            if size <= self.block:
                cost, stretches = self.cheapest_from(size, 0)
                options.append((cost, Plan(size, 0, stretches)))
            if (start := self.earliest_start(size)) < min(self.length, LONGEST_DIRECT_HEAD + 1):
                cost, stretches = self.cheapest_from(size, start)
                options.append((cost + self.direct_cost(start), Plan(min(size, self.block), start, stretches)))
        if self.length <= LONGEST_DIRECT_HEAD:
            options.append((self.direct_cost(self.length), Plan(min(self.block, 1024), self.length, ())))
        options += self.sliding()
        self.cheapest_from.cache_clear()
        return min(options, key=lambda option: option[0])[1]

    def sliding(self) -> Iterator[tuple[float, Plan]]:
        """Where calls are longer than the kernel, a window can move on by nearly all its length."""
        for size, quantum in itertools.product(self.sizes, self.sizes):
            if self.length <= size < quantum <= min(self.block_size, max(LONGEST_SLIDING_TICK, 8 * size)):
                stretch = Stretch(size, 0, self.length, hop=2 * size - self.length + 1)
                windows = math.ceil(quantum / stretch.hop)
                yield self.stretch_cost(stretch) * windows * size / quantum, Plan(quantum, 0, (stretch,))

    def earliest_start(self, size: int) -> int:
        """A stage waits `size` frames for its block, then for a call of its own for each transform."""
        slack = min(self.block * (self.transforms - 1), size // 2) if size > self.block else 0
        return size + slack

    def _cheapest_from(self, size: int, start: int) -> tuple[float, tuple[Stretch, ...]]:
        """The best way to cover all taps from `start` on, beginning with partitions of `size`."""
        whole = Stretch(size, start, self.length)
        options: list[tuple[float, tuple[Stretch, ...]]] = [(self.stretch_cost(whole), (whole,))]
        for larger in self.sizes:
            if larger > size and (end := self.earliest_start(larger)) < self.length:
                cost, rest = self.cheapest_from(larger, end)
                first = Stretch(size, start, end)
                options.append((cost + self.stretch_cost(first), (first, *rest)))
        return min(options, key=lambda option: option[0])

    def taps_between(self, start: int, end: int) -> np.ndarray:
        return np.maximum(np.minimum(self.ends, end) - np.maximum(self.begins, start), 0)

    def direct_cost(self, taps: int) -> float:
        wasted = max(1, 32 / self.block_size)  # the loop works on 32 frames, needed or not
        return DIRECT_TAP_COST * wasted * float(self.counts @ self.taps_between(0, taps))

    def stretch_cost(self, stretch: Stretch) -> float:
        size = stretch.size
        partitions = float(self.counts @ np.ceil(self.taps_between(stretch.start, stretch.end) / size))
        if partitions == 0:
            return 0.0
        transform = 0.9 + 0.1 * math.log2(size) + 0.25 * max(0, math.log2(size / 1024)) + CALL_COST / size
        if stretch.start == 0 and not stretch.hop:
            # A head is transformed again for each call that ends inside one of its blocks.
            transform *= 1 + (size - math.gcd(size, self.block_size)) / self.block_size
        return self.transforms * transform + partitions * _multiply_cost(32 * size * partitions)


def _multiply_cost(working_set_bytes: float) -> float:
    """Multiplying spectra is bound by memory, so by the level of cache that holds them."""
    return float(np.interp(math.log2(working_set_bytes), [15, 19, 21, 24, 26], [0.13, 0.16, 0.3, 0.4, 0.8]))


def _extent(taps: np.ndarray) -> tuple[int, int]:
    used = taps != 0
    return (int(used.argmax()), len(taps) - int(used[::-1].argmax())) if used.any() else (0, 0)
