"""Dates as spreadsheets write them. The order of day and month is shown or given, not guessed."""

import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from enum import StrEnum
from fractions import Fraction
from zoneinfo import ZoneInfo

from tokentill.base.times import iso, parse_time
from tokentill_tools.cli.output import Failure

_MAX_CHARACTERS = 80
_DAY_ZERO = datetime.fromisoformat("1899-12-30")
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:,? |t)(?P<hour>\d{1,2}):(?P<rest>\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?P<half>[ap]m)?"
    r" ?(?P<offset>z|utc|gmt|[-+]\d\d(?::?\d\d)?)?$"
)
_NUMERIC = re.compile(r"(\d{1,2})([-./ ]) ?(\d{1,2})\2 ?(\d{4}|\d\d)\.?")
_PLAIN = (
    r"(?P<y>\d{4})[-./ 年] ?(?P<m>\d{1,2}|[a-z]{3,9})[-./ 月] ?(?P<d>\d{1,2})[.日]?",
    r"(?P<y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    r"(?P<d>\d{1,2})(?:st|nd|rd|th|\.)?[-/ ]?(?P<m>[a-z]{3,9})\.?,?[-/ ]?(?P<y>\d{4}|\d\d)",
    r"(?P<m>[a-z]{3,9})\.?[-/ ](?P<d>\d{1,2})(?:st|nd|rd|th)?,?[-/ ](?P<y>\d{4}|\d\d)",
)


class DateOrder(StrEnum):
    DMY = "dmy"
    MDY = "mdy"
    YMD = "ymd"


def parse_zone(name: str | None) -> tzinfo | None:
    try:
        return None if name is None else UTC if name.upper() == "UTC" else ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise Failure(
            f"--timezone {name} is unknown. Give a zone such as UTC or Europe/Berlin."
        ) from None


class Dates:
    """Reads the dates of one column, whose `texts` may show their order."""

    def __init__(self, texts: Iterable[str], order: DateOrder | None, zone: tzinfo | None) -> None:
        self._order, self._zone = order, zone
        # By separator: 31.03.2027 says nothing about how 01/02/2027 was meant.
        self._possible: dict[str, set[DateOrder]] = {}
        for text in texts:
            parts = _NUMERIC.fullmatch(_CLOCK.sub("", _normal(text)))
            if parts and (found := _by_order(parts)):
                self._possible.setdefault(parts[2], set(DateOrder)).intersection_update(found)

    def read(self, text: str) -> str:
        """As an ISO-8601 time. A ValueError's message follows the name of the value."""
        with suppress(ValueError):
            return iso(parse_time(text))
        moment = self._moment(_normal(text))
        if moment.tzinfo is None:
            moment = self._in_zone(moment)
        return iso(parse_time(moment.isoformat()))

    def _moment(self, text: str) -> datetime:
        if re.fullmatch(r"\d{5}([.,]\d+)?", text):
            return _DAY_ZERO + timedelta(seconds=round(Fraction(text.replace(",", ".")) * 86_400))
        clock = _CLOCK.search(text)
        return datetime.combine(self._day(_CLOCK.sub("", text)), _time(clock) if clock else time())

    def _day(self, text: str) -> date:
        if (parts := _NUMERIC.fullmatch(text)) and (found := _by_order(parts)):
            return self._settled(found, self._possible[parts[2]])
        for pattern in _PLAIN:
            if (parts := re.fullmatch(pattern, text)) and (day := _date(**parts.groupdict())):
                return day
        if re.fullmatch(r"\d{4}-w\d\d-\d", text):
            with suppress(ValueError):
                return date.fromisoformat(text.upper())
        raise ValueError("is not a date. Write it in a form such as 2027-01-31.")

    def _settled(self, found: dict[DateOrder, date], possible: set[DateOrder]) -> date:
        if self._order:
            if self._order not in found:
                raise ValueError(
                    f"is not a date with --date-order {self._order}. Change the date or the option."
                )
            return found[self._order]
        days = {order: day for order, day in found.items() if order in possible} or found
        if len(set(days.values())) > 1:
            choices = " or ".join(f"--date-order {order} for {day}" for order, day in days.items())
            raise ValueError(f"is ambiguous. Give {choices}.")
        return next(iter(days.values()))

    def _in_zone(self, moment: datetime) -> datetime:
        has_time = moment.time() != time()
        if has_time and self._zone is None:
            raise ValueError(
                "has a time and no offset. Give --timezone, such as UTC or Europe/Berlin."
            )
        moment = moment.replace(tzinfo=self._zone or UTC)
        if has_time and moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(
                f"falls in a clock change in {self._zone}. Add its offset, such as +02:00."
            )
        return moment


def _normal(text: str) -> str:
    if len(text) > _MAX_CHARACTERS:
        return ""
    return _WEEKDAY.sub("", " ".join(unicodedata.normalize("NFKC", text).lower().split()))


def _by_order(parts: re.Match[str]) -> dict[DateOrder, date]:
    first, _, second, third = parts.groups()
    found = {
        DateOrder.DMY: _date(third, second, first),
        DateOrder.MDY: _date(third, first, second),
        DateOrder.YMD: _date(first, second, third) if len(first) == len(third) == 2 else None,
    }
    return {order: day for order, day in found.items() if day}


def _date(y: str, m: str, d: str) -> date | None:
    named = [number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(m)]
    try:
        return date(int(y) + 2000 * (len(y) == 2), named[0] if named else int(m), int(d))
    except ValueError:
        return None


def _time(clock: re.Match[str]) -> time:
    hour, offset = int(clock["hour"]), re.sub("^[a-z]+$", "Z", clock["offset"] or "")
    with suppress(ValueError):
        if not clock["half"]:
            return time.fromisoformat(f"{hour:02}:{clock['rest']}{offset}")
        if 1 <= hour <= 12:
            hour = hour % 12 + 12 * (clock["half"] == "pm")
            return time.fromisoformat(f"{hour:02}:{clock['rest']}{offset}")
    raise ValueError("has a time that no clock shows. Write it in a form such as 13:30.")
