"""`rtfilter run`"""

import os
import signal
import sys
from pathlib import Path
from typing import Annotated

import typer

from rtfilter.cli.output import ConfigArgument, InputOption, JsonOption, log, print_json, stamp_logs_with_time


def run(
    config: ConfigArgument,
    input: InputOption = None,
    output: Annotated[str | None, typer.Option(metavar="DEV", help="As --input; none only listens.")] = None,
    duration: Annotated[str | None, typer.Option(metavar="T", help="Stop after this long: 10, 500ms, 20min.")] = None,
    record: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the filtered audio to a new WAV.")] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Reload when the config or its files change.")] = False,
    wait: Annotated[bool, typer.Option("--wait", help="Wait for a device that is missing at the start.")] = False,
    control: Annotated[Path | None, typer.Option(metavar="PATH", help="Where to put the control socket.")] = None,
    metrics: Annotated[str | None, typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Filter live audio, until stopped."""
    if hasattr(signal, "SIGHUP"):
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # a reload before the first load has nothing to do
    try:
        import asyncio

        from rtfilter.config import units
        from rtfilter.daemon.service import Options, serve

        display = None
        if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
            from rtfilter.cli.monitor import monitor

            display = monitor
        elif "JOURNAL_STREAM" not in os.environ:
            stamp_logs_with_time()
        options = Options(
            config=config,
            input=input,
            output=output,
            duration=None if duration is None else units.seconds(duration, "--duration"),
            record=record,
            watch=watch,
            wait=wait,
            control=control,
            metrics=metrics,
        )
        status = asyncio.run(serve(options, display))
    except KeyboardInterrupt:  # before anything was opened
        from rtfilter.live.status import Ledger

        status = Ledger().status()
    seconds = status.frames / (status.sample_rate or 1)
    log.info("stopped after %.1f s of audio: xruns %d, clipped %d", seconds, status.xruns, status.clipped)
    if as_json:
        print_json(status)
