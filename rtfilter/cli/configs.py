"""`rtfilter configs`"""

from typing import Annotated

import typer

from rtfilter.cli.output import JsonOption, print_json, print_table
from rtfilter.config.shipped import FOLDER, shipped_configs
from rtfilter.errors import InputError, quoted, suggest

_EXTRAS = ("schema.json", "rtfilter.service")


def configs(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="A config to print; or schema.json, or rtfilter.service.")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """List the shipped configs, or print one to start from."""
    shipped = shipped_configs()
    if name is None:
        summaries = {each: path.read_text("utf-8").partition("\n")[0].lstrip("# ") for each, path in shipped.items()}
        if as_json:
            print_json({"configs": [{"name": each, "summary": text} for each, text in summaries.items()]})
        else:
            print_table(list(summaries.items()), left=(0, 1))
        return
    path = FOLDER / name if name in _EXTRAS else shipped.get(name.lower().removesuffix(".yaml"))
    if path is None:
        raise InputError(f"there is no shipped config {quoted(name)}. {suggest(name, shipped)}")
    if as_json:
        print_json({"name": name, "text": path.read_text("utf-8")})
    else:
        print(path.read_text("utf-8"), end="")
