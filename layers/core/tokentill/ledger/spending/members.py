"""Members of a shared wallet: their limits, and what they have used and hold."""

from collections.abc import Iterator

from tokentill.base.errors import invalid
from tokentill.base.values import short_hash
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Takings
from tokentill.ledger.core.records import Member, Receipt, member_key
from tokentill.ledger.spending import own_allowances, own_limits, seats
from tokentill.pricing.catalog.scopes import Labels, Scope
from tokentill.pricing.catalog.windows import LIMIT_NAMES, Cap, cap
from tokentill.pricing.costs.work import Work

ALWAYS_COUNTED = {name: cap(name, None, None, Scope()) for name in LIMIT_NAMES}


def attributed(books: Books, work: Work) -> Work:
    """Work done with a member's key is that member's."""
    owner = books.account.key_members.get(work.key_id or "")
    if owner and work.member not in (None, owner):
        raise invalid("member", "is not the one whose key this is")
    return work.model_copy(update={"member": owner}) if owner else work


def find(books: Books, name: str) -> Member | None:
    """As of now, without the windows and holds that have ended."""
    record = books.records.get(member_key(name))
    if member := record and record.member:
        member.holds = {key: hold for key, hold in member.holds.items() if hold[1] > books.now}
        member.counters = counters.running(member.counters, books.now)
    return member or None


def for_writing(books: Books, name: str) -> Member:
    """A member exists from its first use."""
    member = books.record(member_key(name)).member = find(books, name) or Member()
    member.is_removed = False
    return member


def seated(books: Books, name: str) -> Member:
    """For writing. It takes a seat if it needs one, and one is free."""
    seats.take(books, member := for_writing(books, name))
    return member


def seat_for(books: Books, name: str | None) -> seats.Seat | None:
    return seats.seat_for(books, find(books, name)) if name else None


def default_caps(books: Books, at: int | None = None) -> dict[str, Cap]:
    return own_limits.over(ALWAYS_COUNTED, books.account.member_limits, at or books.now)


def caps(books: Books, name: str, at: int | None = None) -> dict[str, Cap]:
    own = member.limits if (member := find(books, name)) else {}
    return own_limits.over(default_caps(books, at), own, at or books.now)


def standing(books: Books, name: str) -> Iterator[tuple[Cap, Counter, int]]:
    """Each limit, with what is used of it and what is held."""
    member = find(books, name) or Member()
    for limit in caps(books, name).values():
        yield limit, _counter(books, member, limit.counter), held(books, member, limit.scope)


def held(books: Books, member: Member, scope: Scope) -> int:
    if not (scope and member.holds):
        return sum(amount for amount, _ in member.holds.values())
    return sum(
        hold.amount
        for key, hold in books.account.holds.items()
        if scope.touches(hold.work)
        and (short_hash(key[1:]) if key[0] == "=" else key) in member.holds
    )


def count(
    books: Books, name: str, work: Labels, cost: int, repriced: int, receipt: Receipt
) -> None:
    member = seated(books, name)
    receipt.member = name, member.generation
    touched = (each.counter for each in caps(books, name).values() if each.scope.touches(work))
    for limit in dict.fromkeys((*LIMIT_NAMES, *touched)):
        window = _counter(books, member, limit).resets_at
        for counter, amount in ((limit, cost), (counters.repriced_counter(limit), repriced)):
            if amount:
                _add(member.counters, counter, amount, window)
                if limit not in LIMIT_NAMES:
                    _add(receipt.member_counted, counter, amount, window)


def uncount(books: Books, receipt: Receipt, returned: Takings) -> int:
    """Returns what it took off. The receipt has the windows that it shares with its account."""
    name, generation = receipt.member or ("", 0)
    if (member := find(books, name)) and member.generation == generation:
        shared = {n: c for n, c in receipt.counted.items() if counters.limit_of(n) in LIMIT_NAMES}
        for counter, (amount, window) in (shared | receipt.member_counted).items():
            if (current := member.counters.get(counter)) and current.resets_at == window:
                for_writing(books, name).counters[counter] = Counter(current.used - amount, window)
        if member.own and returned:
            own_allowances.uncount(for_writing(books, name), returned)
        return receipt.cost
    return 0


def drop_hold(books: Books, name: str, key: str) -> None:
    if (member := find(books, name)) and member.holds.pop(key, None):
        books.record(member_key(name))


def remove(books: Books, name: str) -> None:
    """What it holds stays held in the account. If the name is used again, it starts afresh."""
    if (member := find(books, name)) and not member.is_removed:
        seats.vacate(books, member)
        removed = Member(generation=member.generation + 1, is_removed=True)
        books.record(member_key(name)).member = removed
        books.post("notice", member=name)  # for the audit, which counts its use afresh from here


def _counter(books: Books, member: Member, name: str) -> Counter:
    window = counters.resets_at if name in LIMIT_NAMES else counters.new_window
    return member.counters.get(name) or Counter(0, window(books, name))


def _add(known: dict[str, Counter], name: str, amount: int, window: int | None) -> None:
    known[name] = Counter(amount + (known[name].used if name in known else 0), window)
