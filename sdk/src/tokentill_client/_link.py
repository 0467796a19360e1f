"""The connections to the service, and the running of steps over them."""

import asyncio
import contextvars
import sys
import threading
from collections.abc import Callable, Coroutine
from contextlib import suppress
from functools import cache, partial
from importlib import import_module
from ssl import SSLContext
from typing import Any, TypeVar

import httpx

from tokentill_client import _process
from tokentill_client._backlog import Backlog
from tokentill_client._clock import Clock
from tokentill_client._endings import ENDINGS
from tokentill_client._groups import ALONE, Batcher
from tokentill_client._health import Health
from tokentill_client._lanes import LoopLanes, ThreadLanes
from tokentill_client._older import UnknownFields
from tokentill_client._steps import Overdue, Send, Steps, UntilAHoldEnds

T = TypeVar("T")

_TURNS_TO_CLEAN_UP = 20  # the loop closes a dropped stream's generators one inside the other
_IMPORTED_BY_A_FIRST_REQUEST = {
    "Client": ("encodings.idna",),
    "AsyncClient": ("encodings.idna", "anyio._backends._asyncio", "httpcore._backends.anyio"),
}


def library_of(http: object) -> Any:
    """httpx or httpx2, whichever the client is from; None if it is no such client."""
    for name in ("httpx", "httpx2"):
        library = sys.modules.get(name)
        if library and isinstance(http, library.Client | library.AsyncClient):
            return library
    return None


@cache
def _trust() -> SSLContext:
    return httpx.create_ssl_context()


def _new_http(kind: str) -> Any:
    with _process.NO_FORK:
        for name in _IMPORTED_BY_A_FIRST_REQUEST[kind]:
            with suppress(ImportError):
                import_module(name)
        return getattr(httpx, kind)(verify=_trust())


