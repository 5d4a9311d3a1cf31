"""The names of picture files, checked apart from drawing so that a bad one is refused before the work."""

from pathlib import Path

from rtfilter.errors import FileError


def picture_format(path: Path) -> str:
    format = path.suffix.lower().lstrip(".")
    if format not in ("png", "svg", "pdf"):
        raise FileError(f"cannot tell a picture format from the name {path}. End it in .png, .svg or .pdf.")
    return format
