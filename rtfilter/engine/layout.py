"""Turns a plan into the tables and buffers that the C runs on. native/*.h describe each array."""

from collections.abc import Sequence

import numpy as np

from rtfilter.engine._core import GROUP, TILE, spectra_of
from rtfilter.engine.matrix import Matrix
from rtfilter.engine.memory import aligned_zeros
from rtfilter.engine.plan import Plan, Stretch, sums_two_blocks
from rtfilter.engine.transform import Transform
from rtfilter.values import Floats, power_of_two


class EngineLayout:
    def __init__(self, matrix: Matrix, plan: Plan) -> None:
        self.taps = matrix.longest
        self.quantum = plan.quantum
        self.direct_routes, self.direct_taps = _direct_head(matrix, plan.direct)
        self.stages = [
            StageLayout(matrix, stretch, plan.quantum)
            for stretch in plan.stretches
            if any(taps[stretch.start : stretch.end].any() for taps in matrix.kernels)
        ]
        # A stage reads two blocks back, and writes one block ahead, at any time within its slack.
        reads = max([2 * stage.size + stage.slack for stage in self.stages], default=0)
        writes = max([stage.size + stage.slack for stage in self.stages], default=0)
        self.margin = max([-(-plan.direct // GROUP) * GROUP, *(2 * stage.size for stage in self.stages if stage.hop)])
        input_length = power_of_two(max(reads, self.margin + plan.quantum))
        self.input_ring = aligned_zeros((matrix.inputs, self.margin + input_length + GROUP))
        self.output_ring = aligned_zeros((matrix.outputs, power_of_two(max(writes, plan.quantum))))

    def silence(self) -> None:
        self.input_ring[:] = self.output_ring[:] = 0
        for stage in self.stages:
            stage.newest[:] = stage.history[:] = stage.ahead[:] = stage.carried[:] = 0


class StageLayout:
    def __init__(self, matrix: Matrix, stretch: Stretch, quantum: int) -> None:
        self.size = size = stretch.size
        self.lag, self.hop = stretch.start, stretch.hop
        self.slack = max(0, self.lag - size)
        self.transform = Transform(size)
        used = self._store_spectra([taps[stretch.start : stretch.end] for taps in matrix.kernels])
        self._list_runs(matrix, used)

        depth = max(int(partitions[-1]) for partitions in used if len(partitions))
        self.newest = aligned_zeros((len(self.sources), size), np.complex128)
        self.history = aligned_zeros((size // TILE, len(self.sources), depth, 2, TILE))
        self.ahead = aligned_zeros((len(self.sinks), size), np.complex128)
        self.carried = aligned_zeros((size // TILE * sums_two_blocks(size, depth), len(self.sinks), 2, TILE))
        self.product = aligned_zeros((size,), np.complex128)
        self.steps_due = self._schedule(quantum, tiles=size // TILE if depth else 0)

    def _store_spectra(self, pieces: Sequence[Floats]) -> list[np.ndarray]:
        """Transform every partition that is not all zeros. Returns their numbers, kernel by kernel."""
        size = self.size
        used = [np.flatnonzero(_partitions(piece != 0, size).any(axis=1)) for piece in pieces]
        first_counts = [np.count_nonzero(partitions == 0) for partitions in used]
        later_counts = [np.count_nonzero(partitions) for partitions in used]
        self._first_at = np.cumsum([0, *first_counts])
        self._later_at = np.cumsum([0, *later_counts])
        self.first_spectra = aligned_zeros((self._first_at[-1], size), np.complex128)
        self.later_spectra = aligned_zeros((size // TILE, self._later_at[-1], 2, TILE))
        for kernel, piece in enumerate(pieces):
            spectra = spectra_of(self.transform, _partitions(piece / size, size)[used[kernel]])
            first, later = np.split(spectra, [first_counts[kernel]])
            self.first_spectra[self._first_at[kernel] : self._first_at[kernel + 1]] = first
            tiles = later.view(np.float64).reshape(len(later), size // TILE, TILE, 2).transpose(1, 0, 3, 2)
            self.later_spectra[:, self._later_at[kernel] : self._later_at[kernel + 1]] = tiles
        return used

    def _list_runs(self, matrix: Matrix, used: Sequence[np.ndarray]) -> None:
        routes = [route for route in matrix.routes if len(used[route.kernel])]
        sources = sorted({route.input for route in routes})
        runs = [_consecutive(partitions[partitions > 0]) for partitions in used]
        sinks = []
        first: list[tuple[int, ...]] = []
        later: list[tuple[int, ...]] = []
        for output in sorted({route.output for route in routes}):
            first_begin, later_begin = len(first), len(later)
            for channel, _, kernel in (route for route in routes if route.output == output):
                source = sources.index(channel)
                if used[kernel][0] == 0:
                    first.append((source, 0, self._first_at[kernel], 1))
                stored_at = self._later_at[kernel]
                later += [(source, begin, stored_at + index, count) for index, begin, count in runs[kernel]]
            sinks.append((output, first_begin, len(first), later_begin, len(later)))
        self.sources, self.sinks, self.first_runs, self.later_runs = (
            np.array(table, np.int64) for table in (sources, sinks, first, later)
        )

    def _schedule(self, quantum: int, tiles: int) -> np.ndarray:
        """Spread the transforms over the slack, and the tiles over the rest of a block's time."""
        transforms = len(self.sources) + len(self.sinks)
        if self.lag == 0:
            return np.array([transforms, transforms + tiles], np.int64)  # a head transforms as it renders
        ticks = self.size // quantum
        urgent = self.slack // quantum + 1
        due = np.concatenate(
            [
                np.ceil(np.linspace(0, transforms, urgent + 1)),
                transforms + np.ceil(np.linspace(0, tiles, ticks - urgent + 1))[1:],
            ]
        )
        due[-1] = transforms + tiles
        return due.astype(np.int64)


def _partitions(values: np.ndarray, size: int) -> np.ndarray:
    return np.pad(values, (0, -len(values) % size)).reshape(-1, size)


def _consecutive(numbers: np.ndarray) -> list[tuple[int, int, int]]:
    """The index, first value and length of each run of consecutive numbers."""
    starts = np.flatnonzero(np.diff(numbers, prepend=-2) != 1)
    return list(zip(starts, numbers[starts], np.diff(starts, append=len(numbers)), strict=True))


def _direct_head(matrix: Matrix, length: int) -> tuple[np.ndarray, Floats]:
    heads = [np.trim_zeros(taps[:length], "b") for taps in matrix.kernels]
    cores = [np.trim_zeros(head, "f") for head in heads]
    stored_at = np.cumsum([0, *map(len, cores)])
    routes = [
        (source, target, len(heads[kernel]) - len(cores[kernel]), stored_at[kernel], len(cores[kernel]))
        for source, target, kernel in matrix.routes
        if len(cores[kernel])
    ]
    return np.array(routes, np.int64), np.concatenate(cores)
