"""Responses that are being read to their end in the background, so that they can be waited for."""

import threading
import time
from typing import NamedTuple

_TO_SETTLE_SECONDS = 30  # beyond an errand's own time


class Errand(NamedTuple):
    done: threading.Event
    owner: object
    give_up_at: float
    loop_thread: int | None  # for one that is a task


class Errands:
    """It takes no lock, since the garbage collector may begin one."""

    def __init__(self) -> None:
        self._open: dict[threading.Event, Errand] = {}

    def __len__(self) -> int:
        return len(self._open)

    def begin(self, owner: object, seconds: float, *, is_a_task: bool) -> Errand:
        give_up_at = time.monotonic() + seconds + _TO_SETTLE_SECONDS
        thread = threading.get_ident() if is_a_task else None
        errand = Errand(threading.Event(), owner, give_up_at, thread)
        self._open[errand.done] = errand
        return errand

    def end(self, errand: Errand) -> None:
        self._open.pop(errand.done, None)
        errand.done.set()

    def of(self, owner: object) -> list[Errand]:
        return [errand for errand in list(self._open.values()) if errand.owner is owner]

    def wait(self, owner: object = None, at_most: float = float("inf")) -> bool:
        """True if none is left. A task of this thread's own loop could not run meanwhile."""
        errands = list(self._open.values()) if owner is None else self.of(owner)
        give_up_at = time.monotonic() + at_most
        for errand in errands:
            if errand.loop_thread != threading.get_ident():
                errand.done.wait(min(errand.give_up_at, give_up_at) - time.monotonic())
        return all(errand.done.is_set() for errand in errands)
