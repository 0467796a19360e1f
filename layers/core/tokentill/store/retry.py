"""Trying again, with jitter and a deadline."""

import random
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from tokentill.base.errors import Refusal

T = TypeVar("T")

# Longer waits leave the account idle at the end of a burst; shorter ones swamp it with attempts
# that cannot win. `make bench ARGS=busy` shows both.
_FIRST_TURNS, _LATER_TURNS = 8, 14
_SHORTEST_TURN_SECONDS, _LONGEST_TURN_SECONDS = 0.01, 0.18
_URGENT_SHARE = 0.85


class Again(Exception):
    """A lost race, a throttle or a lost reply: nothing is known to be wrong with the request."""


def busy() -> Refusal:
    return Refusal("busy", "Storage is busy. It is safe to send the same request again.")


@dataclass(frozen=True)
class Pacer:
    """Writers that share nothing but the table take turns by waiting.

    One of them wins in the time of an attempt, so a wait is counted in those. It is long enough to
    thin a crowd, and shrinks near the deadline, so that the oldest go first.
    """

    deadline_seconds: float = 10
    sleep: Callable[[float], None] = time.sleep
    monotonic: Callable[[], float] = time.monotonic
    jitter: Callable[[], float] = random.random

    def run(self, attempt: Callable[[], T], *, is_urgent: bool = False) -> T:
        started, turns = self.monotonic(), _FIRST_TURNS
        while True:
            tried_at = self.monotonic()
            try:
                return attempt()
            except Again as error:
                if (now := self.monotonic()) >= started + self.deadline_seconds:
                    raise busy() from error
            wait = turns * min(max(now - tried_at, _SHORTEST_TURN_SECONDS), _LONGEST_TURN_SECONDS)
            age = (now - started) / self.deadline_seconds
            wait *= max(0.03, 1 - 4 * age**3) * (_URGENT_SHARE if is_urgent else 1)
            self.sleep(wait * self.jitter())
            turns = _LATER_TURNS
