"""`rtfilter loopback`"""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rtfilter.cli.output import InputOption, JsonOption, figure, log, print_json, print_table
from rtfilter.errors import FileError

if TYPE_CHECKING:
    from rtfilter.measure.run import LoopbackReport

FAILED = 1


def loopback(
    config: Annotated[str | None, typer.Argument(metavar="[CONFIG]", help="A filter to test through the loop.")] = None,
    input: InputOption = None,
    output: Annotated[str | None, typer.Option(metavar="DEV", help="As --input.")] = None,
    input_channel: Annotated[int, typer.Option(metavar="N", help="The channel to record, from 1.")] = 1,
    output_channel: Annotated[int, typer.Option(metavar="N", help="The channel to play on, from 1.")] = 1,
    level: Annotated[str, typer.Option(metavar="DB", help="The test signals' peak, in dBFS.")] = "-20",
    tolerance: Annotated[str, typer.Option(metavar="DB", help="The error allowed in the passbands.")] = "0.5",
    require: Annotated[str | None, typer.Option(metavar="DB", help="Fail unless verified to this depth.")] = None,
    external: Annotated[bool, typer.Option("--external", help="The filter is in the loop already.")] = False,
    reference: Annotated[Path | None, typer.Option(metavar="FILE", help="An --export of the bare loop.")] = None,
    route: Annotated[int | None, typer.Option(metavar="N", help="The route to test, as design lists them.")] = None,
    soak: Annotated[str | None, typer.Option(metavar="T", help="Then watch for dropouts for this long.")] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE", help="Draw it: .png, .svg or .pdf.")] = None,
    export: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the impulse response.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Measure an output-to-input loop, and test a filter through it."""
    from rtfilter.config import units
    from rtfilter.config.load import load_config
    from rtfilter.files.atomic import refuse_to_overwrite
    from rtfilter.files.export import check_export_name, write_kernels
    from rtfilter.files.pictures import picture_format
    from rtfilter.measure.run import loopback

    loaded = None if config is None else load_config(config)
    for path, check_name in ((plot, picture_format), (export, check_export_name)):
        if path:  # a long soak must not end in a file that cannot be written
            check_name(path)
            refuse_to_overwrite(path, reference, *(loaded.files() if loaded else []))
            if not os.access(path.parent, os.W_OK):
                raise FileError(f"cannot write {path}. Check that its folder exists and can be written.")
    level_db = units.level(level, "--level")
    log.warning("about to play sweeps at %g dBFS. Turn loudspeakers down, and take headphones off.", level_db)
    report = loopback(
        loaded,
        input=input,
        output=output,
        input_channel=input_channel,
        output_channel=output_channel,
        level=level_db,
        tolerance=units.level(tolerance, "--tolerance"),
        require=None if require is None else units.level(require, "--require"),
        external=external,
        reference=reference,
        route=route,
        soak=None if soak is None else units.seconds(soak, "--soak"),
    )
    if export:
        write_kernels(export, report.impulse_response)
    if plot:
        from rtfilter.plots.canvas import save
        from rtfilter.plots.measured import plot_loopback

        save(plot_loopback(report), plot)
    if as_json:
        print_json(report)
        for problem in report.problems:
            log.error("%s", problem)
    else:
        _print_report(report)
    raise typer.Exit(0 if report.passed else FAILED)


def _print_report(report: "LoopbackReport") -> None:
    frequencies, levels = report.response.frequency_hz, report.response.magnitude_db
    at = f"at {report.test_frequency_hz:,g} Hz"
    rows = [
        ["latency", f"{report.latency_samples:,.2f} samples, {report.latency_ms:,.3f} ms"],
        ["gain", f"{report.gain_db:+z.2f} dB {at}, polarity {'normal' if report.polarity > 0 else 'inverted'}"],
        ["response", f"{min(levels):+z.2f} to {max(levels):+z.2f} dB, {frequencies[0]:g} to {frequencies[-1]:,g} Hz"],
        ["noise floor", f"{report.noise_floor_db:.1f} dBFS rms"],
        ["THD+N", f"{report.thd_n_db:.1f} dB {at}"],
        ["dropouts", f"{report.dropouts:,}" + (f", with a soak of {report.soak.seconds:,g} s" if report.soak else "")],
    ]
    if check := report.filter:
        depth = f"verified to {figure(check.verified_to_db, '.1f', ' dB')} of {figure(check.designed_db, '.1f', ' dB')}"
        rows += [["passband", f"within {figure(check.max_error_db, '.3f', ' dB')} of the design"], ["stopband", depth]]
    print_table(rows, left=(0, 1))
    print("", *([f"FAILED: {problem}" for problem in report.problems] or ["PASSED"]), sep="\n")
