"""Runs a config over a file or a pipe."""

import functools
import logging

from rtfilter.config.load import ConfigSource, load_config
from rtfilter.errors import InputError
from rtfilter.files.atomic import PIPE, PathLike, refuse_to_overwrite, valid_path
from rtfilter.offline.one_file import ApplyReport, FileFilter, Progress
from rtfilter.offline.options import checked_options
from rtfilter.offline.plan import plan_for
from rtfilter.offline.segments import Engines, cores
from rtfilter.values import whole_number

_USUAL_THREADS = 4  # any more would wait for the disk


def apply(
    config: ConfigSource,
    source: PathLike,
    destination: PathLike,
    *,
    format: str | None = None,
    full: bool = False,
    dither: bool = False,
    raw: str | None = None,
    rate: float | None = None,
    channels: int | None = None,
    bitrate: float | str | None = None,
    threads: int | None = None,
    progress: Progress | None = None,
) -> ApplyReport:
    """Filter the audio file `source` into `destination`, whose extension gives its kind. "-" is a pipe.

    The output lines up with the input and has its length; with `full` it is the plain convolution.
    `format` is "s16", "s24", "s32", "f32" or "f64", by default the input's. `dither` adds seeded TPDF
    dither to integer output. `raw` is the format of pipes, and of .raw and .pcm files, that have no header;
    such input has `rate` and `channels`, or else the config's. `bitrate` is for lossy output: 192_000 or "192k".
    `progress` is called with the frames done and expected. Warnings go to the logger "rtfilter".

    A `destination` that rtfilter did not write is kept, with ".bak" after its name.
    """
    config = load_config(config)
    source, destination = (
        PIPE if isinstance(path, str) and path == PIPE else valid_path(path) for path in (source, destination)
    )
    if progress is not None and not callable(progress):
        raise InputError("progress must be a function of the frames done and expected.")
    options = checked_options(
        config, format=format, full=full, dither=dither, raw=raw, rate=rate, channels=channels, bitrate=bitrate
    )
    threads = min(cores(), _USUAL_THREADS) if threads is None else whole_number(threads, "threads", 1, 256)
    reads = "/dev/stdin" if source == PIPE else source
    refuse_to_overwrite("/dev/stdout" if destination == PIPE else destination, reads, *config.files())
    return FileFilter(
        options=options,
        plan_for=functools.partial(plan_for, config),
        engines=Engines(),
        log=logging.getLogger("rtfilter"),
        threads=threads,
        progress=progress,
    ).run(source, destination)
