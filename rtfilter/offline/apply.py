"""Runs a config over a file or a pipe."""

import logging
import math
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rtfilter.config.blueprint import Blueprint
from rtfilter.config.load import ConfigSource, load_config
from rtfilter.config.model import BandStage, Config
from rtfilter.errors import InputError
from rtfilter.files.atomic import PathLike, refuse_to_overwrite, valid_path
from rtfilter.files.pcm import F32, FILE_FORMATS, RAW_FORMATS, SampleFormat, format_named
from rtfilter.files.sinks import RAW_SUFFIXES, Sink, open_sink
from rtfilter.files.sources import PIPE, Source, open_source
from rtfilter.files.wav import Layout
from rtfilter.offline.quantise import quantise
from rtfilter.offline.segments import Segment, SegmentedFilter
from rtfilter.values import counted, decibels, whole_number

_USUAL_THREADS = 4  # any more would wait for the disk

Progress = Callable[[int, int | None], None]

log = logging.getLogger("rtfilter")


@dataclass(frozen=True, kw_only=True)
class ApplyReport:
    """What was written. `peak_db` is taken before clamping."""

    sample_rate: float
    channels: int
    frames: int
    clipped: int
    non_finite: int
    peak_db: float
    delay_removed_samples: int


def apply(
    config: ConfigSource,
    source: PathLike,
    destination: PathLike,
    *,
    format: str | None = None,
    full: bool = False,
    dither: bool = False,
    raw: str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ApplyReport:
    """Filter the audio file `source` into `destination`, whose extension gives its kind. "-" is a pipe.

    The output lines up with the input and has its length; with `full` it is the plain convolution.
    `format` is "s16", "s24", "s32", "f32" or "f64", by default the input's. `dither` adds seeded TPDF
    dither to integer output. `raw` is the format of pipes, and of .raw and .pcm files, that have no header.
    `progress` is called with the frames done and expected. Warnings go to the logger "rtfilter".
    """
    config = load_config(config)
    source, destination = (
        PIPE if isinstance(path, str) and path == PIPE else valid_path(path) for path in (source, destination)
    )
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of the frames done and expected.")
    wanted = None if format is None else format_named(format, FILE_FORMATS)
    bare = None if raw is None else format_named(raw, RAW_FORMATS)
    threads = min(_cores(), _USUAL_THREADS) if threads is None else whole_number(threads, "threads", 1, 256)
    reads = "/dev/stdin" if source == PIPE else source
    refuse_to_overwrite("/dev/stdout" if destination == PIPE else destination, reads, *config.files())

    with open_source(source, _raw_layout(config, source, bare)) as reader:
        layout = reader.layout
        blueprint = Blueprint(
            config, layout.sample_rate, layout.channels, config.routed_channels()[1] or layout.channels
        )
        blueprint.log_notes()
        if bare and _is_bare(destination):
            wanted = wanted or bare
        like = replace(layout, channels=blueprint.outputs, speakers=0 if config.routes else layout.speakers)
        with open_sink(destination, like, reader.subtype, wanted, raw=bare is not None) as sink:
            _warn_if_too_coarse(config, sink.layout.format, dither)
            report = _stream(blueprint, reader, sink, full, dither, threads, progress)
    _warn_of_damage(report, reader)
    return report


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _is_bare(path: PathLike) -> bool:
    return path == PIPE or Path(path).suffix.lower() in RAW_SUFFIXES


def _raw_layout(config: Config, source: PathLike, format: SampleFormat | None) -> Layout | None:
    if format is None or not (_is_bare(source) or Path(source).is_fifo()):
        return None
    if config.sample_rate is None:
        raise InputError("raw input does not say its rate. Add sample_rate to the config.")
    return Layout(config.sample_rate, config.input.channels or config.routed_channels()[0] or 1, format)


def _stream(
    blueprint: Blueprint, source: Source, sink: Sink, full: bool, dither: bool, threads: int, progress: Progress | None
) -> ApplyReport:
    format = sink.layout.format
    delay = 0 if full else blueprint.common_delay
    tail = max(map(len, blueprint.kernels.values())) - 1 if full else delay
    expected = None if source.frames is None else source.frames + tail - delay

    def finish(segment: Segment) -> tuple[NDArray[Any], int, float, int, int]:
        samples = segment.samples[max(0, delay - segment.start) :]
        peak = float(max(samples.max(initial=0), -samples.min(initial=0)))
        dither_from = max(0, segment.start - delay) if dither else None
        with np.errstate(over="ignore"):
            clipped = 0 if format.is_float else quantise(samples, format, dither_from)
        return sink.pack(samples), len(samples), peak, clipped, segment.non_finite

    frames = clipped = non_finite = 0
    peak = 0.0
    segments = SegmentedFilter(blueprint, source, tail, np.float32 if format is F32 else np.float64, threads)
    for packed, its_frames, its_peak, its_clipped, its_non_finite in segments.map(finish):
        sink.write(packed)
        frames, clipped, non_finite = frames + its_frames, clipped + its_clipped, non_finite + its_non_finite
        peak = max(peak, its_peak)
        if progress:
            progress(frames, expected)
    return ApplyReport(
        sample_rate=blueprint.sample_rate,
        channels=blueprint.outputs,
        frames=frames,
        clipped=clipped,
        non_finite=non_finite,
        peak_db=decibels(peak),
        delay_removed_samples=delay,
    )


def _warn_if_too_coarse(config: Config, format: SampleFormat, dither: bool) -> None:
    specs = [stage.spec for stage in config.stages() if isinstance(stage, BandStage) and stage.spec.certified]
    asked = max((spec.attenuation_db for spec in specs), default=0)
    if asked > format.range_db:
        enough = next(finer.name for finer in FILE_FORMATS.values() if finer.range_db >= asked)
        message = "%s output is too coarse for %g dB of attenuation: it carries about %.0f dB. Use --format %s."
        log.warning(message, format.name, asked, format.range_db, enough)
    if dither and format.is_float:
        log.warning("dither is for integer formats, so this %s output has none.", format.name)


def _warn_of_damage(report: ApplyReport, source: Source) -> None:
    if source.truncated:
        log.warning("%s is truncated: it ends early. What there is of it was filtered.", source.name)
    if report.non_finite:
        log.warning("%s in %s were not finite, and counted as 0.", counted(report.non_finite, "sample"), source.name)
    if report.clipped:
        gain_db = -math.ceil(min(report.peak_db, 1e4) * 10 + 0.05) / 10
        log.warning("%s clipped. A gain stage of %.1f dB would avoid that.", counted(report.clipped, "sample"), gain_db)
