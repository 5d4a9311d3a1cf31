"""The live display of `rtfilter run` in a terminal."""

import asyncio
import contextlib

import numpy as np
from rich.console import Console, Group
from rich.live import Live
from rich.text import Text

from rtfilter.cli.chart import Chart
from rtfilter.cli.ctl import counters_line, timing_line
from rtfilter.daemon.supervisor import Supervisor
from rtfilter.errors import printable
from rtfilter.jsonable import jsonable
from rtfilter.live.history import Frames
from rtfilter.live.status import Status
from rtfilter.values import Floats, decibels

_REFRESH_SECONDS = 0.1
_FRAMES = 8192
_WINDOW = np.kaiser(_FRAMES, 16)
_METER_RANGE_DB, _SPECTRUM_RANGE_DB = 80, 120
_MOST_METERS = 4


async def monitor(supervisor: Supervisor) -> None:
    await supervisor.started.wait()
    console = Console(stderr=True)
    with (
        contextlib.suppress(OSError),
        Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False) as live,
    ):
        while True:
            recent = await supervisor.recent_audio(_FRAMES)
            live.update(render(supervisor.status(), recent, console.width, console.height), refresh=True)
            await asyncio.sleep(_REFRESH_SECONDS)


def render(status: Status, recent: tuple[Frames, Frames] | None, width: int, height: int) -> Group:
    width = max(30, min(width, 110) - 1)
    heading = Text.assemble(
        (status.state, "bold green" if status.state == "running" else "bold yellow"),
        printable(f"  {status.input} → {status.output or 'no output'}") if status.input else "",
        f"  gain {status.gain_db:+g} dB" * bool(status.gain_db),
        ("  muted" * status.muted + "  bypassed" * status.bypassed, "bold yellow"),
    )
    lines = [Text(), heading, *([Text(printable(status.error), "red")] if status.error else [])]
    for side, levels in (("in", status.input_db), ("out", status.output_db)):
        lines += [_meter(f"{side} {n}", level, width) for n, level in enumerate(levels[:_MOST_METERS], 1)]
    rows = min(6, (height - len(lines) - 7) // 2)
    if recent and status.sample_rate and rows >= 2:
        chart = Chart(status.sample_rate, width, rows, 0, -_SPECTRUM_RANGE_DB)
        for name, samples, colour in zip(("before", "after"), recent, ("blue", "cyan"), strict=True):
            lines += [Text(name, "dim"), *(Text(line, colour) for line in chart.bars(_spectrum(samples)))]
        lines.append(Text(chart.axis(), "dim"))
    lines += [Text(timing_line(jsonable(status))), Text(counters_line(jsonable(status)))]
    for line in lines:
        line.truncate(width, overflow="ellipsis")
    return Group(*lines)


def _meter(name: str, level_db: float, width: int) -> Text:
    length = width - 20
    lit = round(length * min(1, max(0, 1 + level_db / _METER_RANGE_DB)))
    colour = "red" if level_db > -0.1 else "yellow" if level_db > -6 else "green"
    return Text.assemble(f"{name:<8}", ("█" * lit, colour), ("·" * (length - lit), "dim"), f"{level_db:z7.1f} dBFS")


def _spectrum(samples: Frames) -> Floats:
    """Of the loudest channel at each frequency."""
    padded = np.pad(np.nan_to_num(samples, posinf=0, neginf=0), ((_FRAMES - len(samples), 0), (0, 0)))
    return decibels(np.abs(np.fft.rfft(padded.T * _WINDOW)).max(axis=0) * 2 / _WINDOW.sum())
