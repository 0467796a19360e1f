"""The limits on an account's counters."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.counters import meter_counter
from tokentill.ledger.spending import members
from tokentill.pricing.catalog.keys import LIMIT_NAMES
from tokentill.pricing.costs.work import Work


@dataclass(frozen=True)
class Limit:
    name: str
    counter: str
    bound: int | None


class Room(NamedTuple):
    """A limit that is set, as one piece of work meets it."""

    name: str
    counter: str
    bound: int
    used: int
    held: int
    resets_at: int | None


def account_limits(books: Books) -> list[Limit]:
    """The spending limits that the plan applies, then its side meters."""
    plan, overrides = books.plan, books.account.limits
    spending = [
        Limit(name, name, overrides.get(name, plan.limits.get(name)))
        for name in LIMIT_NAMES
        if name in plan.applies_limits
    ]
    return spending + [Limit(name, meter_counter(name), n) for name, n in plan.meters.items()]


def rooms(books: Books, work: Work, wanted: Container[str]) -> Iterator[Room]:
    """The account's, the key's and the member's, of those whose counter is `wanted`."""
    limits = account_limits(books)
    if work.key_id:
        bound = books.account.keys[work.key_id]
        limits.append(Limit("key_monthly", counters.key_counter(work.key_id), bound))
    for limit in limits:
        if limit.bound is not None and limit.counter in wanted:
            used, held = counters.used(books, limit.counter), _held(books, limit.counter)
            ends = counters.resets_at(books, limit.counter)
            yield Room(limit.name, limit.counter, limit.bound, used, held, ends)
    for name, bound, counter, held in members.standing(books, work.member) if work.member else ():
        if bound is not None and name in wanted:
            yield Room(f"member_{name}", name, bound, counter.used, held, counter.resets_at)


def _held(books: Books, counter: str) -> int:
    if counter in LIMIT_NAMES:
        return books.account.held
    return sum(hold.tallies.get(counter, 0) for hold in books.account.holds.values())
