"""Instants are integer milliseconds since the epoch; these convert them at the edges."""

import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

SECOND = 1000
MINUTE = 60 * SECOND
HOUR = 60 * MINUTE
DAY = 24 * HOUR

Clock = Callable[[], int]

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND = timedelta(milliseconds=1)


def system_clock() -> int:
    return time.time_ns() // 1_000_000


def to_datetime(instant: int) -> datetime:
    return _EPOCH + instant * _MILLISECOND


def to_instant(moment: datetime) -> int:
    return (moment - _EPOCH) // _MILLISECOND


def iso(instant: int) -> str:
    return to_datetime(instant).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def iso_or_none(instant: int | None) -> str | None:
    return None if instant is None else iso(instant)


def utc_day(instant: int) -> str:
    return to_datetime(instant).date().isoformat()


def parse_time(text: object) -> int:
    expected = "must be an ISO-8601 time with an offset, such as 2026-01-31T12:00:00Z"
    try:
        moment = datetime.fromisoformat(text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(expected) from None
    if moment.tzinfo is None:
        raise ValueError(expected)
    if not 1971 <= moment.year <= 9000:
        raise ValueError("must lie between the years 1971 and 9000")
    return to_instant(moment)
