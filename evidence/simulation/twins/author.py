"""Makes up steps from a seed."""

import random
from collections.abc import Callable
from typing import Any

from evidence.simulation.twins.steps import History, Step, step

_SOLD = ("small", "large", "large", "own_day", "small_year", "large_year", "boundless")
_ASSIGNED = ("free", "saver", "none", "small", "large", "own_day", "boundless")
_SIZES = ("all", "all", "half", "allowance", "over_allowance", 7, 100, 450, 1300)
_ZONES = ("UTC", "Asia/Tokyo", "America/Los_Angeles")


class Author:
    def __init__(self, seed: str, *, carries: bool = True, trials: bool = True) -> None:
        self.chance = random.Random(seed)
        self._carries = carries
        self._ids = 0
        self._charges: list[str] = []
        weights: dict[Callable[[], Step], float] = {
            self._choose: 5,
            self._trial: 2 if trials else 0,
            self._cancel: 2,
            self._admin: 3,
            self.grant: 3,
            self._member: 0.5,
            self._bank: 4,
            self.pack: 2,
            lambda: step("pay_invoice"): 1,
            lambda: step("redeem", code=self.pick("PLAIN", "BRIEF")): 0.7,
        }
        # Each history leans on a few features, so that they meet more often.
        self._events = {make: weight * self.pick(0.2, 1, 2) for make, weight in weights.items()}

    def pick(self, *choices: Any) -> Any:
        return self.chance.choice(choices)

    def some(self, least: int, most: int, *makers: Callable[[], Step]) -> History:
        return [self.pick(*makers)() for _ in range(self.chance.randint(least, most))]

    def name(self, prefix: str) -> str:
        self._ids += 1
        return f"{prefix}{self._ids}"

    def opening(self) -> History:
        rounding = self.pick(None, "carry") if self._carries else None
        default = self.pick("free", "free", "saver")
        catalog = step("catalog", default_plan=default, rounding=rounding)
        return [catalog, *self.some(0, 1, self._choose), *self.some(0, 2, self.event)]

    def ending(self) -> History:
        """Credit in the wrong place shows when months pass, and when payments go back."""
        return [
            step("wait", days=33),
            *(step("refund_payment", nth=self.pick(0, -1)) for _ in range(5)),
            step("wait", days=33),
            step("cancel", when="now"),
            step("wait", days=self.pick(33, 33, 400)),
        ]

    # Work

    def size(self) -> dict[str, Any]:
        return {
            "amount": self.pick(*_SIZES),
            "ticks": self.pick(None, None, True),
            "member": self.pick(None, None, None, "ann", "bob"),
        }

    def charge(self) -> Step:
        return step(self.pick("charge", "charge", "usage"), id=self.name("c"), **self.size())

    def spending(self) -> Step:
        if self.chance.random() < 0.1:
            return step("deduct", id=self.name("d"), amount=self.pick(50, 700))
        made = self.charge()
        self._charges.append(made.args["id"])
        return made

    def refund(self) -> Step:
        """Of one of the last charges that `spending` made."""
        return step("refund", id=self.pick(*self._charges[-3:] or ["none"]))

    def hold(self, hours: int = 24) -> Step:
        return step("hold", id=self.name("h"), hours=hours, **self.size())

    # Time

    def _renewal(self) -> str | None:
        renewal: str | None = self.pick(None, None, "draft", "late", "failed")
        return renewal

    def approach(self) -> Step:
        minutes, nth = self.pick(1, 1, 30, 0, -30), self.pick(None, None, 1)
        return step("approach", minutes=minutes, nth=nth, renewal=self._renewal())

    def eve(self) -> Step:
        """Ends so near a boundary that any `moment` crosses it."""
        return step("approach", minutes=1, nth=self.pick(None, None, 1), renewal=self._renewal())

    def moment(self) -> Step:
        return step("wait", minutes=self.pick(2, 2, 45, 90, 200), renewal=self._renewal())

    def days(self) -> Step:
        return step("wait", days=self.pick(1, 4, 9, 17), renewal=self._renewal())

    def months(self) -> Step:
        return step("wait", days=self.pick(31, 70, 130), renewal=self._renewal())

    # All that is neither work nor time

    def event(self) -> Step:
        return self.chance.choices(list(self._events), list(self._events.values()))[0]()

    def funds(self) -> Step:
        """So that there is more than one kind of credit to pay with."""
        return self.chance.choice([self.pack(), self.grant()])

    def pack(self) -> Step:
        return step("buy_pack")

    def _choose(self) -> Step:
        card = "declines_later" if self.chance.random() < 0.1 else None
        return step("choose", plan=self.pick(*_SOLD), card=card)

    def _trial(self) -> Step:
        return step("trial", plan=self.pick("small", "small", "own_day", "boundless"))

    def _cancel(self) -> Step:
        return step("cancel", when=self.pick("now", "prorated", "at_period_end"))

    def _admin(self) -> Step:
        settings = self.pick(
            {"plan": self.pick(*_ASSIGNED)},
            {"plan": self.pick(*_ASSIGNED)},
            {"monthly_quota": self.pick(None, 200, 5000)},
            {"unlimited": self.pick(True, False, False)},
            {"timezone": self.pick(*_ZONES)},
        )
        return Step("admin", settings)

    def grant(self) -> Step:
        hours = self.pick(None, None, 1, 30, 400, 1000)
        return step("grant", id=self.name("g"), amount=self.pick(60, 400, 1500), hours=hours)

    def _member(self) -> Step:
        name = self.pick("ann", "bob")
        limit = step("limit_member", name=name, total=self.pick(0, 2000))
        return self.chance.choice([limit, step("remove_member", name=name)])

    def _bank(self) -> Step:
        claim = {"nth": self.pick(None, None, 1, 2), "percent": self.pick(None, None, 30, 50)}
        return self.chance.choice(
            [
                *[step("refund_payment", **claim)] * 4,
                *[step("dispute", **claim)] * 2,
                step("close_dispute", won=self.pick(True, True, False)),
                step("fail_refund"),
            ]
        )


class WindowsAuthor(Author):
    """For windows.toml: its work has models, and its credit has terms."""

    def opening(self) -> History:
        """Until an account has spent, its windows follow a new time zone at once."""
        return [step("charge", id="first", amount=1), *super().opening()]

    def size(self) -> dict[str, Any]:
        return super().size() | {"model": self.pick(None, None, "gpt-mini", "gpt-mini", "opus-4")}

    def pack(self) -> Step:
        return step("buy_pack", pack=self.pick(None, None, "brief", "members", "mini"))

    def grant(self) -> Step:
        return step("grant", **super().grant().args, models=self.pick(None, None, ["*-mini"]))
