"""The command line: the only code that prints or exits. Each command imports what it needs when it runs."""

import os
import signal
import sys

import typer

from rtfilter.cli import apply, configs, ctl, demo, design, devices, loopback, run
from rtfilter.cli.output import fail, log_to_stderr
from rtfilter.errors import DeviceError, RtfilterError

BAD_INPUT, DEVICE_TROUBLE, INTERRUPTED = 2, 3, 130

app = typer.Typer(
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(run.run)
app.command()(apply.apply)
app.command()(design.design)
app.command()(loopback.loopback)
app.command(context_settings={"ignore_unknown_options": True})(ctl.ctl)  # so that "gain -6" is no option
app.command()(devices.devices)
app.command()(configs.configs)
app.command()(demo.demo)


@app.callback(invoke_without_command=True)
def _top(context: typer.Context, version: bool = typer.Option(False, "--version", help="Print the version.")) -> None:
    """Real-time FIR audio filters: state the spec, get a measured guarantee, run it live.

    CONFIG is a YAML file, or the name of a shipped config such as tone-10k.
    """
    if version:
        from importlib.metadata import version as installed

        print(f"rtfilter {installed('rtfilter-audio')}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        print(context.get_help())


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # unused here, and its idle threads spin
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that unfinished files are cleared away
    log_to_stderr()
    sys.exit(_exit_status(sys.argv[1:]))


def _exit_status(arguments: list[str]) -> int:
    as_json = "--json" in arguments
    try:
        status = typer.main.get_command(app).main(arguments, "rtfilter", standalone_mode=False)
        sys.stdout.flush()
    except RtfilterError as error:
        fail(str(error), as_json)
        return DEVICE_TROUBLE if isinstance(error, DeviceError) else BAD_INPUT
    except MemoryError:
        fail("there is not enough memory for this. Use shorter filters or fewer channels.", as_json)
        return BAD_INPUT
    except (KeyboardInterrupt, typer.Abort):
        return INTERRUPTED
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # or Python complains again at exit
        return 0
    except Exception as error:
        # typer's versions keep their usage errors in different modules, but all have this method.
        if not hasattr(error, "format_message"):
            raise
        command = getattr(getattr(error, "ctx", None), "command_path", "rtfilter")
        fail(f'{error.format_message()} See "{command} --help".', as_json)
        return BAD_INPUT
    return status if isinstance(status, int) else 0
