"""Slow work beside the event loop."""

import asyncio
import concurrent.futures
import threading
from collections.abc import Callable
from typing import TypeVar

from rtfilter.errors import InputError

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
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return await asyncio.wrap_future(future)
