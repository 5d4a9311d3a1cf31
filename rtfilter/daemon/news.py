"""Wakes the daemon's tasks when something has happened, so that none of them polls."""

import asyncio
from collections.abc import AsyncIterator


class News:
    def __init__(self) -> None:
        self._next = asyncio.Event()

    def tell(self) -> None:
        told, self._next = self._next, asyncio.Event()
        told.set()

    async def each(self) -> AsyncIterator[None]:
        """Yields at once, and again whenever there has been news since it last did."""
        while True:
            told = self._next
            yield
            await told.wait()
