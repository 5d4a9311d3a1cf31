"""A config at one sample rate and channel count: a kernel for each route."""

import functools
import json
import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from rtfilter import limits
from rtfilter.config.model import BandStage, Config, DelayStage, GainStage, Route, Stage, TapsStage
from rtfilter.config.problems import Origin, Problems
from rtfilter.config.units import Duration
from rtfilter.errors import InputError
from rtfilter.fir.band_filter import BandFilter
from rtfilter.fir.given_filter import GivenFilter
from rtfilter.fir.kernel import Kernel, convolve
from rtfilter.fir.spec import BandSpec
from rtfilter.values import Floats, counted, hertz

Filter = BandFilter | GivenFilter
KernelMatrix = dict[tuple[int, int], Kernel]

log = logging.getLogger("rtfilter")


@dataclass(frozen=True)
class Chain:
    """A route's stages. Their order does not matter, so gains and delays are gathered up."""

    filters: tuple[Filter, ...] = ()
    gain: float = 1.0
    delay: float = 0  # samples

    def then(self, other: "Chain") -> "Chain":
        return Chain(self.filters + other.filters, self.gain * other.gain, self.delay + other.delay)

    @property
    def estimated_taps(self) -> float:
        return 1 + self.delay + sum(filter.estimated_taps - 1 for filter in self.filters)

    @property
    def linear_delay(self) -> int:
        return sum(filter.linear_delay for filter in self.filters if isinstance(filter, BandFilter))

    @property
    def lead_in(self) -> int:
        return sum(filter.lead_in for filter in self.filters if isinstance(filter, GivenFilter))


@dataclass(frozen=True)
class Path:
    """A route, with the stages that all routes share kept apart from its own."""

    route: Route
    shared: Chain
    own: Chain

    @functools.cached_property
    def whole(self) -> Chain:
        return self.shared.then(self.own)


