"""Members of a shared wallet: their limits, and what they have used and hold."""

from collections.abc import Iterator, Mapping

from tokentill.base.errors import invalid
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Member, Receipt, member_key
from tokentill.pricing.catalog.keys import LIMIT_NAMES, LimitName
from tokentill.pricing.costs.work import Work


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
        member.counters = {
            limit: counter
            for limit, counter in member.counters.items()
            if counter.resets_at is None or counter.resets_at > books.now
        }
    return member or None


def for_writing(books: Books, name: str) -> Member:
    """A member exists from its first use."""
    member = books.record(member_key(name)).member = find(books, name) or Member()
    member.is_removed = False
    return member


def standing(books: Books, name: str) -> Iterator[tuple[LimitName, int | None, Counter, int]]:
    """Each limit with its bound, what is used of it, and what is held."""
    member = find(books, name) or Member()
    bounds = books.account.member_limits | member.limits
    held = sum(amount for amount, _ in member.holds.values())
    for limit in LIMIT_NAMES:
        yield limit, bounds.get(limit), _counter(books, member, limit), held


def count(books: Books, name: str, cost: int, repriced: int) -> int:
    """Returns the member's generation, for the receipt."""
    member = for_writing(books, name)
    beside = {counters.repriced_counter(limit): repriced for limit in LIMIT_NAMES}
    for counter, amount in (dict.fromkeys(LIMIT_NAMES, cost) | beside).items():
        if amount:
            used, window = _counter(books, member, counter)
            member.counters[counter] = Counter(used + amount, window)
    return member.generation


def uncount(books: Books, receipt: Receipt) -> int:
    """Returns what it took off. A member's windows are the account's, so the receipt has them."""
    name, generation = receipt.member or ("", 0)
    if (member := find(books, name)) and member.generation == generation:
        for counter, (amount, window) in receipt.counted.items():
            if (current := member.counters.get(counter)) and current.resets_at == window:
                for_writing(books, name).counters[counter] = Counter(current.used - amount, window)
        return receipt.cost
    return 0


def drop_hold(books: Books, name: str, key: str) -> None:
    if (member := find(books, name)) and member.holds.pop(key, None):
        books.record(member_key(name))


def remove(books: Books, name: str) -> None:
    """What it holds stays held in the account. If the name is used again, it starts afresh."""
    if (member := find(books, name)) and not member.is_removed:
        removed = Member(generation=member.generation + 1, is_removed=True)
        books.record(member_key(name)).member = removed
        books.post("notice", member=name)  # for the audit, which counts its use afresh from here


def changed(
    limits: dict[LimitName, int], changes: Mapping[LimitName, int | None] | None
) -> dict[LimitName, int]:
    """Those left out are kept. None clears one, or all."""
    merged = {} if changes is None else {**limits, **changes}
    return {name: bound for name, bound in merged.items() if bound is not None}


def _counter(books: Books, member: Member, name: str) -> Counter:
    return member.counters.get(name) or Counter(0, counters.new_window(books, name))
