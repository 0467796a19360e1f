"""When an account's windows end, and what each has counted. From docs/reference/rules.md."""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

from evidence.simulation.windows.terms import hours_of

HOUR = 3_600_000
DAY = 24 * HOUR
NEVER = 2**62
_AT_LEAST = {"day": DAY, "week": 3 * DAY, "month": 3 * DAY}  # after a change of time zone


def _midnight(day: date, zone: str) -> int:
    return int(datetime(day.year, day.month, day.day, tzinfo=ZoneInfo(zone)).timestamp() * 1000)


def _day_of(at: int, zone: str) -> date:
    return datetime.fromtimestamp(at // 1000, ZoneInfo(zone)).date()


def boundary_after(at: int, unit: str, zone: str) -> int:
    day = _day_of(at, zone) + timedelta(1)
    while not {"day": True, "week": day.weekday() == 0, "month": day.day == 1}[unit]:
        day += timedelta(1)
    return _midnight(day, zone)


class Calendar:
    """The ends of the running day, week and month, and of the plan's "period"."""

    def __init__(self, now: int, zone: str, is_local: bool) -> None:
        self.now, self._zone, self._is_local = now, zone, is_local
        self.ends = {"period": boundary_after(now, "month", zone), "total": NEVER}
        self._start()

    def _start(self) -> None:
        self.ends |= {
            unit: boundary_after(self.now, unit, self._windows_zone) for unit in _AT_LEAST
        }

    @property
    def _windows_zone(self) -> str:
        return self._zone if self._is_local else "UTC"

    def move_to(self, zone: str, *, has_spent: bool) -> None:
        self._zone, end = zone, self.ends["period"]
        moved = max(self.now + 1, boundary_after(end - 14 * DAY, "month", zone))
        self.ends["period"] = max(end, moved) if self._is_local and has_spent else moved
        if not has_spent:
            self._start()

    def reach(self, now: int) -> None:
        self.now, zone = now, self._windows_zone
        while self.ends["period"] <= now:
            self.ends["period"] = boundary_after(
                self.ends["period"] + 14 * DAY, "month", self._zone
            )
        for unit, least in _AT_LEAST.items():
            while (end := self.ends[unit]) <= now:
                has_moved = boundary_after(end - 1, unit, zone) != end
                self.ends[unit] = boundary_after(end + least - 1 if has_moved else end, unit, zone)

    def end_of(self, every: str) -> int:
        """Of a window that is used now."""
        return self.now + hours * HOUR if (hours := hours_of(every)) else self.ends[every]


@dataclass(eq=False)
class Window:
    every: str
    end: int = NEVER  # a window of hours has none until it is opened
    used: int = 0

    def open(self, calendar: Calendar) -> None:
        if self.end == NEVER and self.used:
            self.end = calendar.end_of(self.every)

    def free(self, amount: int) -> None:
        self.used -= amount
        if not self.used and hours_of(self.every):
            self.end = NEVER


class Meters:
    """The running window under each name. One that has ended is forgotten."""

    def __init__(self, calendar: Calendar) -> None:
        self._calendar = calendar
        self.running: dict[tuple[str, ...], Window] = {}

    def window(self, every: str, *name: str) -> Window:
        found = self.running.get(name)
        if found is None or found.every != every:
            end = NEVER if hours_of(every) else self._calendar.ends[every]
            found = self.running[name] = Window(every, end)
        return found

    def turn(self, has_period_ended: bool) -> None:
        for name, window in list(self.running.items()):
            if window.every == "period":
                window.end = 0 if has_period_ended else self._calendar.ends["period"]
            if window.end <= self._calendar.now:
                del self.running[name]

    def ends(self) -> list[int]:
        return [window.end for window in self.running.values()]
