"""What a config's filters really do, by measurement."""

import functools
import logging
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from rtfilter import limits
from rtfilter.config.blueprint import Blueprint
from rtfilter.config.load import ConfigSource, load_config
from rtfilter.config.model import Config
from rtfilter.config.stage import Stage
from rtfilter.fir.band_filter import NEAR_UNITY_DB
from rtfilter.fir.kernel import Kernel, peak_gain
from rtfilter.values import amplitude, decibels, valid_rate, whole_number

DEFAULT_RATE = 48_000
_LONGEST_MONITORING_DELAY_MS = 10


@dataclass(frozen=True, kw_only=True)
class FilterReport:
    """One stage. The last three are measured for the band types, and None for the others."""

    type: str
    route: int | None  # its place in the config's routes, from 1; None if all routes share it
    taps: int
    delay_samples: float
    delay_ms: float
    peak_gain_db: float
    attenuation_db: float | None = None
    ripple_db: float | None = None
    transition_hz: float | None = None


@dataclass(frozen=True, kw_only=True)
class RouteReport:
    """All that lies between an input and an output, which count from 1."""

    input: int
    output: int
    taps: int
    delay_samples: float
    delay_ms: float
    peak_gain_db: float


@dataclass(frozen=True, kw_only=True)
class DesignReport:
    """`kernels` maps 0-based (input, output) to a `Kernel`, as `Convolver` takes it."""

    sample_rate: float
    routes: tuple[RouteReport, ...]
    filters: tuple[FilterReport, ...]
    warnings: tuple[str, ...]
    kernels: Mapping[tuple[int, int], Kernel] = field(repr=False)


def design(config: ConfigSource, *, sample_rate: float | None = None, channels: int | None = None) -> DesignReport:
    """Design a config's filters and measure them, for `channels` inputs at `sample_rate` in Hz.

    The defaults are the config's own, or else one channel at 48 kHz.

    >>> design("tone-10k").filters[0].attenuation_db >= 100
    True
    """
    return report_on(blueprint_for(load_config(config), sample_rate, channels))


def blueprint_for(config: Config, sample_rate: float | None = None, channels: int | None = None) -> Blueprint:
    """With no device or file to say, rate and channels come from the config and its coefficient files."""
    rate = (config.sample_rate or DEFAULT_RATE) if sample_rate is None else valid_rate(sample_rate)
    in_files = max((stage.usual_channels() for stage in config.stages()), default=1)
    inputs = None if channels is None else whole_number(channels, "channels", 1, limits.CHANNELS)
    routed_inputs, routed_outputs = config.routed_channels()
    inputs = inputs or config.input.channels or routed_inputs or min(in_files, config.output.channels or in_files)
    outputs = config.output.channels or routed_outputs or (in_files if inputs == 1 else inputs)
    return Blueprint(config, rate, inputs, outputs)


def report_on(blueprint: Blueprint) -> DesignReport:
    return _Reporter(blueprint).report()


class _Reporter:
    def __init__(self, blueprint: Blueprint) -> None:
        self.blueprint, self.rate = blueprint, blueprint.sample_rate
        self.peak_gain = functools.cache(peak_gain)

    def report(self) -> DesignReport:
        config, kernels = self.blueprint.config, self.blueprint.kernels
        routes = tuple(
            RouteReport(input=source + 1, output=target + 1, taps=len(kernel), **self._figures(kernel))
            for (source, target), kernel in sorted(kernels.items(), key=lambda item: item[0][::-1])
        )
        filters = [self._filter(stage, None) for stage in config.filters]
        for number, route in enumerate(config.routes, 1):
            filters += [self._filter(stage, number) for stage in route.filters]
        warnings = [note for note, level in self.blueprint.notes.items() if level >= logging.WARNING]
        warnings += [*self._clipping(routes), *self._narrow_bands(), *self._long_delay()]
        return DesignReport(
            sample_rate=self.rate,
            routes=routes,
            filters=tuple(filters),
            warnings=tuple(dict.fromkeys(warnings)),
            kernels=kernels,
        )

    def _figures(self, kernel: Kernel) -> dict[str, float]:
        return self._delay_and_gain(kernel.delay_samples, self.peak_gain(kernel))

    def _delay_and_gain(self, delay: float, gain: float) -> dict[str, float]:
        return {"delay_samples": delay, "delay_ms": 1000 * delay / self.rate, "peak_gain_db": decibels(gain)}

    def _filter(self, stage: Stage, route: int | None) -> FilterReport:
        chain, kernel = max(self.blueprint.alone(stage), key=lambda each: self.peak_gain(each[1]))
        figures = self._figures(kernel)
        if measured := next(filter(None, (each.figures for each in chain.filters)), None):
            figures["attenuation_db"], figures["ripple_db"] = measured.attenuation_db, measured.ripple_db
            figures["transition_hz"] = measured.transition * self.rate
        return FilterReport(type=stage.type, route=route, taps=len(kernel), **figures)

    def _clipping(self, routes: tuple[RouteReport, ...]) -> Iterator[str]:
        gains = dict.fromkeys((route.output for route in routes), 0.0)
        for route in routes:
            gains[route.output] += amplitude(route.peak_gain_db)
        output = max(gains, key=gains.__getitem__)
        if (gain_db := decibels(gains[output])) > NEAR_UNITY_DB:
            yield (
                f"output {output} has a peak gain of {gain_db:+.1f} dB, so loud input can clip. "
                f"A gain stage of {-math.ceil(gain_db * 10 - 1e-6) / 10:.1f} dB makes room."
            )

    def _narrow_bands(self) -> Iterator[str]:
        for each, origin in self.blueprint.origins.items():
            yield from (f"{origin.place.label}: {warning}" for warning in each.warnings())

    def _long_delay(self) -> Iterator[str]:
        delay_ms = 1000 * max(path.whole.linear_delay for path in self.blueprint.paths) / self.rate
        if delay_ms > _LONGEST_MONITORING_DELAY_MS:
            yield (
                f"linear phase delays the sound by {delay_ms:,.0f} ms, which is too long for live monitoring. "
                'If that matters, use "phase: minimum" or a wider transition.'
            )