class Link:
    """Serves threads and event loops alike, since one client may meter both kinds of call."""

    def __init__(self, http: Any, max_backlog: int, clock: Clock) -> None:
        library = library_of(http)
        if http is not None and library is None:
            raise TypeError("Tokentill's http must be a Client or AsyncClient of httpx or httpx2.")
        self._given = http
        self._given_is_async = http is not None and isinstance(http, library.AsyncClient)
        self._running = threading.local()
        self._batcher = Batcher()
        self.clock = clock
        self.health = Health(clock, self._leave_the_old_lanes)
        self.unknown_fields = UnknownFields()
        self.refused_caps: dict[str, int] = {}  # by model, the least that was too large for it
        self.backlog = Backlog(self.run, max_backlog)
        self.loose_ends = Backlog(self._run_unless_closed, max_backlog, is_money=False)
        self.is_closed = False
        self._after_fork()
        _process.enrol(self)

    @property
    def is_running_here(self) -> bool:
        """The garbage collector can close a stream while this thread has the pool's lock."""
        return getattr(self._running, "now", False)

    def run(self, steps: Steps[T]) -> T:
        outcome: object = None
        is_nested, self._running.now = self.is_running_here, True  # it would wait for itself
        try:
            while True:
                step = steps.send(outcome)
                if isinstance(step, UntilAHoldEnds):
                    ENDINGS.wait(step, self.clock)
                elif not isinstance(step, Send):
                    self.clock.sleep(step)
                elif step.within is None or is_nested:
                    outcome = self._exchange(step, in_lanes=not is_nested)
                else:
                    outcome = self._exchange_in_time(step._replace(within=None), step.within)
        except StopIteration as stop:
            result: T = stop.value
            return result
        finally:
            self._running.now = is_nested

    async def arun(self, steps: Steps[T], *, in_lanes: bool = True) -> T:
        outcome: object = None
        while True:
            try:
                step = steps.send(outcome)
            except StopIteration as stop:
                result: T = stop.value
                return result
            if isinstance(step, UntilAHoldEnds):
                await ENDINGS.await_one(step, self.clock)
            elif not isinstance(step, Send):
                await self.clock.asleep(step)
            elif step.within is None:
                outcome = await self._aexchange(step, in_lanes)
            else:
                outcome = await self._aexchange_in_time(step._replace(within=None), step.within)

    def in_the_background(self, steps: Steps[None]) -> None:
        """For steps that nothing depends on, and that may outlive the client's connections."""

        def work() -> None:
            with suppress(Exception):
                self.run(steps)

        with suppress(RuntimeError):  # the process is ending
            threading.Thread(target=work, name="tokentill", daemon=True).start()

    def _run_unless_closed(self, steps: Steps[object]) -> object:
        return None if self.is_closed else self.run(steps)

    def _exchange(self, step: Send, *, in_lanes: bool) -> object:
        outcome = self._thread_lanes.send(step) if in_lanes and self._may_join(step) else ALONE
        return _send(self._blocking(), step) if outcome is ALONE else outcome

    def _exchange_in_time(self, step: Send, seconds: float) -> object:
        """A blocking request cannot be interrupted, so another thread makes it."""
        outcomes: list[object] = []
        errors: list[Exception] = []
        done = threading.Event()

        def work() -> None:
            self._running.now = True
            try:
                outcomes.append(self._exchange(step, in_lanes=True))
            except Exception as error:
                errors.append(error)
            finally:
                done.set()

        context = contextvars.copy_context()  # for the hooks and traces of a given HTTP client
        try:
            threading.Thread(target=context.run, args=[work], name="tokentill", daemon=True).start()
        except RuntimeError:  # the process is ending, or has no thread to spare
            return self._exchange(step._replace(timeout=seconds), in_lanes=False)
        self.clock.wait_for_an_answer(done, seconds)
        if errors:
            raise errors[0]
        return outcomes[0] if outcomes else Overdue()

    async def _aexchange(self, step: Send, in_lanes: bool) -> object:
        joins = in_lanes and self._may_join(step)
        outcome = await self._lanes_here().send(step) if joins else ALONE
        if outcome is not ALONE:
            return outcome
        if self._given is None or self._given_is_async:
            return await _asend(self._awaiting(), step)
        return await asyncio.to_thread(_send, self._given, step)

    async def _aexchange_in_time(self, step: Send, seconds: float) -> object:
        task, done = asyncio.ensure_future(self._aexchange(step, True)), asyncio.Event()
        task.add_done_callback(lambda _: done.set())
        try:
            await self.clock.await_an_answer(done, seconds)
            return task.result() if task.done() else Overdue()
        finally:
            task.cancel()

    def _may_join(self, step: Send) -> bool:
        return step.item is not None and self._batcher.has_a_route

    def _lanes_here(self) -> LoopLanes:
        if (lanes := self._loop_lanes.get(loop := asyncio.get_running_loop())) is None:
            for ended in [other for other in list(self._loop_lanes) if other.is_closed()]:
                self._loop_lanes.pop(ended, None)
            lanes = LoopLanes(self._batcher, partial(self.arun, in_lanes=False))
            self._loop_lanes[loop] = lanes
        return lanes

    def detach(
        self, work: Coroutine[Any, Any, T], if_the_loop_ends: Callable[[], object]
    ) -> asyncio.Task[T]:
        """A web framework cancels a request whose client has left. Its bill must still be sent."""

        def done(task: asyncio.Task[T]) -> None:
            self._tasks.discard(task)
            if task.cancelled():
                if_the_loop_ends()

        task = asyncio.ensure_future(work)
        self._tasks.add(task)  # the event loop holds its tasks only weakly
        task.add_done_callback(done)
        return task

    async def detached_work(self) -> None:
        loop = asyncio.get_running_loop()
        for _ in range(_TURNS_TO_CLEAN_UP):
            await asyncio.sleep(0)
        while tasks := [t for t in list(self._tasks) if t.get_loop() is loop and not t.done()]:
            await asyncio.wait(tasks)

    def close(self) -> None:
        """A stream that is still being read may connect again, to send its bill."""
        self.is_closed = True
        if own := self._own.pop(None, None):
            own.close()

    async def aclose(self) -> None:
        self.close()
        if own := self._own.pop(asyncio.get_running_loop(), None):
            await own.aclose()

    def _blocking(self) -> Any:
        if self._given is not None and not self._given_is_async:
            return self._given
        return self._own.get(None) or self._own.setdefault(None, _new_http("Client"))

    def _awaiting(self) -> Any:
        if self._given is not None:
            return self._given
        if (own := self._own.get(loop := asyncio.get_running_loop())) is None:
            for ended in [other for other in list(self._own) if other and other.is_closed()]:
                self._own.pop(ended, None)
            own = self._own[loop] = _new_http("AsyncClient")
        return own

    def _after_fork(self) -> None:
        self._own: dict[asyncio.AbstractEventLoop | None, Any] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
        self._leave_the_old_lanes()

    def _leave_the_old_lanes(self) -> None:
        """After an outage, new calls must not queue behind a request that still hangs."""
        self._thread_lanes = ThreadLanes(self._batcher, self.run)
        self._loop_lanes: dict[asyncio.AbstractEventLoop, LoopLanes] = {}

    def _before_exit(self) -> None:
        pass


def _request(library: Any, step: Send) -> Any:
    timeouts = {"timeout": library.Timeout(step.timeout).as_dict()}
    return library.Request(
        step.method, step.url, headers=step.headers, content=step.content, extensions=timeouts
    )


def _send(http: Any, step: Send) -> Any:
    library = library_of(http)
    try:
        return http.send(_request(library, step))
    except library.RequestError as error:
        return error


async def _asend(http: Any, step: Send) -> Any:
    library = library_of(http)
    try:
        return await http.send(_request(library, step))
    except library.RequestError as error:
        return error
