"""Time, and every way of waiting for it. Tests put another in its place."""

import asyncio
import threading
import time
from contextlib import suppress


class Clock:
    def now(self) -> float:
        return time.monotonic()

    def sleep(self, seconds: float, unless: threading.Event | None = None) -> None:
        (unless or threading.Event()).wait(seconds)

    async def asleep(self, seconds: float, unless: asyncio.Event | None = None) -> None:
        await _until(unless or asyncio.Event(), seconds)

    def wait_for_an_answer(self, answered: threading.Event, seconds: float) -> None:
        answered.wait(seconds)

    async def await_an_answer(self, answered: asyncio.Event, seconds: float) -> None:
        await _until(answered, seconds)


async def _until(event: asyncio.Event, seconds: float) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()
