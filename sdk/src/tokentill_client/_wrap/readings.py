"""Reading a provider's stream for its caller, and what becomes of it when the caller leaves.

By default the stream is closed and an estimate is billed. With `finish_streams`, the rest is read
in the background. Whatever goes wrong there, the caller had left first: it is billed the estimate.
"""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterator
from contextlib import suppress
from typing import Any, Generic, TypeVar

from tokentill_client._errands import Errand
from tokentill_client._wrap.call import MeteredCall

T = TypeVar("T")

_END: Any = object()


class BlockingReading(Generic[T]):
    """`chunks` shows each one to the call as it passes. `owner` is the client, which must live."""

    def __init__(
        self, call: MeteredCall, chunks: Iterator[T], close: Callable[[], object], owner: object
    ) -> None:
        self._call, self._chunks, self._close, self._owner = call, chunks, close, owner
        self._turn = threading.Lock()  # another thread may close it in the middle of a read
        self._leaving = threading.Lock()
        self._is_handed_over = False

    def read(self) -> Iterator[T]:
        try:
            while (chunk := self._next()) is not _END:
                yield chunk
        except Exception:
            self._call.failed()
            raise

    def leave(self, *, is_collected: bool = False) -> None:
        if self._leaving.acquire(blocking=False) and self._call.is_worth_finishing:
            self._hand_over()
        if self._is_handed_over:
            return
        try:
            self._close()
        finally:
            (self._call.finish_later if is_collected else self._call.finish)()

    def _next(self) -> T:
        with self._turn:
            return _END if self._is_handed_over else next(self._chunks, _END)

    def _hand_over(self) -> None:
        errand = self._call.errands.begin(self._owner, self._call.finish_seconds, is_a_task=False)
        self._is_handed_over = True
        try:
            _start(self._watch, errand)
        except RuntimeError:  # the process is ending, or has no thread to spare
            self._is_handed_over = False
            self._call.errands.end(errand)

    def _watch(self, errand: Errand) -> None:
        """A read cannot be interrupted, so one thread reads and another keeps the time."""
        seconds = self._call.finish_seconds
        try:
            with suppress(RuntimeError):
                _start(self._drain, time.monotonic() + seconds).join(seconds)
            self._call.finish()
        finally:
            self._call.errands.end(errand)
            with suppress(Exception):
                self._close()

    def _drain(self, give_up_at: float) -> None:
        with self._turn, suppress(Exception):
            for _ in self._chunks:
                if self._call.is_over or time.monotonic() > give_up_at:
                    return


def _start(work: Callable[[Any], None], argument: object) -> threading.Thread:
    thread = threading.Thread(target=work, args=(argument,), name="tokentill", daemon=True)
    thread.start()
    return thread


class AsyncReading:
    """One exchange with a provider, from its request on. A caller may leave before any answer."""

    def __init__(self, call: MeteredCall, owner: object) -> None:
        self.source: Any = None  # the provider's response, once there is one
        self.chunks: AsyncIterator[bytes] | None = None  # if that is a stream
        self._call, self._owner = call, owner
        self._loop = asyncio.get_running_loop()
        self._pending: asyncio.Future[Any] | None = None
        self._has_left = self._is_handed_over = False

    async def step(self, work: Awaitable[T]) -> T:
        """Cancelling a read would close the connection, so one that is to go on is shielded."""
        try:
            if not self._call.finish_seconds:
                return await work
            self._pending = pending = asyncio.ensure_future(work)
            return await asyncio.shield(pending)
        except Exception:  # and not a caller who has left
            if not self._is_handed_over:
                self._call.failed()
            raise

    async def read(self) -> bytes | None:
        """None at the end."""
        if self.chunks is None or self._is_handed_over:
            return None
        return await self.step(anext(self.chunks, None))

    async def leave(self) -> None:
        self._hand_over_once()
        if not self._is_handed_over:
            await self._call.afinish(self._close)

    def leave_when_collected(self) -> None:
        """The collector may run in any thread, and after the loop has ended."""
        if self._has_left:
            return
        if not (self._call.is_worth_finishing and self._loop.is_running()):
            self._call.finish_later()
        with suppress(RuntimeError):
            self._loop.call_soon_threadsafe(self._leave_on_the_loop)

    def _leave_on_the_loop(self) -> None:
        self._hand_over_once()
        if not self._is_handed_over:
            self._call.finish_later()
            self._call.detach(self._close())

    def _hand_over_once(self) -> None:
        if not self._has_left and self._call.is_worth_finishing:
            errands, self._is_handed_over = self._call.errands, True
            errand = errands.begin(self._owner, self._call.finish_seconds, is_a_task=True)
            self._call.detach(self._drain()).add_done_callback(lambda _: errands.end(errand))
        self._has_left = True

    async def _drain(self) -> None:
        with suppress(Exception):
            async with asyncio.timeout(self._call.finish_seconds):
                if self._pending:
                    await self._pending
                while self.chunks and not self._call.is_over:
                    if await anext(self.chunks, None) is None:
                        break
        await self._call.afinish(self._close)

    async def _close(self) -> None:
        if self._pending:
            self._pending.cancel()
        if self.source is not None:
            await self.source.aclose()
