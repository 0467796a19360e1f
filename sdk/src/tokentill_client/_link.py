"""The connections to the service, and the running of steps over them."""

import asyncio
import sys
import threading
import time
from collections.abc import Callable, Coroutine
from functools import cache, partial
from ssl import SSLContext
from typing import Any, TypeVar

import httpx

from tokentill_client import _process
from tokentill_client._backlog import Backlog
from tokentill_client._groups import ALONE, Batcher
from tokentill_client._lanes import LoopLanes, ThreadLanes
from tokentill_client._steps import Send, Steps

T = TypeVar("T")

_TURNS_TO_CLEAN_UP = 20  # the loop closes a dropped stream's generators one inside the other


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


class Link:
    """Serves threads and event loops alike, since one client may meter both kinds of call."""

    def __init__(self, http: Any, max_backlog: int) -> None:
        library = library_of(http)
        if http is not None and library is None:
            raise TypeError("http must be a Client or an AsyncClient of httpx or httpx2")
        self._given = http
        self._given_is_async = http is not None and isinstance(http, library.AsyncClient)
        self._running = threading.local()
        self._batcher = Batcher()
        self.backlog = Backlog(self.run, max_backlog)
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
                if not isinstance(step, Send):
                    time.sleep(step)
                    continue
                joins = not is_nested and self._may_join(step)
                outcome = self._thread_lanes.send(step) if joins else ALONE
                if outcome is ALONE:
                    outcome = _send(self._blocking(), step)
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
            if not isinstance(step, Send):
                await asyncio.sleep(step)
                continue
            joins = in_lanes and self._may_join(step)
            outcome = await self._lanes_here().send(step) if joins else ALONE
            if outcome is not ALONE:
                continue
            if self._given is None or self._given_is_async:
                outcome = await _asend(self._awaiting(), step)
            else:
                outcome = await asyncio.to_thread(_send, self._given, step)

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
        return self._own.get(None) or self._own.setdefault(None, httpx.Client(verify=_trust()))

    def _awaiting(self) -> Any:
        if self._given is not None:
            return self._given
        if (own := self._own.get(loop := asyncio.get_running_loop())) is None:
            for ended in [other for other in list(self._own) if other and other.is_closed()]:
                self._own.pop(ended, None)
            own = self._own[loop] = httpx.AsyncClient(verify=_trust())
        return own

    def _after_fork(self) -> None:
        self._own: dict[asyncio.AbstractEventLoop | None, Any] = {}
        self._tasks: set[asyncio.Task[Any]] = set()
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
