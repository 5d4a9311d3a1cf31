"""`rtfilter devices`"""

from argparse import ArgumentParser

from rtfilter.cli.output import log, print_json, print_table


def add_arguments(parser: ArgumentParser) -> None:
    """It takes none of its own."""


def main(as_json: bool) -> None:
    """List audio devices, with the names that a config takes."""
    from rtfilter.live.portaudio import devices

    found = devices()
    if as_json:
        print_json({"devices": found})
    elif found:
        rows = [["index", "name", "host", "inputs", "outputs", "rate", "default"]]
        for device in found:
            default = ", ".join(["input"] * device.default_input + ["output"] * device.default_output)
            counts = str(device.inputs), str(device.outputs), f"{device.sample_rate:,.10g}"
            rows.append([str(device.index), device.name, device.host, *counts, default])
        print_table(rows, left=(1, 2, 6))
    else:
        log.info("There are no audio devices. Connect one, or start the sound server.")
