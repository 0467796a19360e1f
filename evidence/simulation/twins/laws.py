"""Plays a history on twins, and says where they part.

`tested` takes the steps under test. `plain` takes none of them, except that it is charged at once
for what a hold will be settled at.
"""

from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Any

from evidence.simulation.chaos import Violation, require
from evidence.simulation.storing import checking_round_trips
from evidence.simulation.twins.customer import Answer, work
from evidence.simulation.twins.stage import CATALOG, WINDOWS, Stage, calm_world
from evidence.simulation.twins.steps import History, Step, step
from tokentill.base.times import DAY, MINUTE, iso, parse_time

_COMPARED = (
    *("current_balance", "available", "allowance_remaining", "credits_remaining", "debt"),
    *("plan", "billing_cycle_end"),
)
_MONTH = ("plan", "monthly_quota", "billing_cycle_end")
_REFUNDABLE_FOR = 36 * DAY


class _OutOfScope(Exception):
    """The law says nothing of this history, as when a hold expires before its settle."""


@dataclass
class Verdict:
    violation: str | None = None
    steps: int = 0  # how many were played
    pairs: int = 0  # of steps under test, that were accepted and ended
    log: list[str] = field(default_factory=list)


@dataclass
class _Open:
    step: Step
    until: int  # the second step must come before this


def judge(law: str, history: History, *, windows: bool = False, logs: bool = False) -> Verdict:
    catalog = WINDOWS if windows else CATALOG
    with calm_world(catalog=catalog) as world, checking_round_trips():
        twins = _Twins(law, Stage(world, "tested", "plain", catalog=catalog), logs)
        try:
            twins.play(history)
        except Violation as broken:
            twins.verdict.violation = str(broken)
        except _OutOfScope:
            twins.verdict.pairs = 0
    return twins.verdict


def standing(view: Answer) -> dict[str, Any]:
    expiring = Counter[str]()
    for credit in view["expiring_credits"]:
        expiring[credit["expires_at"]] += credit["amount"]
    return {name: view[name] for name in _COMPARED} | {"expiring": dict(+expiring)} | _named(view)


def _named(view: Answer) -> dict[str, Any]:
    """Each named allowance and its limits, and how much credit has which terms."""
    found: dict[str, Any] = {}
    for part in view["balances"]:
        if part["name"] != part["kind"]:
            counts = [(limit["used"], limit["resets_at"]) for limit in part.get("limits", ())]
            found[part["name"]] = part["remaining"], part["amount"], part["refills_at"], *counts
        elif terms := [name for name in ("models", "needs_plan") if name in part]:
            name = f"credit with {terms[0]}"
            found[name] = found.get(name, 0) + part["remaining"]
    return found


def _hours_end(view: Answer) -> dict[str, str]:
    """Of each window of hours that is open."""
    ends = [(part["name"], part["every"], part["refills_at"]) for part in view["balances"]]
    for part in view["balances"]:
        ends += [(cap["name"], cap["every"], cap["resets_at"]) for cap in part.get("limits", ())]
    return {name: end for name, every, end in ends if end and every and every[0].isdigit()}


def _lasting(view: Answer) -> int:
    """Credit that never expires, less debt."""
    expiring = sum(credit["amount"] for credit in view["expiring_credits"])
    return int(view["credits_remaining"] - expiring - view["debt"])


def _scoped(view: Answer) -> int:
    credits = (part for part in view["balances"] if part["kind"] in ("given", "bought"))
    return sum(part["remaining"] for part in credits if "models" in part)


def _is_accepted(answer: Answer | None) -> bool:
    return bool(answer and answer["status"] < 300 and "error" not in answer.get("results", [{}])[0])


