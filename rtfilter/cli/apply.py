"""`rtfilter apply`"""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Annotated

import typer

from rtfilter.cli.output import ConfigArgument, JsonOption, print_json
from rtfilter.errors import printable

if TYPE_CHECKING:
    from rich.progress import Progress

_BAR_AFTER_SECONDS = 0.4


def apply(
    config: ConfigArgument,
    source: Annotated[str, typer.Argument(metavar="IN", help="An audio file, or - for a pipe.")],
    destination: Annotated[str, typer.Argument(metavar="OUT", help="Its extension gives its kind; - is a pipe.")],
    format: Annotated[
        str | None, typer.Option("--format", metavar="FORMAT", help="s16, s24, s32, f32 or f64. Default: the input's.")
    ] = None,
    full: Annotated[bool, typer.Option("--full", help="Keep the filter's delay and tail.")] = False,
    dither: Annotated[bool, typer.Option("--dither", help="Add TPDF dither to integer output.")] = False,
    raw: Annotated[
        str | None, typer.Option(metavar="FORMAT", help="Pipes hold bare samples, at the config's rate and channels.")
    ] = None,
    threads: Annotated[int | None, typer.Option(metavar="N", help="Default: one for each core, up to 4.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Filter a file or a pipe."""
    from rtfilter.offline.apply import apply
    from rtfilter.values import counted

    try:
        with _progress_bar() as progress:
            report = apply(
                config,
                source,
                destination,
                format=format,
                full=full,
                dither=dither,
                raw=raw,
                threads=threads,
                progress=progress,
            )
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
