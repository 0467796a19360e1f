"""The model of the limits that refuse: a plan's, an account's and a member's."""

from evidence.simulation.windows.meters import Calendar, Meters, Window
from evidence.simulation.windows.terms import Limit, Work

_ALWAYS_COUNTED = {"daily": "day", "monthly": "month", "total": "total"}
ACCOUNT = ""  # in place of a member's name


class Limits:
    def __init__(self, calendar: Calendar) -> None:
        self._calendar, self.meters = calendar, Meters(calendar)
        self.of_plan: dict[str, Limit] = {}
        self._own: dict[str, dict[str, Limit]] = {}
        self._for_a_time: dict[str, tuple[Limit, int]] = {}

    def set(self, owner: str, name: str, limit: Limit, until: int | None) -> None:
        if until:
            self._for_a_time[name] = limit, until
            return
        self._own.setdefault(owner, {})[name] = limit
        if owner == ACCOUNT:
            self._for_a_time.pop(name, None)

    def in_force(self, owner: str) -> dict[str, Limit]:
        if owner != ACCOUNT:
            return self._own.get(owner, {})
        now = self._calendar.now
        brief = {name: limit for name, (limit, until) in self._for_a_time.items() if now < until}
        return self.of_plan | self._own.get(ACCOUNT, {}) | brief

    def used(self, owner: str, name: str) -> int:
        return self.meters.window(self.in_force(owner)[name].every, owner, name).used

    def room(self, work: Work, member: str, held: list[tuple[Work, str, int]]) -> int | None:
        """The most that this work may cost, if any limit bounds it."""
        rooms = [
            limit.amount
            - self.used(owner, name)
            - sum(n for w, by, n in held if limit.scope.covers(w) and owner in (ACCOUNT, by))
            for owner in {ACCOUNT, member}
            for name, limit in self.in_force(owner).items()
            if limit.scope.covers(work)
        ]
        return min(rooms, default=None)

    def count(self, work: Work, member: str, amount: int) -> list[tuple[Window, int]]:
        counted = []
        for owner in sorted({ACCOUNT, member}):
            limits = self.in_force(owner).items()
            named = {name: limit.every for name, limit in limits if limit.scope.covers(work)}
            for name, every in (_ALWAYS_COUNTED | named).items():
                window = self.meters.window(every, owner, name)
                window.used += amount
                window.open(self._calendar)
                counted.append((window, amount))
        return counted
