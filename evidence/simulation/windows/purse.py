"""The model of an account's credit: what it has, in which order it pays, and what it owes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from evidence.simulation.windows.meters import NEVER, Calendar, Meters, Window
from evidence.simulation.windows.terms import ANY, Allowance, Catalog, Limit, Plan, Scope, Work

MONTHLY = "allowance"


@dataclass(eq=False)
class Credit:
    kind: str  # "given" or "bought"
    amount: int
    expires_at: int = NEVER
    scope: Scope = ANY
    needs_plan: bool = False
    spent: Window = field(default_factory=lambda: Window("total"))

    @property
    def is_plain(self) -> bool:
        return (self.kind, self.expires_at, self.scope) == ("given", NEVER, ANY)


class Part(NamedTuple):
    """Something that can pay. `bounds` has its own amount first, and then each limit inside it."""

    name: str
    bounds: dict[str, tuple[Limit, Window]]
    credit: Credit | None = None

    @property
    def scope(self) -> Scope:
        return self.bounds[""][0].scope

    @property
    def left(self) -> int:
        rule, window = self.bounds[""]
        return max(0, rule.amount - window.used)


class Taking(NamedTuple):
    amount: int
    windows: list[Window]


@dataclass(eq=False)
class Bill:
    takings: list[Taking] = field(default_factory=list)
    owed: int = 0
    repayments: int = 0


def give_back(takings: list[Taking]) -> None:
    """A window that has ended is in no part any more, so what returns to it is lost."""
    for amount, windows in takings:
        for window in windows:
            window.free(amount)


class Purse:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self.meters = calendar, Meters(calendar)
        self.allowances: dict[str, Allowance] = {}
        self._last_rules: dict[str, Allowance] = {}  # of all that it has had
        self._heirs: dict[str, str] = {}  # the name that each old one has now
        self.credits: list[Credit] = []
        self.debtors: list[Bill] = []
        self.has_plan = False

    @property
    def debt(self) -> int:
        return sum(bill.owed for bill in self.debtors)

    def follow(self, plan: Plan, catalog: Catalog, *, months_too: bool) -> None:
        """Monthly allowances wait for the next refill, unless the plan itself has changed."""
        offered = plan.allowances | {MONTHLY: Allowance(plan.allowance, "month")}
        months = offered if months_too else self.allowances
        for name in [name for name, rule in offered.items() if rule.every != "month"]:
            self._inherit(name, offered, catalog)
        self.allowances = {n: a for n, a in offered.items() if a.every != "month"}
        for name, rule in self.allowances.items():
            window = self.meters.running.get((name, ""))
            if window and window.used and window.every != rule.every:
                window.every = rule.every
                if window.end != NEVER:
                    window.end = max(window.end, self._calendar.end_of(rule.every))
        for name, rule in months.items():
            if rule.every == "month":
                self.allowances[name] = replace(offered.get(name, rule), amount=rule.amount)

    def _inherit(self, name: str, offered: dict[str, Allowance], catalog: Catalog) -> None:
        """One with a new name, and the window and scope of one that is gone, is that one."""
        running, rule = self.meters.running, offered[name]

        def is_known(name: str) -> bool:
            return name in self.allowances or running.get((name, ""), Window("")).used > 0

        def is_alike(other: Allowance) -> bool:
            return (other.every, other.scope) == (rule.every, rule.scope)

        plans = [plan.allowances for plan in catalog.plans.values()]
        has_siblings = any(sum(map(is_alike, plan.values())) > 1 for plan in plans)
        gone = [
            old
            for old, other in self._last_rules.items()
            if old not in offered and is_known(old) and is_alike(other)
            if not (has_siblings and any(old in plan for plan in plans))
        ]
        if gone and not is_known(name):
            del self._last_rules[gone[0]]
            if window := running.pop((gone[0], ""), None):
                running[name, ""] = window
            self._move_limits(gone[0], name)
        if (heir := self._heirs.pop(name, None)) and heir not in offered:
            self._move_limits(heir, name)
        self._last_rules[name] = rule

    def _move_limits(self, old: str, new: str) -> None:
        running = self.meters.running
        for _, title in [key for key in running if key[0] == old and key[1]]:
            if (window := running.pop((old, title))).used:
                window.used += running.get((new, title), Window("")).used
                running[new, title] = window
        self._heirs = {a: new if b == old else b for a, b in self._heirs.items() if a != new}
        self._heirs[old] = new

    def parts(self) -> Iterator[Part]:
        """In the order of spending."""
        named = sorted(self.allowances.keys() - {MONTHLY}, key=lambda n: self.allowances[n].rank)
        yield from (self._allowance(n) for n in named if not self.allowances[n].is_last)
        yield self._allowance(MONTHLY)
        yield from self._credits("given")
        yield from (self._allowance(n) for n in named if self.allowances[n].is_last)
        yield from self._credits("bought")

    def _allowance(self, name: str) -> Part:
        rule = self.allowances[name]
        every = "period" if rule.every == "month" else rule.every
        bounds: dict[str, tuple[Limit, Window]] = {"": (rule, self.meters.window(every, name, ""))}
        for title, limit in rule.limits.items():
            bounds[title] = limit, self.meters.window(limit.every, name, title)
        return Part(name, bounds)

    def _credits(self, kind: str) -> Iterator[Part]:
        live = [c for c in self.credits if c.kind == kind and c.expires_at > self._calendar.now]
        for credit in sorted(live, key=lambda credit: (credit.expires_at, credit.is_plain)):
            yield Part(
                kind, {"": (Limit(credit.amount, "total", credit.scope), credit.spent)}, credit
            )

    def is_waiting(self, part: Part) -> bool:
        return bool(part.credit and part.credit.needs_plan and not self.has_plan)

    def take(self, work: Work, amount: int) -> list[Taking]:
        """As much of the amount as there is. No window of hours opens yet."""
        takings = []
        for part in self.parts():
            if part.scope.covers(work) and not self.is_waiting(part):
                bounds = [(r, window) for r, window in part.bounds.values() if r.scope.covers(work)]
                if (taken := min(amount, *(r.amount - window.used for r, window in bounds))) > 0:
                    amount -= taken
                    takings.append(Taking(taken, [window for _, window in bounds]))
                    for _, window in bounds:
                        window.used += taken
        return takings

    def book(self, bill: Bill, takings: list[Taking], cost: int) -> None:
        """The takings pay for work of this cost, and the rest is owed."""
        self._spend(bill, takings)
        bill.owed += cost - total(takings)
        if bill.owed and bill not in self.debtors:
            self.debtors.append(bill)
        self.repay()

    def _spend(self, bill: Bill, takings: list[Taking]) -> None:
        bill.takings += takings
        for taking in takings:
            for window in taking.windows:
                window.open(self._calendar)

    def repay(self) -> None:
        for bill in self.debtors:
            takings = self.take(Work(), bill.owed) if bill.owed else []
            self._spend(bill, takings)
            bill.owed -= total(takings)
            bill.repayments += len(takings)

    def refund(self, bill: Bill) -> None:
        give_back(bill.takings)
        if bill in self.debtors:
            self.debtors.remove(bill)
        self.repay()


def total(takings: list[Taking]) -> int:
    return sum(taking.amount for taking in takings)
