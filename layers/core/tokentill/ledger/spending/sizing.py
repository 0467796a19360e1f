"""A hold's size: all that was asked for, or what is left."""

from dataclasses import dataclass

from tokentill.base.errors import invalid
from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import overage, recharge
from tokentill.ledger.spending import estimates, gate, limits, members, own_allowances
from tokentill.ledger.spending.bill import Bill, Markups, current_terms, cut_to
from tokentill.pricing.costs.work import Work


@dataclass(frozen=True)
class Sizing:
    """What the caller said about it."""

    partial: bool | None = None  # None leaves it to the catalog
    can_wait: bool = False  # for other holds to end, rather than have less
    uncapped: int = 0  # how many answers the request asks for, if it has no output cap


@dataclass(frozen=True)
class Sized:
    bill: Bill
    output_cap: int | None  # what the caller is to give the provider


def size(books: Books, work: Work, markups: Markups, asked: Sizing, *, recharges: bool) -> Sized:
    """Raises unless the work may go ahead. With `recharges`, a lack of funds may start one."""
    work, must_send = capped(books, work, markups, asked)
    bill = gate.price_if_allowed(books, work, markups, in_advance=True)
    if asked.partial:
        bill = _cut(books, bill, spares_holds=asked.can_wait, recharges=recharges)
    elif asked.partial is None and books.catalog.holds.partial and estimates.is_an_estimate(bill):
        shorter = _cut(books, bill, spares_holds=True, recharges=recharges)
        bill = bill if _output(books, shorter) == 0 else shorter
    gate.check_room(books, bill, bill.cost, recharges=recharges)
    has_cap = must_send or bill.is_cut or (asked.partial and not asked.uncapped)
    return Sized(bill, _output(books, bill) if has_cap else None)


def capped(books: Books, work: Work, markups: Markups, asked: Sizing) -> tuple[Work, bool]:
    if not asked.uncapped:
        return work, False
    if work.input_tokens is None:
        raise invalid("input_tokens", "is required with uncapped")
    return estimates.with_a_cap(books, work, current_terms(books, work, markups), asked.uncapped)


def _cut(books: Books, bill: Bill, *, spares_holds: bool, recharges: bool) -> Bill:
    """To what is left of the funds, and of each limit on spending.

    With `spares_holds`, what others hold counts as left, and a recharge is waited for. The gate
    then refuses the work for now, and says why.
    """
    spending = (limits.SPENDING, counters.key_counter(bill.work.key_id or ""))
    left = [
        room.bound - room.used - (0 if spares_holds else room.held)
        for room in limits.rooms(books, bill.work, bill.labels, spending)
    ]
    if not books.unlimited:
        seat = members.seat_for(books, bill.work.member)
        if spares_holds:
            funds = gate.funds_without_holds(books, bill.labels, seat)
        else:
            funds = own_allowances.available(books, seat, bill.labels, overage.credit_line(books))
        if spares_holds and funds < (wanted := min([bill.cost, *left])):
            if recharges:
                recharge.review(books, refused_cost=wanted, work=bill.labels)
            funds += recharge.expected_soon(books)
        left.append(funds)
    least = min(left, default=0)
    return cut_to(bill, least) if 0 < least < bill.cost else bill


def _output(books: Books, bill: Bill) -> int | None:
    asked = bill.work.max_output_tokens
    if asked is None or not bill.is_cut:
        return asked
    return estimates.covered(books, bill.work, bill.terms, bill.cost, asked)
