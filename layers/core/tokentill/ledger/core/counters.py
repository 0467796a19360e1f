"""What an account has used in each window: spend, side meters, requests and recharges."""

from tokentill.base.times import DAY, HOUR
from tokentill.base.values import short_hash
from tokentill.ledger.core import calendar
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.windows import SHORT_FOR, is_hours, length, window_of

REQUESTS = "rpm"
RECHARGE_CENTS = "recharge"
WRONG_CODES = "guess"
_METER = "m:"
_ONCE = "o:"
_KEY = "k:"
_REPRICED = "r:"
_WITH_A_WINDOW = ("l:", "a:")  # see `pricing.catalog.windows`
_NEXT = {"day": calendar.next_midnight, "week": calendar.next_monday, "month": calendar.next_month}
_SHORTEST = {"day": DAY, "week": 3 * DAY, "month": 3 * DAY}  # after a change of time zone


def meter_counter(meter: str) -> str:
    return _METER + short_hash(meter)


def once_counter(operation: str) -> str:
    return _ONCE + short_hash(operation)


def key_counter(key_id: str) -> str:
    return _KEY + key_id


def repriced_counter(limit: str) -> str:
    """Runs beside a limit's own, once the unit's price has changed. See `pricing.costs.worth`."""
    return _REPRICED + limit


def limit_of(counter: str) -> str:
    """The counter that a repriced one runs beside. Any other is its own."""
    return counter.removeprefix(_REPRICED)


def used(books: Books, counter: str) -> int:
    found = books.account.counters.get(counter)
    return found.used if found else 0


def resets_at(books: Books, counter: str) -> int | None:
    known = books.account.counters
    if found := known.get(counter) or known.get(limit_of(counter)):
        return found.resets_at
    return new_window(books, counter)


def shown_end(books: Books, counter: str) -> int | None:
    """A window of hours has no end until it has opened."""
    return None if is_in_hours(counter) and not used(books, counter) else resets_at(books, counter)


def new_window(books: Books, counter: str) -> int | None:
    """When a counter that starts now ends."""
    counter = limit_of(counter)
    if is_of_spending(counter):
        return window_end(books, every) if (every := window_of(counter)) else None
    if counter == REQUESTS:
        return calendar.next_minute(books.now)
    if counter == WRONG_CODES:
        return books.now + HOUR
    if counter.startswith(_METER):
        return books.account.period.end
    return window_end(books, "day" if counter.startswith(_ONCE) else "month")


def window_end(books: Books, every: str) -> int:
    """Of the running day, week or month, or of a window of hours that opens now."""
    if is_hours(every):
        return books.now + length(every)
    if not books.catalog.local_windows:
        return _NEXT[every](books.now)
    if books.now < (kept := books.account.kept_ends.get(every, 0)):
        return kept
    return _NEXT[every](max(books.now, kept + _SHORTEST[every] - 1), books.account.timezone)


def keep_ends(books: Books) -> None:
    """Before a change of time zone. What is running keeps its end, and the next is not short."""
    account = books.account
    if books.catalog.local_windows and (account.counters or account.holds):
        account.kept_ends = {every: window_end(books, every) for every in _NEXT}


def drop_ended(books: Books) -> None:
    account, now = books.account, books.now
    account.counters = running(account.counters, now)
    if account.kept_ends:
        account.kept_ends = {e: t for e, t in account.kept_ends.items() if now < t + _SHORTEST[e]}


def running(counters: dict[str, Counter], now: int) -> dict[str, Counter]:
    """A window of hours whose use has all been given back was never opened."""
    return {
        name: counter
        for name, counter in counters.items()
        if (counter.resets_at is None or counter.resets_at > now)
        and (counter.used or not is_in_hours(limit_of(name)))
    }


def is_of_spending(counter: str) -> bool:
    return counter in SHORT_FOR or counter.startswith(_WITH_A_WINDOW)


def is_in_hours(counter: str) -> bool:
    return counter.startswith(_WITH_A_WINDOW) and is_hours(window_of(counter))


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
