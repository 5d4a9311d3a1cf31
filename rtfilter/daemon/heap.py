"""Gives the system back the memory that a design or a layout has finished with. glibc would keep it."""

import contextlib
import ctypes
import gc
import sys
import time

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_QUIET_SECONDS = 0.4  # so that a run of quick changes reuses it


class Heap:
    """Make it before any thread: the top of a thread's own arena cannot be trimmed."""

    def __init__(self) -> None:
        self._used_at: float | None = None
        _in_glibc("mallopt", _M_ARENA_MAX, 1)
        # A search frees and takes the same arrays again and again. Fresh pages each time cost a fifth of it.
        _in_glibc("mallopt", _M_MMAP_THRESHOLD, 32 << 20)
        _in_glibc("mallopt", _M_TRIM_THRESHOLD, 64 << 20)
        gc.freeze()  # what was imported stays, and looking through it would hold up a change

    def note_use(self) -> None:
        self._used_at = time.monotonic()

    def trim_if_due(self) -> None:
        if self._used_at is not None and time.monotonic() - self._used_at > _QUIET_SECONDS:
            self._used_at = None
            gc.collect()
            _in_glibc("malloc_trim", 0)


def _in_glibc(function: str, *arguments: int) -> None:
    with contextlib.suppress(AttributeError):  # other C libraries lack it
        if sys.platform == "linux":
            getattr(ctypes.CDLL(None), function)(*arguments)
