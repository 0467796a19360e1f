"""Lets work run side by side, and stops it all for a moment to save or replace the state."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

_HOLD_UP_SECONDS = 1.0
_REOPEN_SECONDS = 0.05


class Gate:
    def __init__(self) -> None:
        self._changed = threading.Condition()
        self._inside = 0
        self._is_shut = False

    @contextmanager
    def working(self) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: not self._is_shut)
            self._inside += 1
        try:
            yield
        finally:
            with self._changed:
                self._inside -= 1
                self._changed.notify_all()

    @contextmanager
    def alone(self, patience_seconds: float) -> Iterator[bool]:
        """Gives False if the work under way did not end in time."""
        deadline = time.monotonic() + patience_seconds
        while not (is_alone := self._shut()) and time.monotonic() < deadline:
            time.sleep(_REOPEN_SECONDS)
        try:
            yield is_alone
        finally:
            if is_alone:
                self._open()

    def _shut(self) -> bool:
        """Soon gives up: the work inside may be a webhook whose receiver is calling us back."""
        with self._changed:
            self._changed.wait_for(lambda: not self._is_shut)
            self._is_shut = True
            if self._changed.wait_for(lambda: not self._inside, _HOLD_UP_SECONDS):
                return True
        self._open()
        return False

    def _open(self) -> None:
        with self._changed:
            self._is_shut = False
            self._changed.notify_all()
