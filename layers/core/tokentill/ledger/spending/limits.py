"""The limits on an account's counters."""

from collections.abc import Container, Iterator
from typing import NamedTuple

from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.spending import members, own_limits
from tokentill.pricing.catalog.scopes import Labels, Scope
from tokentill.pricing.catalog.windows import LIMIT_NAMES, Cap
from tokentill.pricing.costs.work import Work

SPENDING = "total"  # a bill's tally on this counter is what every limit on spending asks about


class Room(NamedTuple):
    """A limit that is set, as one piece of work meets it."""

    name: str
    tally: str
    cap: Cap
    used: int
    held: int
    resets_at: int | None

    @property
    def bound(self) -> int:
        return self.cap.amount or 0


def on_spending(books: Books, at: int | None = None) -> list[Cap]:
    """Those that the plan applies, with the account's own in their place."""
    plan = books.plan
    caps = own_limits.over(plan.caps, books.account.limits, at or books.now)
    return [cap for name, cap in caps.items() if plan.applies(name)]


def on_meters(books: Books) -> list[Cap]:
    meters = books.plan.meters.items()
    return [Cap(name, n, None, Scope(), counters.meter_counter(name)) for name, n in meters]


def counters_for(books: Books, work: Labels) -> list[str]:
    """Beyond those that every account has. Each counts from when its limit is set."""
    touched = (cap.counter for cap in on_spending(books) if cap.scope.touches(work))
    return [name for name in dict.fromkeys(touched) if name not in LIMIT_NAMES]


def have_a_scope(books: Books, member: str | None) -> bool:
    theirs = members.caps(books, member).values() if member else ()
    return any(cap.scope for cap in (*on_spending(books), *theirs))


def rooms(books: Books, work: Work, labels: Labels, wanted: Container[str]) -> Iterator[Room]:
    """The account's, the key's and the member's, of those whose tally is `wanted`."""
    holds, others = books.account.holds.values(), on_meters(books)
    if work.key_id:
        bound, counter = books.account.keys[work.key_id], counters.key_counter(work.key_id)
        others.append(Cap("key_monthly", bound, "month", Scope(), counter))

    def applies(cap: Cap, tally: str) -> bool:
        return cap.amount is not None and tally in wanted and cap.scope.touches(labels)

    def room(cap: Cap, tally: str, held: int) -> Room:
        used, ends = counters.used(books, cap.counter), counters.resets_at(books, cap.counter)
        return Room(cap.name, tally, cap, used, held, ends)

    for cap in on_spending(books):
        if applies(cap, SPENDING):
            yield room(cap, SPENDING, sum(h.amount for h in holds if cap.scope.touches(h.work)))
    for cap in others:
        if applies(cap, cap.counter):
            yield room(cap, cap.counter, sum(hold.tallies.get(cap.counter, 0) for hold in holds))
    for cap, (used, ends), held in members.standing(books, work.member) if work.member else ():
        if applies(cap, SPENDING):
            yield Room(f"member_{cap.name}", SPENDING, cap, used, held, ends)


def eases_at(books: Books, work: Work, room: Room) -> int | None:
    """When its window ends, or sooner if the limit does and gives way to a higher one."""
    until = room.cap.until
    if until is None or (room.resets_at or until + 1) <= until:
        return room.resets_at
    is_a_members = work.member and room.name != room.cap.name
    later = (
        members.caps(books, work.member or "", until).values()
        if is_a_members
        else on_spending(books, until)
    )
    then = next((cap.amount for cap in later if cap.name == room.cap.name), None)
    return until if then is None or then > room.bound else room.resets_at
