"""Budget alerts: telling a customer that most of a limit, or of the allowance, is used."""

from typing import Any

from tokentill.base.answers import Answer, Time
from tokentill.base.times import DAY, iso_or_none
from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Command
from tokentill.ledger.spending import limits
from tokentill.pricing.catalog import LIMIT_NAMES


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


def configure(books: Books, changes: dict[str, Any]) -> AlertsView:
    alerts = books.account.alerts
    for name, value in changes.items():
        if value is not None or name == "email":
            setattr(alerts, name, value)
    return settings_view(books)


def settings_view(books: Books) -> AlertsView:
    alerts = books.account.alerts
    return {
        "enabled": alerts.enabled,
        "threshold_percent": alerts.threshold_percent,
        "email": alerts.email,
    }


def over_threshold(books: Books) -> list[Gauge]:
    """Fullest first."""
    period = books.account.period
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
        gauges.append(("allowance", period.spent, period.granted, period.end))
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
    if not (alerts.enabled and (alerts.email or account.email) and over_threshold(books)):
        return None
    return 0 if alerts.sent_at is None else alerts.sent_at + DAY


class CheckBudget(Command[None]):
    writes_due = True  # a window that has ended takes the account out of the index

    def run(self, books: Books) -> None:
        if (due := alert_due_at(books)) is not None and due <= books.now:
            books.account.alerts.sent_at = books.now
            books.announce("budget.threshold_reached", limits=over_threshold(books))
