"""Who has a seat, and what is handed on with one."""

from fractions import Fraction
from typing import NamedTuple

from tokentill.base.errors import Denied
from tokentill.ledger.core import counters, roster, shelf
from tokentill.ledger.core.account import MAX_VACANCIES, Counter, SeatUse
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.core.records import Member
from tokentill.pricing.catalog.scopes import Scope


class Seat(NamedTuple):
    number: int  # 0 for one that is free, and has not been taken yet
    use: SeatUse


def is_seated(books: Books, member: Member | None) -> bool:
    return member is not None and roster.has(books.account.roster, member.seat)


def seat_for(books: Books, member: Member | None) -> Seat | None:
    """Its own, or the one that it would get. None if there is none, or the plan has no seats."""
    if (seats := books.seats) is None:
        return None
    if member and is_seated(books, member):
        return Seat(member.seat, member.own or SeatUse())
    if (place := roster.count(books.account.roster) + 1) > seats:
        return None
    left = next(reversed(_vacancies(books)), SeatUse())
    use = SeatUse(counters=dict(left.counters))
    for pot in own_pots(books):
        late = share_of(books, pot) - share_of(books, pot, place)
        before = member.own.used.get(key_of(pot), 0) if member and member.own else 0
        add(use.used, key_of(pot), max(before, left.used.get(key_of(pot), late)))
    return Seat(0, use)


def require(books: Books, member: Member | None) -> Seat | None:
    if (seat := seat_for(books, member)) or (seats := books.seats) is None:
        return seat
    more = "Add a seat" if books.plan.seats else "Upgrade the plan"
    message = f"The account has room for {seats:,} member{'s' * (seats != 1)}, and is full."
    details = {
        "seats": seats,
        "plan": books.account.plan,
        "upgrade_url": books.catalog.links.upgrade_url,
    }
    raise Denied("no_free_seat", f"{message} {more}, or remove a member.", **details)


def take(books: Books, member: Member) -> None:
    """If it has none, and one is free."""
    account, seat = books.account, seat_for(books, member)
    if seat and not seat.number:
        member.seat, member.own = (
            roster.add(account.roster),
            None if seat.use == SeatUse() else seat.use,
        )
        account.vacancies = _vacancies(books)
        for left in account.vacancies[-1:]:
            left.seats -= 1
        account.vacancies = [left for left in account.vacancies if left.seats]


def vacate(books: Books, member: Member) -> None:
    """What its holds have taken counts as used, since they may yet be settled."""
    account = books.account
    if not is_seated(books, member):
        return
    roster.remove(account.roster, member.seat)
    seat, pots = Seat(member.seat, member.own or SeatUse()), own_pots(books)
    used = {key_of(pot): seat.use.used.get(key_of(pot), 0) + held(books, seat, pot) for pot in pots}
    left = SeatUse(used=used, counters=counters.running(seat.use.counters, books.now))
    if any(used.values()) or left.counters or any(pot.tiers for pot in pots):
        account.vacancies = [*_vacancies(books), left]
    if len(account.vacancies) > MAX_VACANCIES:
        account.vacancies[:2] = [_averaged(*account.vacancies[:2])]


def own_pots(books: Books) -> list[Pot]:
    return sorted(
        (pot for pot in shelf.named(books.account) if pot.is_per_member), key=lambda pot: pot.place
    )


def key_of(pot: Pot) -> str:
    """Each refill is another pot, so use of an earlier one is simply not found."""
    return f"w{pot.number}" if pot.kind == "window" else f"m{pot.number}:{pot.allowance}"


def share_of(books: Books, pot: Pot, place: int = 1) -> int:
    """What the pot gives the seat that was the `place`th to be taken."""
    tiers = pot.tiers or [[max(1, books.seats or 0), 1]]
    whole = sum(amount for _, amount in tiers)
    share = sum(
        Fraction(amount, seats) for seats, amount in tiers if seats >= place or not pot.tiers
    )
    return max(0, int(pot.size * share / whole)) if whole > 0 else 0


def held(books: Books, seat: Seat, pot: Pot, scope: Scope | None = None) -> int:
    holds = (hold for hold in books.account.holds.values() if hold.own and hold.seat == seat.number)
    touching = (hold for hold in holds if scope is None or scope.touches(hold.work))
    return sum(n for hold in touching for terms, n in hold.own if terms.key == pot.key)


def _vacancies(books: Books) -> list[SeatUse]:
    """Those that still matter."""
    live = {key_of(pot) for pot in own_pots(books)} if books.account.vacancies else set()
    return [
        left
        for left in books.account.vacancies
        if live & left.used.keys() or counters.running(left.counters, books.now)
    ]


def _averaged(a: SeatUse, b: SeatUse) -> SeatUse:
    """Rounded up, so that the seats together never have more than was left of them."""
    seats = a.seats + b.seats

    def mean(x: int, y: int) -> int:
        return -(-(x * a.seats + y * b.seats) // seats)

    used = {key: mean(a.used.get(key, 0), n) for key, n in b.used.items()}
    counted = {
        name: Counter(mean(a.counters[name].used if name in a.counters else 0, n), end)
        for name, (n, end) in b.counters.items()
    }
    return SeatUse(used=used, counters=counted, seats=seats)
