"""Budget alerts: telling a customer that most of a limit, or of the allowance, is used."""

from typing import Any

from tokentill.base.answers import Answer, Time
from tokentill.base.times import DAY, iso_or_none
from tokentill.ledger.core import counters, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Command
from tokentill.ledger.core.shelf import allowance_of
from tokentill.ledger.spending import limits
from tokentill.pricing.catalog.keys import LIMIT_NAMES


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
    gauges: list[tuple[str, int, int | None, int | None]] = [
        (
            limit.name,
            counters.used(books, limit.counter),
            limit.bound,
            counters.resets_at(books, limit.counter),
        )
        for limit in limits.account_limits(books)
        if limit.name in LIMIT_NAMES
    ]
    if not books.unlimited:
        left, granted = allowance_of(moves.without_pins(books).account)
        gauges.append(("allowance", granted - left, granted, books.account.next_refill))
    over: list[Gauge] = [
        {
            "name": name,
            "used": used,
            "limit": bound,
            "percent": used * 100 // bound,
            "resets_at": iso_or_none(resets_at),
        }
        for name, used, bound, resets_at in gauges
        if bound and used * 100 >= bound * books.account.alerts.threshold_percent
    ]
    return sorted(over, key=lambda gauge: -gauge["percent"])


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
