"""Files that appear complete, or not at all."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from rtfilter.errors import FileError, quoted

PathLike = str | os.PathLike[str]


def valid_path(path: object) -> Path:
    """With ~ expanded. An unknown ~user stays as written."""
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise FileError(f"a file is named by its path, not by {quoted(path)}. For arrays, use a Convolver.")
    return Path(os.path.expanduser(path))  # noqa: PTH111


@contextlib.contextmanager
def replacing(path: PathLike) -> Iterator[BinaryIO]:
    """A file to write, which takes the place of `path` only if the block ends well."""
    target = Path(os.path.realpath(path))  # a link stays a link
    draft = target.with_name(f".{target.name[:40]}.{os.urandom(4).hex()}.part") if target.name else target
    try:
        if Path(path).exists() and not Path(path).is_file():
            with Path(path).open("wb") as file:  # a device or a pipe cannot be replaced
                yield file
            return
        if target.exists():
            target.open("r+b").close()  # renaming would pass over a read-only file's protection
        try:
            with draft.open("x+b") as file:
                yield file
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise FileError.from_os("write", path, error) from None


def refuse_to_overwrite(path: PathLike, *inputs: PathLike | None) -> None:
    for source in inputs:
        with contextlib.suppress(OSError):
            if source is not None and Path(path).is_file() and Path(path).samefile(source):
                raise FileError(f"{path} is being read, so it cannot be written too. Give the output another name.")
