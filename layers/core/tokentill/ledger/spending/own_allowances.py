"""A member's own allowances. One pot holds every seat's share, and the member counts its part.

So the account gives, takes back and books them as it does any allowance, and a renewal writes
nothing for a member.
"""

from collections.abc import Iterator

from tokentill.ledger.core import counters, funds, shelf, takings
from tokentill.ledger.core.account import Counter, Hold, SeatUse
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import Pot, Taking, Takings, split_off, total
from tokentill.ledger.core.records import Member
from tokentill.ledger.spending import seats
from tokentill.ledger.spending.seats import Seat
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.windows import Cap


def left_of(books: Books, seat: Seat, pot: Pot) -> int:
    """Before its holds, and the limits inside it."""
    return max(0, seats.share_of(books, pot) - seat.use.used.get(seats.key_of(pot), 0))


def counter_of(books: Books, seat: Seat, cap: Cap) -> Counter | None:
    return counters.running(seat.use.counters, books.now).get(cap.counter)


def room_in(books: Books, seat: Seat, pot: Pot, cap: Cap) -> int:
    used = counter.used if (counter := counter_of(books, seat, cap)) else 0
    return (cap.amount or 0) - used - seats.held(books, seat, pot, cap.scope)


def rooms(books: Books, seat: Seat | None, work: Labels | None) -> Iterator[tuple[Pot, int]]:
    """What each could pay now. With None, for the work that suits it."""
    for pot in seats.own_pots(books) if seat else ():
        if seat and (work is None or pot.scope.covers(work)):
            left = left_of(books, seat, pot) - seats.held(books, seat, pot)
            limits = (room_in(books, seat, pot, cap) for cap in caps_on(pot, work))
            yield pot, max(0, min(pot.spendable, left, *limits))


def caps_on(pot: Pot, work: Labels | None) -> list[Cap]:
    caps = pot.rule.caps if pot.rule else ()
    return [cap for cap in caps if not cap.scope or (work and cap.scope.touches(work))]


def available(books: Books, seat: Seat | None, work: Labels | None, advance: int = 0) -> int:
    """With the account's shared credit. Its debt does not stand in the way of a member's own."""
    own = 0 if books.unlimited else sum(room for _, room in rooms(books, seat, work))
    shared = books.available_for(work, advance)
    if work is None:  # that counts every seat's share
        shared -= sum(pot.spendable for pot in seats.own_pots(books))
    return own + max(0, shared) if own else shared


def take(books: Books, seat: Seat | None, work: Labels, cost: int, pinned: Takings) -> Takings:
    """Their part of a cost, at their place in the order. `pinned` is there for it too."""
    taken = Takings()
    for pot, room in list(rooms(books, seat, work)):
        ahead = funds.ahead_of(books.account, pot, work)
        ahead += sum(n for terms, n in pinned if terms.place < pot.place and terms.fits(work))
        taken += (own := takings.draw([pot], min(room, cost - ahead - total(taken))))
        if own and pot.rule and pot.kind == "window" and pot.ends is None:
            pot.ends = counters.window_end(books, pot.rule.every)
    return taken


def released(books: Books, hold: Hold, seat: Seat | None) -> Takings:
    """For a settle. Gives back what its member could take again, and returns the rest."""
    is_its_own = seat is not None and seat.number == hold.seat
    pots = ((taking, shelf.find(books, taking.pot)) for taking in hold.own)
    live = [
        t
        for t, pot in pots
        if is_its_own and pot.is_per_member and pot.size and not pot.has_ended and pot.left >= 0
    ]
    if live:
        takings.give_back(books, live)
    return [taking for taking in hold.own if taking not in live]


def from_held(kept: Takings, work: Labels, cost: int) -> Takings:
    """Takes out of `kept`, which `released` returned."""
    fitting = [taking for taking in kept if taking.pot.scope.covers(work)]
    unfit, taken = [t for t in kept if t not in fitting], split_off(fitting, cost, end=0)
    kept[:] = fitting + unfit
    return taken


def count(books: Books, member: Member, taken: Takings, work: Labels) -> None:
    if not taken:
        return
    live = {seats.key_of(pot) for pot in seats.own_pots(books)}
    use = member.own or SeatUse()
    use = member.own = SeatUse(
        used={key: n for key, n in use.used.items() if key in live},
        counters=counters.running(use.counters, books.now),
    )
    for terms, amount in taken:
        add(use.used, seats.key_of(terms), amount)
        for name in (cap.counter for cap in caps_on(terms, work)):
            used, end = use.counters.get(name) or (0, counters.new_window(books, name))
            use.counters[name] = Counter(used + amount, end)
            terms.counted = (terms.counted or {}) | {name: end}


def uncount(member: Member, returned: list[Taking]) -> None:
    for terms, amount in returned:
        if (use := member.own) and terms.allowance:
            add(use.used, key := seats.key_of(terms), -min(amount, use.used.get(key, 0)))
            for name, end in (terms.counted or {}).items():
                if (known := use.counters.get(name)) and known.resets_at == end:
                    use.counters[name] = Counter(max(0, known.used - amount), end)
