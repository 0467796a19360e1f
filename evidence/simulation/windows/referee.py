"""What must hold in every history, whether or not the rules fix its result.

It goes by the journal's record of what paid for each debit, and by the catalog's terms.
"""

from collections.abc import Container
from dataclasses import dataclass, field
from typing import NamedTuple

from evidence.simulation.chaos import require
from evidence.simulation.twins.customer import Answer
from evidence.simulation.windows.meters import HOUR, NEVER, Calendar
from evidence.simulation.windows.terms import ANY, Allowance, Limit, Scope, Work, hours_of
from tokentill.base.times import parse_time

Key = tuple[str, str, str]  # an allowance, a limit inside it or "", and its window
Moment = dict[Key, int]  # which window of each was running


class _Held(NamedTuple):
    at: int
    moment: Moment
    keys: set[Key]  # all that were in force while it was open


@dataclass
class _Gauge:
    """The windows of one allowance or limit, in order."""

    scope: Scope
    holds: list[int] = field(default_factory=lambda: [0])  # the most that any plan gave in each
    end: int = NEVER
    spent: dict[str, list[tuple[int, int, int]]] = field(default_factory=dict)

    def excess(self) -> int:
        """A settle may be paid from any window of its hold's life, so it fills the oldest first."""
        room = list(self.holds)
        for last, first, amount in sorted(s for spends in self.spent.values() for s in spends):
            for index in range(first, last + 1):
                share = min(amount, room[index])
                room[index], amount = room[index] - share, amount - share
            if amount:
                return amount
        return 0

    def is_surely_used(self) -> bool:
        running = len(self.holds) - 1
        return any(first == running for spends in self.spent.values() for _, first, _ in spends)


class Referee:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self._seen_at = self._held_since = calendar.now
        self._gauges: dict[Key, _Gauge] = {}
        self._in_force: set[Key] = set()
        self._holds: dict[str, _Held] = {}
        self._scopes: dict[str, Scope] = {}  # by the number of the entry that gave the credit

    def observe(
        self, allowances: dict[str, Allowance], view: Answer, holds: Container[str]
    ) -> None:
        """After every step. A hold may have opened a window of hours that the view leaves out."""
        self._holds = {name: hold for name, hold in self._holds.items() if name in holds}
        since, now = min([self._seen_at, *(h.at for h in self._holds.values())]), self._calendar.now
        for (_, _, every), gauge in self._gauges.items():
            hours = hours_of(every) if self._holds and gauge.end == NEVER else None
            if (since + hours * HOUR if hours else gauge.end) <= now:
                gauge.end = NEVER
                gauge.holds.append(0)
        shown = {part["name"]: part for part in view["balances"]}
        in_force: dict[Key, tuple[Limit, str | None]] = {}
        for name, rule in allowances.items():
            if part := shown.get(name):
                every = "period" if rule.every == "month" else rule.every
                in_force[name, "", every] = rule, part["refills_at"]
                ends = {limit["name"]: limit["resets_at"] for limit in part.get("limits", ())}
                for title, limit in rule.limits.items():
                    in_force[name, title, limit.every] = limit, ends.get(title)
        for key, (terms, end) in in_force.items():
            self._follow(key, terms, end, min(since, self._held_since))
        self._in_force, self._held_since = set(in_force), since if self._holds else now
        for key, gauge in self._gauges.items():
            if key[2] == "period":
                gauge.end = self._calendar.ends["period"]
        for hold in self._holds.values():
            hold.keys.update(self._in_force)
        self._seen_at = self._calendar.now

    def _follow(self, key: Key, rule: Limit, shown_end: str | None, since: int) -> None:
        is_new, every = key not in self._in_force, key[2]
        gauge = self._gauges.setdefault(key, _Gauge(rule.scope))
        gauge.holds[-1] = max(gauge.holds[-1], rule.amount)
        end = parse_time(shown_end) if shown_end else NEVER
        if every == "period" or end == gauge.end:
            return
        if gauge.end != NEVER and gauge.is_surely_used():
            require(gauge.end < end < NEVER, f"a window that is in use keeps its end: {key}")
        elif not is_new:
            hours = hours_of(every)
            soonest = since + hours * HOUR if hours else self._calendar.ends[every]
            require(end >= soonest, f"no window is cut short: {key} ends at {shown_end}")
        gauge.end = end

    def _moment(self) -> Moment:
        return {key: len(gauge.holds) - 1 for key, gauge in self._gauges.items()}

    def note_hold(self, name: str) -> None:
        self._holds[name] = _Held(self._calendar.now, self._moment(), set(self._in_force))

    def note_credit(self, entries: list[Answer], scope: Scope) -> None:
        self._scopes |= {str(entry["seq"]): scope for entry in entries}

    def note_debits(
        self, name: str, works: list[Work], entries: list[Answer], *, is_backed: bool
    ) -> None:
        """Work that is not backed may run into debt, which no limit with a scope binds."""
        now = self._moment()
        _, then, keys = self._holds.get(name, (0, now, self._in_force))
        debits = [entry for entry in entries if entry["reason"] == "debit"]
        for work, entry in zip(works, debits, strict=True):
            for pot, amount in _payers(entry):
                kind, *terms = pot.split(":")
                own = [key for key in sorted(keys) if kind == "w" and key[0] == terms[0]]
                held = (key[0] for hold in self._holds.values() for key in hold.keys)
                is_known = kind != "w" or own or terms[0] in held  # under the name that it had
                require(is_known, f"only the plan's allowances pay: {pot}")
                scope = self._scopes.get(terms[-1], ANY) if kind in ("g", "p") else ANY
                scope = self._gauges[own[0]].scope if own else scope
                require(scope.covers(work), f"scoped credit pays only for its scope: {pot}, {work}")
                for key in own if keys == self._in_force == then.keys() & keys else ():
                    gauge = self._gauges[key]
                    if gauge.scope.covers(work) and (is_backed or not (key[1] and gauge.scope)):
                        gauge.spent.setdefault(name, []).append((now[key], then[key], amount))
                        excess = gauge.excess()
                        require(not excess, f"no window pays more than it holds: {key}, {excess}")

    def note_refund(self, name: str) -> None:
        for gauge in self._gauges.values():
            gauge.spent.pop(name, None)


def _payers(debit: Answer) -> list[tuple[str, int]]:
    """Credit that a hold lets go may come back under an allowance's new name, and pays nothing."""
    moves = debit.get("moves", {})
    has_returns = any(moved > 0 for moved in moves.values())
    return [(pot, -n) for pot, n in moves.items() if n < 0 and not (has_returns and pot[0] == "w")]
