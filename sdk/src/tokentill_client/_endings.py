"""Telling the calls that wait for an account's funds that one of this process's holds has ended."""

import asyncio
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tokentill_client import _process
from tokentill_client._clock import Clock
from tokentill_client._steps import UntilAHoldEnds

_COUNTERS = 1024  # accounts share them, which at worst makes a call ask once too often


class Endings:
    """It takes no lock, since the garbage collector may end a hold."""

    def __init__(self) -> None:
        self._counts = [0] * _COUNTERS
        self._after_fork()
        _process.enrol(self)

    def seen(self, account: str) -> int:
        """Read it before asking for the funds, so that no ending in between is missed."""
        return self._counts[hash(account) % _COUNTERS]

    def announce(self, account: str) -> None:
        self._counts[hash(account) % _COUNTERS] += 1
        for wake, awaited in self._sleepers.copy().items():
            if awaited == account:
                with suppress(RuntimeError):  # its event loop has ended
                    wake()

    def wait(self, step: UntilAHoldEnds, clock: Clock) -> None:
        with self._sleeping(step, (ended := threading.Event()).set):
            clock.sleep(step.at_most, unless=ended)

    async def await_one(self, step: UntilAHoldEnds, clock: Clock) -> None:
        ended, loop = asyncio.Event(), asyncio.get_running_loop()
        with self._sleeping(step, lambda: loop.call_soon_threadsafe(ended.set)):
            await clock.asleep(step.at_most, unless=ended)

    @contextmanager
    def _sleeping(self, step: UntilAHoldEnds, wake: Callable[[], object]) -> Iterator[None]:
        self._sleepers[wake] = step.account
        try:
            if self.seen(step.account) != step.endings_seen:
                wake()
            yield
        finally:
            self._sleepers.pop(wake, None)

    def _after_fork(self) -> None:
        self._sleepers: dict[Callable[[], object], str] = {}

    def _before_exit(self) -> None:
        pass


ENDINGS = Endings()  # of the whole process, whichever client took the hold