class Blueprint:
    """Making one checks the config against the limits and designs every filter."""

    def __init__(self, config: Config, sample_rate: float, inputs: int, outputs: int) -> None:
        self.config, self.sample_rate, self.inputs, self.outputs = config, sample_rate, inputs, outputs
        self.notes: dict[str, int] = {}  # message: its log level
        self._problems = Problems()
        self._filters: dict[BandSpec | int, Filter] = {}
        self._origins: dict[Filter, Origin] = {}
        shared = functools.cache(lambda output: self._chain(config.filters, output))
        per_output = any(isinstance(stage, TapsStage) and len(stage.kernels) > 1 for stage in config.filters)
        self.paths = [
            Path(route, shared(route.output if per_output else 0), self._chain(route.filters, route.output))
            for route in self._routes()
        ]
        self._problems.check()
        self._check_size()
        for filter, origin in self._origins.items():
            with self._problems.at(origin):
                _ = filter.kernel
        self._problems.check()
        self.lead_in = max(path.whole.lead_in for path in self.paths)
        self._linear_delay = (max if config.align else min)(path.whole.linear_delay for path in self.paths)
        self.kernels = self._matrix([path.whole for path in self.paths])

    @property
    def common_delay(self) -> int:
        """Samples by which design, and not the user's wish, delays every route."""
        return self._linear_delay + self.lead_in

    @functools.cached_property
    def bypass_kernels(self) -> KernelMatrix:
        """With the shared filters replaced by their delay. Levels, timing and crossovers stay."""
        chains = []
        for path in self.paths:
            delay = path.shared.delay + sum(filter.bypass_delay for filter in path.shared.filters)
            chains.append(Chain((), path.shared.gain, delay).then(path.own))
        return self._matrix(chains)

    @functools.cached_property
    def delay_seconds(self) -> float:
        return max(kernel.delay_samples for kernel in self.kernels.values()) / self.sample_rate

    @property
    def fade(self) -> int:
        """The crossfade, in frames."""
        return int(min(self.samples(self.config.crossfade), 1 << 40))

    def samples(self, duration: Duration) -> float:
        """Whole samples, as a float because a duration can be absurd."""
        exact = duration.seconds(self.config.sample_rate or self.sample_rate) * self.sample_rate
        return float(np.floor(exact + 0.5 + 1e-9))

    def filters_of(self, stage: BandStage | TapsStage) -> list[Filter]:
        """What became of a stage: one filter, or one for each channel of a file that is in use."""
        keys: Sequence[BandSpec | int] = [stage.spec] if isinstance(stage, BandStage) else list(map(id, stage.kernels))
        return [self._filters[key] for key in keys if key in self._filters]

    def log_notes(self) -> None:
        for message, level in self.notes.items():
            log.log(level, "%s", message)

    def _routes(self) -> Sequence[Route]:
        origin = self.config.origin
        for route in self.config.routes:
            if route.input >= self.inputs:
                message = f"there is no input {route.input + 1}: the input has {counted(self.inputs, 'channel')}."
                self._problems.add(route.origin.of("from"), f"{message} Change the route.")
        if self.config.routes:
            return self.config.routes
        if self.inputs > self.outputs:
            message = f"{self.inputs} inputs into {counted(self.outputs, 'output')} would drop a channel. Add routes."
            self._problems.add(origin.of("input"), message)
        if self.inputs == 1:
            return [Route(0, output, (), origin) for output in range(self.outputs)]
        return [Route(channel, channel, (), origin) for channel in range(self.inputs)]

    def _chain(self, stages: Sequence[Stage], output: int) -> Chain:
        filters, gain, delay = [], 1.0, 0.0
        for stage in stages:
            if isinstance(stage, GainStage):
                gain *= stage.factor
            elif isinstance(stage, DelayStage):
                delay += self.samples(stage.delay)
                self._note_scaling(stage.delay.in_samples)
            else:
                with self._problems.at(stage.origin):
                    filters.append(self._band(stage) if isinstance(stage, BandStage) else self._given(stage, output))
                    self._origins.setdefault(filters[-1], stage.origin)
        return Chain(tuple(filters), gain, delay)

    def _band(self, stage: BandStage) -> Filter:
        if stage.spec not in self._filters:
            stretch = self.sample_rate / (self.config.sample_rate or self.sample_rate)
            self._filters[stage.spec] = BandFilter(stage.spec, self.sample_rate, stretch)
            self._note_scaling(stage.spec.taps is not None)
        return self._filters[stage.spec]

    def _given(self, stage: TapsStage, output: int) -> Filter:
        if 1 < len(stage.kernels) <= output:
            raise InputError(
                f"{stage.path} has {len(stage.kernels)} channels, so none for output {output + 1}. "
                "Pick one with channel, or use a file with more.",
                "path",
            )
        if len(stage.kernels) > self.outputs:
            unused = f"{stage.path} has {len(stage.kernels)} channels, for {counted(self.outputs, 'output')}."
            cure = "Pick one with channel, or if they are one kernel, set format: list."
            is_true_stereo = len(stage.kernels) == 4 and self.inputs == self.outputs == 2
            self.notes[f"{unused} {_true_stereo_advice(stage) if is_true_stereo else cure}"] = logging.WARNING
        kernel = stage.kernels[output if len(stage.kernels) > 1 else 0]
        if id(kernel) not in self._filters:
            own_rate = kernel.sample_rate or self.config.sample_rate
            given = self._filters[id(kernel)] = GivenFilter(kernel, own_rate or self.sample_rate, self.sample_rate)
            rate = hertz(self.sample_rate)
            if own_rate is None and stage.path:
                message = f"{stage.path} states no sample rate, so it is used as it is at {rate}."
                self.notes[f"{message} Give its sample_rate."] = logging.WARNING
            elif own_rate and given.lead_in:
                lead_in = f"a lead-in of {1000 * given.lead_in / self.sample_rate:.2f} ms"
                message = f"resampled {stage.path or 'a kernel'} from {hertz(own_rate)} to {rate}, with {lead_in}"
                self.notes[message] = logging.INFO
                if own_rate < 1000 and self.sample_rate > 100 * own_rate:
                    self.notes[f"{stage.path} is taken to be for {own_rate:g} Hz. Was kHz meant?"] = logging.WARNING
        return self._filters[id(kernel)]

    def _note_scaling(self, counts_samples: bool) -> None:
        stated = self.config.sample_rate
        if counts_samples and stated and stated != self.sample_rate:
            self.notes[f"scaled taps and samples from {hertz(stated)} to {hertz(self.sample_rate)}"] = logging.INFO

    def _check_size(self) -> None:
        """From estimates, before anything is designed."""
        distinct = {path.whole: path for path in self.paths}
        lengths = {chain: chain.estimated_taps for chain in distinct}
        longest = max(lengths, key=lengths.__getitem__)
        route = distinct[longest].route
        with self._problems.at(Origin(route.origin.of("filters"))):
            limits.check_matrix(sum(lengths.values()), self.inputs, lengths[longest])
            if not all(math.isfinite(chain.gain) for chain in distinct):
                raise InputError("the gains multiply to more than a number can hold. Lower them.")
        self._problems.check()

    def _matrix(self, chains: Sequence[Chain]) -> KernelMatrix:
        summed: dict[tuple[int, int], list[Chain]] = {}
        for path, chain in zip(self.paths, chains, strict=True):
            padding = max(0, self._linear_delay - path.whole.linear_delay) + self.lead_in - path.whole.lead_in
            pair = path.route.input, path.route.output
            summed.setdefault(pair, []).append(replace(chain, delay=chain.delay + padding))
        collapse = functools.cache(self._collapse)
        with self._problems.at(Origin(self.config.origin.of("filters"))):
            distinct = {tuple(chains) for chains in summed.values()}
            lengths = [max(chain.estimated_taps for chain in chains) for chains in distinct]
            limits.check_matrix(sum(lengths), self.inputs, max(lengths))
            return {pair: collapse(tuple(chains)) for pair, chains in summed.items()}
        raise self._problems.error()

    def _collapse(self, chains: tuple[Chain, ...]) -> Kernel:
        total = np.zeros(0)
        for chain in chains:
            with np.errstate(over="ignore", invalid="ignore"):  # Kernel refuses what overflowed
                taps = chain.gain * _in_a_row([filter.kernel.taps for filter in chain.filters])
            start, end = int(chain.delay), int(chain.delay) + len(taps)
            total = np.pad(total, (0, max(0, end - len(total))))
            total[start:end] += taps
        return Kernel(total, self.sample_rate)


def _true_stereo_advice(stage: TapsStage) -> str:
    path = json.dumps(str(stage.path.absolute() if stage.path else ""), ensure_ascii=False)
    routes = [
        f"  - {{from: {n // 2 + 1}, to: {n % 2 + 1}, filters: {{type: file, path: {path}, channel: {n + 1}}}}}"
        for n in range(4)
    ]
    advice = "Only the first two are used. If it is true stereo (LL, LR, RL, RR), put these in place of its stage:"
    return "\n".join([advice, "routes:", *routes])


def _in_a_row(kernels: Sequence[Floats]) -> Floats:
    """By halves, which keeps a long chain from costing the square of its length."""
    if len(kernels) <= 1:
        return kernels[0] if kernels else np.ones(1)
    middle = len(kernels) // 2
    return convolve(_in_a_row(kernels[:middle]), _in_a_row(kernels[middle:]))
