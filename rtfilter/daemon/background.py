"""Slow work beside the event loop."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable
from typing import TypeVar

from rtfilter.errors import InputError, RtfilterError

Result = TypeVar("Result")


async def in_background(work: Callable[[], Result]) -> Result:
    """Unlike `asyncio.to_thread`, it is not waited for at exit: a slow design must not hold up SIGTERM."""
    future: concurrent.futures.Future[Result] = concurrent.futures.Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(work())
        except MemoryError:
            future.set_exception(InputError("there is not enough memory for these filters. Use shorter ones."))
        except RtfilterError as error:
            future.set_exception(error)
        except Exception as error:  # a fault of ours must not stop the sound either
            future.set_exception(RtfilterError(f"rtfilter failed on this config with {error!r}. Please report it."))

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
