"""The limits on an account's counters."""

from dataclasses import dataclass

from tokentill.ledger.core.books import Books
from tokentill.ledger.core.counters import meter_counter
from tokentill.pricing.catalog import LIMIT_NAMES


@dataclass(frozen=True)
class Limit:
    name: str
    counter: str
    bound: int | None


def account_limits(books: Books) -> list[Limit]:
    """The spending limits that the plan applies, then its side meters."""
    plan, overrides = books.plan, books.account.limits
    spending = [
        Limit(name, name, overrides.get(name, plan.limits.get(name)))
        for name in LIMIT_NAMES
        if name in plan.applies_limits
    ]
    return spending + [Limit(name, meter_counter(name), n) for name, n in plan.meters.items()]


def held(books: Books, counter: str) -> int:
    if counter in LIMIT_NAMES:
        return books.account.held
    return sum(hold.tallies.get(counter, 0) for hold in books.account.holds.values())
