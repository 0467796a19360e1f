"""A hold around one model call."""

import asyncio
import inspect
import logging
import warnings
from collections.abc import AsyncGenerator, AsyncIterable, Coroutine, Generator, Iterable, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar, Unpack

from tokentill_client._errors import InvalidRequest, TokentillError
from tokentill_client._results import Charge, Held, Result
from tokentill_client._steps import Awaiting, Blocking, Steps, operation
from tokentill_client._streams import StreamMeter
from tokentill_client._usage import Work, work_body
from tokentill_client._wire import Wire, account_path

T = TypeVar("T")

log = logging.getLogger("tokentill_client")

_RUNNING: set[asyncio.Future[Any]] = set()  # the event loop holds its tasks only weakly


class _Hold:
    held: int
    expires_at: str
    available: int

    def __init__(
        self, http: Any, wire: Wire, account: str, body: dict[str, Any], wait: float | None
    ) -> None:
        self._http = http
        self._wire = wire
        self._body = body
        self._wait = wait
        self._state = "new"  # then "open", and "ended" from the first try to settle or release
        self._meter: StreamMeter | None = None
        self._source: object = None
        self.account = account
        self.request_id: str = body["request_id"]
        self.charge: Charge | None = None

    @operation
    def settle(
        self, response: object = None, /, *, lines: Iterable[Work] = (), **work: Unpack[Work]
    ) -> Steps[Charge]:
        """Debits the cost of a provider's response, its usage object or a dict, or `amount`."""
        return self._settle(work if response is None else {**work, "usage": response}, lines)

    @operation
    def release(self) -> Steps[Result]:
        """Gives the hold up, with nothing charged."""
        return self._end(Result, "release", {})

    def _open(self) -> Steps[None]:
        if self._state == "new":
            path = account_path(self.account, "holds")
            answer = yield from self._wire.gated(Held, path, self._body, self._wait)
            self.held, self.expires_at, self.available = (
                answer.held,
                answer.expires_at,
                answer.available,
            )
            self._state = "open"

    def _settle(self, work: Mapping[str, Any], lines: Iterable[Work] = ()) -> Steps[Charge]:
        self._state = "ended"  # the work is done, so a failure here must not release the hold
        body = work_body(work)
        if listed := [work_body(line) for line in lines]:
            body["lines"] = listed
        charge: Charge = yield from self._end(Charge, "settle", body)
        self.charge = charge
        return charge

    def _end(self, kind: type[Any], step: str, body: dict[str, Any]) -> Steps[Any]:
        self._state = "ended"
        path = account_path(self.account, "holds", self.request_id, step)
        return self._wire.call(kind, "POST", path, {**body, "request_id": self.request_id})

    def _watch(self, source: object) -> StreamMeter:
        if self._state != "open" or self._meter:
            raise RuntimeError("A hold meters one stream. Take another hold for the next call.")
        self._source, self._meter = source, StreamMeter()
        return self._meter

    def _settle_stream(self, meter: StreamMeter) -> Steps[Charge]:
        body = self._body
        work = meter.result(body.get("input_tokens", 0), body.get("max_output_tokens"))
        if "model" in body or "model" in work:
            try:
                return (yield from self._settle(work))
            except InvalidRequest as refusal:
                if refusal.code != "unknown_model":
                    raise
        # With nothing to price tokens by, it costs what it was held for.
        held: Work = {"amount": body["amount"], "estimated": True} if "amount" in body else {}
        return (yield from self._settle(held))

    def _finish(self, *, failed: bool) -> Steps[None]:
        """Ends a hold that its user has not. An error here never hides the user's own."""
        if self._state != "open":
            return
        try:
            if (meter := self._meter) and (meter.has_begun or not failed):
                yield from self._settle_stream(meter)
            else:
                yield from self._end(Result, "release", {})
                if not failed:
                    message = (
                        "A hold was left unsettled, so it was released. Call settle or release."
                    )
                    warnings.warn(message, RuntimeWarning, stacklevel=4)
        except TokentillError:
            if not failed:
                raise
            log.exception("The hold %s could not be ended, and will expire", self.request_id)


class Hold(_Hold, Blocking):
    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._close(failed=error_type is not None)

    def stream(self, chunks: Iterable[T]) -> Generator[T, None, None]:
        """Yields the chunks. It settles from the final usage, or failing that an estimate."""
        return self._read(chunks, self._watch(chunks))

    def _read(self, chunks: Iterable[T], meter: StreamMeter) -> Generator[T, None, None]:
        failed = True
        try:
            for chunk in chunks:
                meter.see(chunk)
                yield chunk
            meter.reached_the_end()
            failed = False
        finally:
            self._close(failed=failed)

    def _close(self, *, failed: bool) -> None:
        try:
            if close := getattr(self._source, "close", None):
                close()  # so that the provider stops generating
        finally:
            self._run(self._finish(failed=failed))


class AsyncHold(_Hold, Awaiting):
    @cached_property
    def _turn(self) -> asyncio.Lock:
        return asyncio.Lock()

    def __await__(self) -> Generator[Any, None, Self]:
        return self.__aenter__().__await__()

    async def __aenter__(self) -> Self:
        await self._run(self._open())
        return self

    async def __aexit__(self, error_type: object, *_: object) -> None:
        await self._close(failed=error_type is not None)

    def stream(self, chunks: AsyncIterable[T]) -> AsyncGenerator[T, None]:
        """Yields the chunks. It settles from the final usage, or failing that an estimate."""
        return self._read(chunks, self._watch(chunks))

    async def _read(self, chunks: AsyncIterable[T], meter: StreamMeter) -> AsyncGenerator[T, None]:
        failed = True
        try:
            async for chunk in chunks:
                meter.see(chunk)
                yield chunk
            meter.reached_the_end()
            failed = False
        finally:
            await self._close(failed=failed)

    async def _run(self, steps: Steps[T]) -> T:
        """A web framework cancels a request whose client has left. Its bill must still be sent."""
        return await (
            super()._run(steps) if self._state == "new" else _shielded(self._in_turn(steps))
        )

    async def _in_turn(self, steps: Steps[T]) -> T:
        async with self._turn:
            return await super()._run(steps)

    async def _close(self, *, failed: bool) -> None:
        await _shielded(self._stop_and_finish(failed=failed))

    async def _stop_and_finish(self, *, failed: bool) -> None:
        try:
            close = getattr(self._source, "aclose", None) or getattr(self._source, "close", None)
            if close and inspect.isawaitable(closing := close()):
                await closing
        finally:
            await self._run(self._finish(failed=failed))


def _shielded(work: Coroutine[Any, Any, T]) -> asyncio.Future[T]:
    task = asyncio.ensure_future(work)
    _RUNNING.add(task)
    task.add_done_callback(_RUNNING.discard)
    return asyncio.shield(task)
