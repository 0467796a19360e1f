"""Where periods and limit windows end."""

from calendar import monthrange
from dataclasses import dataclass
from datetime import UTC, datetime, time, timedelta, tzinfo
from zoneinfo import ZoneInfo

from tokentill.base.times import DAY, MINUTE, to_datetime, to_instant


def next_minute(now: int) -> int:
    return now - now % MINUTE + MINUTE


def next_midnight(now: int, timezone: str = "UTC") -> int:
    return now - now % DAY + DAY if timezone == "UTC" else _midnight(now, timezone, weekly=False)


def next_monday(now: int, timezone: str = "UTC") -> int:
    return _midnight(now, timezone, weekly=True)


def _midnight(now: int, timezone: str, *, weekly: bool) -> int:
    """Where the clocks skip midnight, the day starts as they do so."""
    today = to_datetime(now).astimezone(zone := _zone(timezone)).date()
    day = today + timedelta(days=7 - today.weekday() if weekly else 1)
    return to_instant(datetime.combine(day, time(), zone))


def month_start(now: int) -> int:
    return to_instant(to_datetime(now).replace(day=1, hour=0, minute=0, second=0, microsecond=0))


def next_month(now: int, timezone: str = "UTC") -> int:
    local = to_datetime(now).astimezone(_zone(timezone))
    first = local.replace(day=1, hour=0, minute=0, second=0, microsecond=0, fold=0)
    return to_instant(_add_months(first, 1))


def next_anniversary(now: int, anchor: int, timezone: str) -> int:
    """Counted from the anchor, so 31 January is followed by 28 February and then 31 March."""
    zone = _zone(timezone)
    first = to_datetime(anchor).astimezone(zone)
    local = to_datetime(now).astimezone(zone)
    months = (local.year - first.year) * 12 + local.month - first.month
    candidate = to_instant(_add_months(first, months))
    return candidate if candidate > now else to_instant(_add_months(first, months + 1))


@dataclass(frozen=True)
class Months:
    """A subscription's months: counted from its anchor, both ways and in UTC, as Stripe does."""

    anchor: int

    def start(self, index: int) -> int:
        return to_instant(_add_months(to_datetime(self.anchor), index))

    def index(self, instant: int) -> int:
        first, moment = to_datetime(self.anchor), to_datetime(instant)
        index = (moment.year - first.year) * 12 + moment.month - first.month
        return index if self.start(index) <= instant else index - 1

    def end(self, instant: int) -> int:
        return self.start(self.index(instant) + 1)

    def has_boundary(self, instant: int) -> bool:
        return self.start(self.index(instant)) == instant


def _zone(name: str) -> tzinfo:
    return UTC if name == "UTC" else ZoneInfo(name)


def _add_months(moment: datetime, months: int) -> datetime:
    year, month = divmod(moment.year * 12 + moment.month - 1 + months, 12)
    day = min(moment.day, monthrange(year, month + 1)[1])
    return moment.replace(year=year, month=month + 1, day=day)
