"""Makes up a history from a seed. Sizes such as "all" are worked out when they are played."""

import random
from collections.abc import Callable
from typing import Any

from evidence.simulation.twins.steps import History, Step, step
from evidence.simulation.windows.catalogs import LIMITS, PLANS
from evidence.simulation.windows.terms import PACKS, SCOPES, WORKS

STEPS = 80

# Each is a few days before clocks change somewhere, or before a month ends, or both.
_STARTS = ("02-25", "03-05", "03-26", "04-02", "09-03", "09-29", "10-22", "10-29")
# Santiago skips midnight, Lord Howe moves by half an hour, and the last two are 25 hours apart.
_ZONES = (
    *("UTC", "America/New_York", "Europe/Berlin", "America/Santiago", "Australia/Lord_Howe"),
    *("Pacific/Kiritimati", "Pacific/Pago_Pago"),
)
_SIZES = (3, 8, 20, 45, "half", "all", "all", "over", "limit", "over_limit")
_CHANGES = ("add", "remove", "rename", "rename", "grow", "shrink", "rewindow")


def history_of(seed: int) -> History:
    author = _Author(seed)
    start = step("open", day=author.pick(*_STARTS), zone=author.pick(*_ZONES))
    return [start, *(author.step() for _ in range(STEPS))]


class _Author:
    def __init__(self, seed: int) -> None:
        self._chance = random.Random(f"windows {seed}")
        self._ids = 0
        self._works = self._chance.sample(list(WORKS), self.pick(2, 3, 6))
        weights: dict[Callable[[], Step], float] = {
            lambda: step("charge", **self._work()): 8,
            lambda: step("usage", **self._work()): 2,
            lambda: step("hold", hours=self.pick(1, 24, 24), **self._work()): 4,
            self._settle: 4,
            lambda: step("release", nth=self.pick(0, 1)): 1,
            lambda: step("refund", nth=self.pick(0, 0, 1, 2, 5)): 3,
            lambda: step("wait", minutes=self.pick(20, 130, 310, 800, 1500, 4000, 13000)): 4,
            lambda: step("approach", nth=self.pick(0, 0, 1, 2, 3), minutes=self.pick(1, 0)): 3,
            lambda: step("plan", plan=self.pick(*PLANS)): 3,
            lambda: step("zone", zone=self.pick(*_ZONES)): 1.5,
            self._publish: 1.5,
            self._grant: 1.2,
            lambda: step("buy", pack=self.pick(*PACKS)): 1,
            lambda: step("chargeback"): 0.3,
            self._limit: 0.6,
        }
        # Each history leans on a few features, so that they meet more often.
        self._steps = {make: weight * self.pick(0.2, 1, 1, 2) for make, weight in weights.items()}

    def pick(self, *choices: Any) -> Any:
        return self._chance.choice(choices)

    def step(self) -> Step:
        return self._chance.choices(list(self._steps), list(self._steps.values()))[0]()

    def _work(self) -> dict[str, Any]:
        self._ids += 1
        return {
            "id": f"r{self._ids}",
            "work": self.pick(*self._works),
            "size": self.pick(*_SIZES),
            "member": self.pick(None, None, "ann"),
        }

    def _settle(self) -> Step:
        def model() -> str:
            return str(self.pick("plain", "mini", "opus"))

        lines = self.pick(
            *[[(None, 100)]] * 4,
            [(None, 30)],
            [(None, 160)],
            [(None, 50), (None, 50)],
            [(model(), 100)],
            [(model(), 40), (model(), 30), (None, 30)],
        )
        return step("settle", nth=self.pick(0, 0, 1, 2), lines=lines)

    def _publish(self) -> Step:
        change, days = self.pick(*_CHANGES), self.pick(None, None, 2)
        return step("publish", change=change, which=self.pick(*range(9)), grandfather_days=days)

    def _grant(self) -> Step:
        self._ids += 1
        terms = {"scope": self.pick("any", *SCOPES), "hours": self.pick(None, None, 3, 40, 300)}
        return step("grant", id=f"g{self._ids}", amount=self.pick(10, 60), **terms)

    def _limit(self) -> Step:
        member = self.pick(None, "ann")
        hours = None if member else self.pick(None, 6, 50)
        terms = {"name": self.pick(*LIMITS), "share": self.pick(40, 100, 300)}
        return step("limit", member=member, hours=hours, **terms)
