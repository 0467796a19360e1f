"""Trying again, with jitter and a deadline."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from tokentill.base.errors import Refusal

T = TypeVar("T")


class Again(Exception):
    """A lost race, a throttle or a lost reply: nothing is known to be wrong with the request."""


def busy() -> Refusal:
    return Refusal("busy", "Storage is busy. It is safe to send the same request again.")


@dataclass(frozen=True)
class Pacer:
    deadline_seconds: float = 10
    first_wait_seconds: float = 0.02
    longest_wait_seconds: float = 0.5
    sleep: Callable[[float], None] = time.sleep
    monotonic: Callable[[], float] = time.monotonic
    jitter: Callable[[], float] = random.random

    def run(self, attempt: Callable[[], T], *, is_urgent: bool = False) -> T:
        deadline = self.monotonic() + self.deadline_seconds
        wait = self.first_wait_seconds
        while True:
            try:
                return attempt()
            except Again as error:
                if self.monotonic() >= deadline:
                    raise busy() from error
            self.sleep(wait * self.jitter())
            wait = min(2 * wait, self.longest_wait_seconds)
