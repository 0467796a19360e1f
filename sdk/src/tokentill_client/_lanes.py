"""One request in flight for each account. Whatever arrives meanwhile goes in the next."""

import asyncio
import threading
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any

from tokentill_client._groups import ALONE, Batcher, has_timed_out, how_many_fit
from tokentill_client._process import log
from tokentill_client._steps import Send, Steps

Lane = tuple[str, float]  # an account, and a timeout: the impatient do not wait for the patient


def _lane(send: Send) -> Lane:
    assert send.item is not None
    return send.item.account, send.timeout


class _Waiter:
    outcome: Any = ALONE  # if whoever sends it is interrupted

    def __init__(self, send: Send) -> None:
        self.send = send
        self.leads = False
        self.woken = threading.Event()


class ThreadLanes:
    """No thread of its own: the first that waits sends the next group."""

    def __init__(self, batcher: Batcher, run: Callable[[Steps[list[Any]]], list[Any]]) -> None:
        self._batcher = batcher
        self._run = run
        self._lock = threading.Lock()
        self._lanes: dict[Lane, deque[_Waiter]] = {}  # the leader and its group come first

    def send(self, send: Send) -> Any:
        lane, own, group = _lane(send), _Waiter(send), list[_Waiter]()
        try:
            with self._lock:
                waiting = self._lanes.setdefault(lane, deque())
                own.leads = not waiting
                waiting.append(own)
            if not own.leads:
                own.woken.wait()
            if own.leads:
                with self._lock:
                    group = list(waiting)[: how_many_fit(other.send for other in waiting)]
                outcomes = self._run(self._batcher.send([other.send for other in group]))
                for other, outcome in zip(group, outcomes, strict=True):
                    other.outcome = outcome
            return own.outcome
        finally:
            self._leave(lane, own, group)

    def _leave(self, lane: Lane, own: _Waiter, group: list[_Waiter]) -> None:
        with self._lock:
            waiting = self._lanes.get(lane, deque())
            if own.leads and has_timed_out(own.outcome):
                for other in list(waiting)[len(group) :]:
                    other.outcome = own.outcome
                group = list(waiting)
            for other in group or [own]:
                if other in waiting:
                    waiting.remove(other)
                other.woken.set()
            if not waiting:
                self._lanes.pop(lane, None)
            elif own.leads:
                waiting[0].leads = True
                waiting[0].woken.set()


class LoopLanes:
    """For one event loop. A task sends each group, so a caller that is cancelled stops no other."""

    def __init__(
        self, batcher: Batcher, run: Callable[[Steps[list[Any]]], Coroutine[Any, Any, list[Any]]]
    ) -> None:
        self._batcher = batcher
        self._run = run
        self._lanes: dict[Lane, dict[asyncio.Future[Any], Send]] = {}
        self._tasks: set[asyncio.Task[object]] = set()  # the loop holds its tasks only weakly

    async def send(self, send: Send) -> Any:
        if (waiting := self._lanes.get(lane := _lane(send))) is not None:
            waiting[future := asyncio.get_running_loop().create_future()] = send
            try:
                return await future
            finally:
                waiting.pop(future, None)  # if it was cancelled in time, it is never sent
        self._lanes[lane], outcome = {}, None
        try:
            [outcome] = await self._run(self._batcher.send([send]))
            return outcome
        finally:
            self._go_on(lane, outcome)

    def _go_on(self, lane: Lane, last_outcome: object) -> None:
        def done(task: asyncio.Task[object]) -> None:
            self._tasks.discard(task)
            self._go_on(lane, None if task.cancelled() else task.result())

        if self._lanes[lane] and not has_timed_out(last_outcome):
            task = asyncio.ensure_future(self._send_next(self._lanes[lane]))
            self._tasks.add(task)
            task.add_done_callback(done)
        else:
            _answer(dict.fromkeys(self._lanes.pop(lane), last_outcome))

    async def _send_next(self, waiting: dict[asyncio.Future[Any], Send]) -> object:
        futures = list(waiting)[: how_many_fit(waiting.values())]
        outcomes = [ALONE] * len(futures)  # if this is interrupted
        try:
            if futures:
                outcomes = await self._run(self._batcher.send([waiting.pop(f) for f in futures]))
        except Exception:
            log.exception("A group of calls could not be sent")
        finally:
            _answer(dict(zip(futures, outcomes, strict=True)))
        return next(iter(outcomes), None)


def _answer(outcomes: dict[asyncio.Future[Any], Any]) -> None:
    for future, outcome in outcomes.items():
        if not future.done():
            future.set_result(outcome)