class _Twins:
    def __init__(self, law: str, stage: Stage, logs: bool) -> None:
        self.verdict, self._logs = Verdict(), logs
        self._law, self._stage, self._clock = law, stage, stage.world.clock
        self._tested, self._plain = stage.customers
        self._open: dict[str, _Open] = {}
        self._spent_between = 0
        self._could_expire = 0
        self._has_refunded = False
        self._began: Answer = {}  # the plain twin's balance, when the first open pair began
        self._was_clawed = False
        self._has_scopes, self._is_unshared = stage.catalog == WINDOWS, False
        if law == "idle":
            stage.visited = self._tested

    def play(self, history: History) -> None:
        self._stage.open()
        for made in history:
            self.verdict.steps += 1
            if not made.is_tested:
                self._share(self._stage.sized(made))
            elif made.do in ("hold", "charge", "usage"):
                self._begin(self._stage.sized(made))
            elif opened := self._open.pop(made.args["id"], None):
                self._end(made, opened)
            if self._open or not (self.verdict.pairs or self._law == "idle"):
                continue
            if self._spent_between:
                self._compare_bounds()
                break
            self._compare()
        self._tested.audit()
        self._plain.audit()

    def _note(self, made: Step, answer: Answer | None) -> None:
        if not self._logs:
            return
        shown = {k: v for k, v in (answer or {}).items() if k in ("change", "of", "cents")}
        outcome = (answer or {}).get("error", {}).get("code") or shown or ""
        sides = [
            "{allowance_remaining}+{credits_remaining}-{debt}".format(**twin.view())
            for twin in (self._tested, self._plain)
        ]
        self.verdict.log.append(
            f"{iso(self._clock())[:16]} {made} {outcome}".rstrip() + f"  [{' | '.join(sides)}]"
        )

    def _share(self, made: Step) -> None:
        if self._open and made.do in ("charge", "usage"):
            self._could_expire += self._shortfall(made)
            [answer] = self._stage.play(made, self._tested)
            if _is_accepted(answer):
                self._stage.play(replace(made, do="usage"), self._plain)
                self._spent_between += made.args["amount"]
                if any(opened.step.do != "hold" for opened in self._open.values()):
                    self._could_expire += self._tested.view()["debt"]  # the next refill pays it
        else:
            if self._open and self._is_unshared:
                raise _OutOfScope
            self._heed_hours(made)
            answer, _ = self._stage.play(made, self._tested, self._plain)
            self._heed_hours(made)
            if made.do == "grant" and "hours" in made.args:
                self._could_expire += made.args["amount"]
            if self._open:
                self._heed_exceptions(made)
        self._note(made, answer)

    def _heed_exceptions(self, made: Step) -> None:
        """docs/reference/rules.md has two, under refunds and under money that goes back."""
        self._was_clawed |= made.do in ("refund_payment", "dispute", "cancel")
        if self._was_clawed and (made.do == "fail_refund" or made.args.get("won")):
            view = self._plain.view()
            if any(view[name] != self._began[name] for name in _MONTH):
                raise _OutOfScope

    def _heed_hours(self, made: Step) -> None:
        """A window of hours opens at its first use, which the steps under test can move."""
        if self._open and self._has_scopes and made.do == "wait":
            tested, plain = (_hours_end(twin.view()) for twin in (self._tested, self._plain))
            if not plain.items() <= tested.items():
                raise _OutOfScope

    def _shortfall(self, made: Step) -> int:
        """Finished work leaves alone what is held for unlike work, and runs into debt instead.

        A refill may then pay for it, and so may an allowance whose limit has a scope.
        """
        if made.do != "usage" or not self._has_scopes:
            return 0
        size = {name: value for name, value in made.args.items() if name != "id"}
        answer = self._tested.send("POST", "/check", **work(**size))
        return int(answer["required_cost"] - answer["available"]) if answer["status"] == 402 else 0

    def _heed_other_holds(self, made: Step) -> None:
        """Holds share what they reserve only if they are for like work, in the same window."""
        for earlier in (opened.step.args for opened in self._open.values()):
            if self._has_scopes and "used" in made.args and earlier.get("used", 0) < 100:
                is_unlike = any(earlier.get(n) != made.args.get(n) for n in ("model", "ticks"))
                self._is_unshared |= is_unlike or bool(self._tested.view()["held_over"])

    def _lost_a_grant(self) -> bool:
        month_end = self._began["billing_cycle_end"]
        ends = (min(credit["expires_at"], month_end) for credit in self._began["expiring_credits"])
        return self._was_clawed and any(parse_time(end) <= self._clock() for end in ends)

    def _begin(self, made: Step) -> None:
        if not self._open:
            self._began, self._was_clawed = self._plain.view(), False
            self._could_expire = sum(standing(self._began)["expiring"].values())
        self._heed_other_holds(made)
        args = {name: value for name, value in made.args.items() if name != "used"}
        [answer] = self._stage.play(replace(made, args=args), self._tested)
        if answer and _is_accepted(answer):
            is_hold = made.do == "hold"
            until = parse_time(answer["expires_at"]) if is_hold else self._clock() + _REFUNDABLE_FOR
            self._open[args["id"]] = _Open(made, until)
            if "used" in made.args:
                self._stage.play(step("usage", **_used(made)), self._plain)
        self._note(made, answer)

    def _end(self, made: Step, opened: _Open) -> None:
        answer = None
        if (made.do == "settle") != ("used" in opened.step.args):
            raise _OutOfScope
        if made.do == "refund" and self._lost_a_grant():
            raise _OutOfScope
        if made.do == "abandon":
            minutes = max(0, -((self._clock() - opened.until) // MINUTE))
            self._stage.play(step("wait", minutes=minutes))
        elif made.do != "release" and self._clock() >= opened.until:
            raise _OutOfScope
        else:
            made = replace(made, args=_used(opened.step)) if made.do == "settle" else made
            [answer] = self._stage.play(made, self._tested)
        self._note(made, answer)
        require(answer is None or _is_accepted(answer), f"the {made.do} is accepted: {answer}")
        self._has_refunded |= made.do == "refund"
        self.verdict.pairs += 1

    def _compare(self) -> None:
        tested, plain = standing(self._tested.view()), standing(self._plain.view())
        pairs = {name: (tested.get(name), plain.get(name)) for name in tested | plain}
        apart = [f"{name} is {a}, not {b}" for name, (a, b) in pairs.items() if a != b]
        require(not apart, "the twins are alike: " + "; ".join(apart))

    def _compare_bounds(self) -> None:
        """Charges that came between keep what paid them, so only this much can be asked.

        Such a charge may have been paid by a grant that the plain twin lost to the clock, or
        have run into a debt that a refill paid. Those are the ways to be ahead. After a refund, it
        may have been paid by bought credit while the allowance was away, which is the one way to
        be behind.
        """
        tested, plain = self._tested.view(), self._plain.view()
        ahead = tested["current_balance"] - plain["current_balance"]
        kept = _lasting(tested) - _lasting(plain)
        saved = min(self._spent_between, self._could_expire)
        require(max(ahead, kept) <= saved, f"nothing is minted: {ahead:+} in all, {kept:+} lasting")
        excused = self._spent_between if self._has_refunded else 0
        moved = _scoped(plain) - _scoped(tested)  # what the hold could not have used in exchange
        require(
            kept >= -max(excused, moved),
            f"included credit pays before bought credit: {kept:+} lasting",
        )
        require(ahead >= -max(excused, saved), f"nothing is lost: {ahead:+} in all")


def _used(hold: Step) -> dict[str, Any]:
    """The work that a hold turns out to be for."""
    args = {name: value for name, value in hold.args.items() if name not in ("used", "hours")}
    return args | {"amount": max(1, args["amount"] * hold.args["used"] // 100)}
