"""Leases: credit that is held, and spent locally."""

import asyncio
import logging
import threading
from collections.abc import Generator
from typing import Any, Self

from tokentill_client import _process
from tokentill_client._errors import TokentillError
from tokentill_client._lease_book import LeaseBook
from tokentill_client._link import Link
from tokentill_client._operations import Awaiting, Blocking

log = logging.getLogger("tokentill_client")

_NOT_SETTLED = "A lease could not be settled. It will try again, and spends nothing until then."


class Lease(Blocking):
    _settler: threading.Thread | None

    def __init__(self, link: Link, book: LeaseBook, settle_every: float) -> None:
        self._link = link
        self._book = book
        self._settle_every = settle_every
        self._after_fork()
        self._run(book.open())
        self._start_settling()
        _process.enrol(self)

    @property
    def charged(self) -> int:
        """What the service has debited so far."""
        return self._book.charged

    def spend(self, amount: int = 1, operation: str | None = None) -> None:
        """Returns if the work may go ahead, and raises as `charge` does if not."""
        with self._lock:
            while not self._book.try_spend(amount, operation):
                self._start_settling()
                self._run(self._book.make_room(amount, operation))

    def flush(self) -> None:
        """Settles what has been spent so far."""
        with self._lock:
            self._run(self._book.flush())

    def close(self) -> None:
        """Settles, and frees the rest. If it raises, it can be called again."""
        with self._lock:
            self._run(self._book.close())
        self._closed.set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _start_settling(self) -> None:
        if self._settler is None:
            self._settler = threading.Thread(target=self._keep_settling, daemon=True)
            self._settler.start()
            _process.expect_an_exit()

    def _after_fork(self) -> None:
        self._book.disown()
        self._lock = threading.Lock()
        self._closed = threading.Event()
        self._settler = None

    def _before_exit(self) -> None:
        self._book.hurry()
        self.close()

    def _keep_settling(self) -> None:
        while not self._closed.wait(self._settle_every) and not self._link.is_closed:
            try:
                self.flush()
            except TokentillError:
                log.exception(_NOT_SETTLED)


class AsyncLease(Awaiting):
    _settler: asyncio.Task[None] | None

    def __init__(self, link: Link, book: LeaseBook, settle_every: float) -> None:
        self._link = link
        self._book = book
        self._settle_every = settle_every
        self._after_fork()
        _process.enrol(self)

    @property
    def charged(self) -> int:
        """What the service has debited so far."""
        return self._book.charged

    async def spend(self, amount: int = 1, operation: str | None = None) -> None:
        """Returns if the work may go ahead, and raises as `charge` does if not."""
        await self
        async with self._lock:
            while not self._book.try_spend(amount, operation):
                await self._run(self._book.make_room(amount, operation))

    async def flush(self) -> None:
        """Settles what has been spent so far."""
        async with self._lock:
            await self._run(self._book.flush())

    async def close(self) -> None:
        """Settles, and frees the rest. If it raises, it can be called again."""
        async with self._lock:
            await self._run(self._book.close())
            if self._settler:
                self._settler.cancel()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        async with self._lock:
            if self._settler is None and not self._book.is_closed:
                await self._run(self._book.open())
                self._settler = asyncio.create_task(self._keep_settling())
                _process.expect_an_exit()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    def _after_fork(self) -> None:
        self._book.disown()
        self._lock = asyncio.Lock()
        self._settler = None

    def _before_exit(self) -> None:
        self._book.hurry()
        self._link.run(self._book.close())

    async def _keep_settling(self) -> None:
        while not self._link.is_closed:
            await asyncio.sleep(self._settle_every)
            try:
                await self.flush()
            except TokentillError:
                log.exception(_NOT_SETTLED)
