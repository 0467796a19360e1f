"""Makes the service slow or unreachable on purpose, so that an app can be tested against that."""

import threading
import time
from typing import Literal

Mode = Literal["slow", "hang", "down", "up"]

_SLOW_SECONDS = 2.0


class Outage:
    """One spell of trouble. Whoever replaces it with another calls `end`."""

    def __init__(self, mode: Mode = "up", seconds: float | None = None) -> None:
        """`seconds` is each request's delay when slow, and otherwise how long it lasts."""
        self._mode = mode
        self._seconds = seconds
        self._began = time.monotonic()
        self._ended = threading.Event()

    def end(self) -> None:
        self._ended.set()

    def lets_through(self) -> bool:
        """Holds a request up, and then says whether it is to be carried out at all."""
        if self._mode == "slow":
            self._ended.wait(_SLOW_SECONDS if self._seconds is None else self._seconds)
            return True
        left = None if self._seconds is None else self._began + self._seconds - time.monotonic()
        if self._mode == "up" or (left is not None and left <= 0):
            return True
        if self._mode == "hang":
            self._ended.wait(left)
        return False
