"""`rtfilter apply`"""

import contextlib
import sys
import time
from argparse import ArgumentParser
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

from rtfilter.cli.output import CONFIG_HELP, print_json
from rtfilter.errors import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_AFTER_SECONDS = 0.4


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("config", metavar="CONFIG", help=CONFIG_HELP)
    parser.add_argument("source", metavar="IN", help="an audio file, or - for a pipe")
    parser.add_argument("destination", metavar="OUT", help="its extension gives its kind; - is a pipe")
    parser.add_argument("--format", metavar="FORMAT", help="s16, s24, s32, f32 or f64 (default: the input's)")
    parser.add_argument("--full", action="store_true", help="keep the filter's delay and tail")
    parser.add_argument("--dither", action="store_true", help="add TPDF dither to integer output")
    parser.add_argument("--raw", metavar="FORMAT", help="pipes hold bare samples, at the config's rate and channels")
    parser.add_argument("--threads", metavar="N", type=int, help="default: one for each core, up to 4")


def main(config: str, source: str, destination: str, as_json: bool, **options: Any) -> None:
    """Filter a file or a pipe."""
    from rtfilter.offline.apply import apply
    from rtfilter.values import counted

    try:
        with _progress_bar() as progress:
            report = apply(config, source, destination, progress=progress, **options)
    except BrokenPipeError:
        return  # the reader has all that it wants
    if as_json:
        print_json(report, sys.stderr if destination == "-" else None)
    elif destination != "-":
        print(
            f"{printable(destination)}: {report.frames / report.sample_rate:,.2f} s, "
            f"{counted(report.channels, 'channel')} at {report.sample_rate:,.10g} Hz, peak {report.peak_db:z.1f} dBFS"
        )


@contextlib.contextmanager
def _progress_bar() -> Iterator[Callable[[int, int | None], None] | None]:
    """It appears only once a file proves long, so that a short one does not wait for its import."""
    if not sys.stderr.isatty():
        yield None
        return
    due = time.monotonic() + _BAR_AFTER_SECONDS
    bars: list[Progress] = []
    with contextlib.ExitStack() as closing:

        def show(done: int, total: int | None) -> None:
            if not bars and total and time.monotonic() > due:
                from rich.console import Console
                from rich.progress import Progress

                bars.append(Progress(console=Console(stderr=True), transient=True, redirect_stdout=False))
                closing.enter_context(bars[0]).add_task("Filtering", total=total)
            for bar in bars:
                bar.update(bar.task_ids[0], completed=done)

        yield show
