"""A hold around one model call, or around the turns of one."""

import asyncio
import inspect
import weakref
from collections.abc import AsyncGenerator, AsyncIterable, Coroutine, Generator, Iterable
from functools import cached_property
from typing import Any, Self, TypeVar

from tokentill_client._hold_book import HoldBook
from tokentill_client._operations import Awaiting, Blocking
from tokentill_client._steps import Steps
from tokentill_client._streams import StreamMeter

T = TypeVar("T")


class _Hold(HoldBook):
    _source: object = None
    _has_a_block = False

    def _hand_out(self, reader: T, source: object) -> T:
        """A generator that is dropped before its first chunk runs no `finally`."""
        self._source = source
        if not self._has_a_block:
            self._link.backlog.expect(self)
            weakref.finalize(reader, self._dropped, self._meter).atexit = False
        return reader

    def _dropped(self, meter: StreamMeter | None) -> None:
        if meter is self._meter and self._link.backlog.claim(self):
            self._source = None
            self._link.backlog.add(self)

    def _end_turn(self, meter: StreamMeter) -> None:
        if self._state == "open" and self._meter is meter:
            self._added += [self._streamed(meter)] if meter.has_begun else []
            self._meter = None


class Hold(_Hold, Blocking):
    def __enter__(self) -> Self:
        self._has_a_block = True
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._close(failed=error_type is not None)

    def stream(self, chunks: Iterable[T], *, last: bool = True) -> Generator[T, None, None]:
        """Yields the chunks, and then settles. If it is not the `last` turn, it is added."""
        return self._hand_out(self._read(chunks, self._watch(), last), chunks)

    def _read(
        self, chunks: Iterable[T], meter: StreamMeter, last: bool
    ) -> Generator[T, None, None]:
        self._link.backlog.claim(self)
        failed = True
        try:
            for chunk in chunks:
                meter.see(chunk)
                yield chunk
            meter.reached_the_end()
            failed = False
        finally:
            if last:
                self._close(failed=failed)
            else:
                self._end_turn(meter)
                _close(chunks)

    def _close(self, *, failed: bool) -> None:
        self._link.backlog.claim(self)
        try:
            _close(self._source)
        finally:
            if self._state == "open" and self._link.is_running_here:
                self._link.backlog.add(self)
            elif self._state == "open":
                self._run(self._finish(failed=failed))


class AsyncHold(_Hold, Awaiting):
    _closing: asyncio.Task[None] | None = None

    @cached_property
    def _turn(self) -> asyncio.Lock:
        return asyncio.Lock()

    def __await__(self) -> Generator[Any, None, Self]:
        return self._opened().__await__()

    async def __aenter__(self) -> Self:
        self._has_a_block = True
        return await self._opened()

    async def __aexit__(self, error_type: object, *_: object) -> None:
        await self._close(failed=error_type is not None)

    def stream(self, chunks: AsyncIterable[T], *, last: bool = True) -> AsyncGenerator[T, None]:
        """Yields the chunks, and then settles. If it is not the `last` turn, it is added."""
        return self._hand_out(self._read(chunks, self._watch(), last), chunks)

    async def _opened(self) -> Self:
        try:
            await self._link.arun(self._open())
        except asyncio.CancelledError:
            self._detach(self._link.arun(self._abandon()))
            raise
        return self

    async def _read(
        self, chunks: AsyncIterable[T], meter: StreamMeter, last: bool
    ) -> AsyncGenerator[T, None]:
        self._link.backlog.claim(self)
        failed = True
        try:
            async for chunk in chunks:
                meter.see(chunk)
                yield chunk
            meter.reached_the_end()
            failed = False
        finally:
            if last:
                await self._close(failed=failed)
            else:
                self._end_turn(meter)
                await _aclose(chunks)

    async def _run(self, steps: Steps[T]) -> T:
        return await asyncio.shield(self._detach(self._in_turn(steps)))

    async def _in_turn(self, steps: Steps[T]) -> T:
        async with self._turn:
            return await self._link.arun(steps)

    async def _close(self, *, failed: bool) -> None:
        """After a `break`, the block's end and the loop's clean-up both come here."""
        self._link.backlog.claim(self)
        if self._closing is None:
            self._closing = self._detach(self._stop_and_finish(failed=failed))
            await asyncio.shield(self._closing)
        else:
            await asyncio.wait([self._closing])

    async def _stop_and_finish(self, *, failed: bool) -> None:
        try:
            await _aclose(self._source)
        finally:
            await self._in_turn(self._finish(failed=failed))

    def _detach(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        return self._link.detach(work, lambda: self._link.backlog.add(self))


def _close(source: object) -> None:
    """So that the provider stops generating."""
    if close := getattr(source, "close", None):
        close()


async def _aclose(source: object) -> None:
    close = getattr(source, "aclose", None) or getattr(source, "close", None)
    is_being_closed = getattr(source, "ag_running", False)
    if close and not is_being_closed and inspect.isawaitable(closing := close()):
        await closing
