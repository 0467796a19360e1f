"""What an account has used in each window: spend, side meters, requests and recharges."""

from tokentill.base.times import HOUR
from tokentill.base.values import short_hash
from tokentill.ledger.core import calendar
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books

REQUESTS = "rpm"
RECHARGE_CENTS = "recharge"
WRONG_CODES = "guess"
_METER = "m:"
_ONCE = "o:"
_KEY = "k:"
_REPRICED = "r:"


def meter_counter(meter: str) -> str:
    return _METER + short_hash(meter)


def once_counter(operation: str) -> str:
    return _ONCE + short_hash(operation)


def key_counter(key_id: str) -> str:
    return _KEY + key_id


def repriced_counter(limit: str) -> str:
    """Runs beside a limit's own, once the unit's price has changed. See `pricing.costs.worth`."""
    return _REPRICED + limit


def used(books: Books, counter: str) -> int:
    found = books.account.counters.get(counter)
    return found.used if found else 0


def resets_at(books: Books, counter: str) -> int | None:
    if found := books.account.counters.get(counter):
        return found.resets_at
    return new_window(books, counter)


def new_window(books: Books, counter: str) -> int | None:
    """When a counter that starts now ends."""
    counter = counter.removeprefix(_REPRICED)
    if counter == "total":
        return None
    if counter == REQUESTS:
        return calendar.next_minute(books.now)
    if counter == WRONG_CODES:
        return books.now + HOUR
    if counter == "daily" or counter.startswith(_ONCE):
        return calendar.next_midnight(books.now)
    if counter.startswith(_METER):
        return books.account.period.end
    return calendar.next_month(books.now)


def count(books: Books, counter: str, amount: int) -> int | None:
    """Adds to a counter, and returns the end of the window that it counted in."""
    window = resets_at(books, counter)
    books.account.counters[counter] = Counter(used(books, counter) + amount, window)
    return window


def follow_period(books: Books) -> None:
    """Side meters end with the period, wherever its end is moved to."""
    account = books.account
    for name, counter in account.counters.items():
        if name.startswith(_METER):
            account.counters[name] = counter._replace(resets_at=account.period.end)


def uncount(books: Books, counted: dict[str, Counter], counted_at: int) -> list[str]:
    """Frees only the windows that are still the ones counted in."""
    freed = []
    for name, (amount, window) in counted.items():
        current = books.account.counters.get(name)
        has_moved = name.startswith(_METER) and counted_at >= books.account.period.start
        if current and (current.resets_at == window or has_moved):
            books.account.counters[name] = current._replace(used=_less(name, current.used, amount))
            freed.append(name)
    return freed


def _less(counter: str, used: int, amount: int) -> int:
    """A carried refund may return a unit that was counted in an earlier window."""
    return used - amount if counter.startswith(_REPRICED) else max(0, used - amount)
