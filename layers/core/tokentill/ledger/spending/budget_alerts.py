"""Budget alerts: telling a customer that most of a limit, or of the allowance, is used."""

from collections.abc import Iterator
from typing import Any, NotRequired

from tokentill.base.answers import Answer, Time
from tokentill.base.times import DAY, iso_or_none
from tokentill.ledger.core import counters, pins, shelf
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Command
from tokentill.ledger.spending import limits
from tokentill.pricing.catalog.windows import Cap


class AlertsView(Answer):
    enabled: bool
    threshold_percent: int
    email: str | None


class Gauge(Answer):
    name: str
    used: int
    limit: int
    percent: int
    resets_at: Time | None
    allowance: NotRequired[str]  # the named one that it is of, or is a limit inside


def configure(books: Books, changes: dict[str, Any], *, by_owner: bool) -> AlertsView:
    """An address from a key with a limit is added to the owner's, and never replaces it."""
    alerts = books.account.alerts
    for name, value in changes.items():
        if name != "email" and value is not None:
            setattr(alerts, name, value)
    if "email" in changes and not by_owner:
        alerts.key_email = changes["email"]
    elif "email" in changes and not (alerts.key_email and changes["email"] == alerts.key_email):
        alerts.email, alerts.key_email = changes["email"], None  # not a form that was sent back
    return settings_view(books)


def settings_view(books: Books) -> AlertsView:
    alerts = books.account.alerts
    return {
        "enabled": alerts.enabled,
        "threshold_percent": alerts.threshold_percent,
        "email": alerts.key_email or alerts.email,
    }


def over_threshold(books: Books) -> list[Gauge]:
    """Fullest first."""
    least = books.account.alerts.threshold_percent
    over = (g for g in _gauges(books) if g["limit"] and g["used"] * 100 >= g["limit"] * least)
    return sorted(over, key=lambda gauge: -gauge["percent"])


def _gauges(books: Books) -> Iterator[Gauge]:
    for cap in limits.on_spending(books):
        yield _of_limit(books, cap)
    if books.unlimited:
        return
    free = pins.without_pins(books)
    left, granted = shelf.allowance_of(free.account)
    yield _gauge("allowance", granted - left, granted, books.account.next_refill)
    for pot in shelf.named(free.account):
        ends = pot.ends if pot.kind == "window" else books.account.next_refill
        whole = _gauge("allowance", pot.size - pot.spendable, pot.size, ends)
        caps = pot.rule.caps if pot.rule and pot.size else ()
        for gauge in (whole, *(_of_limit(free, cap) for cap in caps)):
            yield {**gauge, "allowance": pot.allowance}


def _of_limit(books: Books, cap: Cap) -> Gauge:
    used, ends = counters.used(books, cap.counter), counters.resets_at(books, cap.counter)
    return _gauge(cap.name, used, cap.amount or 0, ends)


def _gauge(name: str, used: int, limit: int, ends: int | None) -> Gauge:
    percent, resets_at = used * 100 // max(1, limit), iso_or_none(ends)
    return {"name": name, "used": used, "limit": limit, "percent": percent, "resets_at": resets_at}


def alert_due_at(books: Books) -> int | None:
    """None for an account that the hourly job need not visit."""
    account, alerts = books.account, books.account.alerts
    has_address = alerts.key_email or alerts.email or account.email
    if not (alerts.enabled and has_address and over_threshold(books)):
        return None
    return 0 if alerts.sent_at is None else alerts.sent_at + DAY


class CheckBudget(Command[None]):
    writes_due = True  # a window that has ended takes the account out of the index

    def run(self, books: Books) -> None:
        if (due := alert_due_at(books)) is not None and due <= books.now:
            books.account.alerts.sent_at = books.now
            books.announce("budget.threshold_reached", limits=over_threshold(books))
