"""Bills that could not be sent when they fell due. A thread sends them as soon as it can."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from typing import Protocol

from tokentill_client import _process
from tokentill_client._bill_log import log_lost
from tokentill_client._errands import Errands
from tokentill_client._errors import Unavailable
from tokentill_client._process import log
from tokentill_client._steps import Steps

_PAUSE_SECONDS = 1.0
_PATIENCE_AT_EXIT_SECONDS = 5.0


class Owed(Protocol):
    def _send_late(self) -> Steps[object]:
        """One try. It counts once, however often it is repeated."""

    def _describe(self) -> str:
        """The whole bill as JSON, from which it can be sent again by hand."""

    def _log_once(self) -> None:
        """The process may be killed before the bill is sent, and then the log is all there is."""


class Backlog:
    """`add` takes no lock, since the garbage collector may call it."""

    def __init__(
        self, run: Callable[[Steps[object]], object], bound: int, *, is_money: bool = True
    ) -> None:
        """What is not money is only tidying up, and the end of the process does not wait for it."""
        self._run = run
        self._is_money = is_money
        self._bound = bound
        self._after_fork()
        _process.enrol(self)

    def __len__(self) -> int:
        return len(self._waiting)

    def expect(self, owed: Owed) -> None:
        """Work is under way, and is billed at the latest when the process ends."""
        self._under_way[owed] = True
        _process.expect_an_exit()

    def is_expecting(self, owed: Owed) -> bool:
        return owed in self._under_way

    def claim(self, owed: Owed) -> bool:
        """True for the first of those who would end it, and never in a forked child."""
        return self._under_way.pop(owed, False)

    def reserve(self, owed: Owed) -> bool:
        """Room for a call that nothing is held for. Nothing is ever pushed out to make it."""
        with self._reserving:
            if has_room := len(self._reserved) < self._bound:
                self._reserved.add(owed)
        return has_room

    def unreserve(self, owed: Owed) -> None:
        self._reserved.discard(owed)

    def add(self, owed: Owed) -> None:
        self._waiting.append(owed)
        _process.expect_an_exit()
        if self._working.acquire(blocking=False):
            with suppress(RuntimeError):  # the process is ending, and `_before_exit` sends it
                threading.Thread(target=self._work, name="tokentill", daemon=True).start()

    def flush(self, seconds: float) -> bool:
        give_up_at = time.monotonic() + seconds
        while not self._send_all():
            if (left := give_up_at - time.monotonic()) <= 0:
                return False
            time.sleep(min(left, _PAUSE_SECONDS))
        return True

    def _work(self) -> None:
        while True:
            while not self._send_all():
                time.sleep(_PAUSE_SECONDS)
            self._working.release()
            if not (self._waiting and self._working.acquire(blocking=False)):
                return

    def _send_all(self) -> bool:
        with self._sending:
            while self._waiting:
                owed = self._waiting[0]
                try:
                    self._run(owed._send_late())
                except Unavailable:
                    self._waiting.rotate(-1)  # one busy account must not hold the others up
                    for unsent in self._waiting.copy():
                        unsent._log_once()
                    return False
                except Exception:
                    if self._is_money:
                        log_lost(owed._describe())
                self.unreserve(self._waiting.popleft())
        return True

    def _after_fork(self) -> None:
        self.errands = Errands()
        self._waiting: deque[Owed] = deque()
        self._under_way: dict[Owed, bool] = {}
        self._reserved: set[Owed] = set()
        self._working, self._sending, self._reserving = (threading.Lock() for _ in range(3))

    def _before_exit(self) -> None:
        if not self._is_money:
            return
        self.errands.wait(at_most=_PATIENCE_AT_EXIT_SECONDS)
        self._waiting.extend(owed for owed in list(self._under_way) if self.claim(owed))
        if not self.flush(_PATIENCE_AT_EXIT_SECONDS):
            with self._sending:
                while self._waiting:
                    description = self._waiting.popleft()._describe()
                    log.error("This was never billed. Send it to Tokentill again: %s", description)
