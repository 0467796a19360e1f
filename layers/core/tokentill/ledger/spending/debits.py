"""Writing a debit into the books."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Annotated, Literal, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer, Error, Time
from tokentill.base.times import iso
from tokentill.ledger.core import calendar, counters, funds, moves, pins, shelf
from tokentill.ledger.core.account import Counter, Hold
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import Takings, total
from tokentill.ledger.core.records import Carried, Receipt, Spend, request_key
from tokentill.ledger.funding import backing, overage
from tokentill.ledger.spending import carry, limits, markups, members, own_allowances, shortage
from tokentill.ledger.spending.bill import Bill, with_cost
from tokentill.ledger.spending.refunds import refund
from tokentill.ledger.spending.seats import Seat
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels
from tokentill.pricing.catalog.windows import LIMIT_NAMES
from tokentill.pricing.costs import worth
from tokentill.pricing.costs.exact import ONE, ExactCost, exact_text
from tokentill.pricing.costs.itemise import Doubt

Caution = Literal["low_balance", "out_of_credits", "large_charge", "overage", Doubt]
HoldEnd = Literal["expired", "settled", "released"]

_SETTLING = ""  # no request's hold has this key


class Held(Answer):
    request_id: str
    held: int
    expires_at: Time
    available: int
    ended: NotRequired[Annotated[HoldEnd, Field(description="On a replay: nothing is held now")]]
    partial: NotRequired[Annotated[bool, Field(description="It did not all fit")]]
    max_output_tokens: NotRequired[Annotated[int, Field(description="The output cap to send")]]
    scoped: NotRequired[
        Annotated[bool, Field(description="It stands only for the model and operation it names")]
    ]


class Charged(Answer):
    request_id: str
    charged: int
    exact_cost: NotRequired[ExactCost]
    overage: NotRequired[Annotated[int, Field(description="Of `charged`: what will be invoiced")]]
    previous_balance: int
    current_balance: int
    available: int
    warnings: list[Caution]
    refunded: NotRequired[int]
    next_hold: NotRequired[Held | None]
    next_hold_error: NotRequired[Error]


def debit(
    books: Books,
    request_id: str,
    bills: list[Bill],
    *,
    remember: bool,
    hold: Hold | None = None,
    place: int = 0,
) -> Charged:
    """Debits finished work. Free work that moves no counter leaves no record unless told to.

    Under a live `hold`, which the caller has taken off the account, it is paid as it would have
    been when that was taken. `place` is how many holds were ahead of it.
    """
    previous, usable = books.account.balance, funds.for_anything(books.account)
    unlimited = hold.unlimited if hold else books.unlimited
    books.ensure_room(0 if unlimited else -sum(bill.cost for bill in bills))
    receipt = Receipt(at=books.now, key_id=bills[0].work.key_id, app=bills[0].work.app)
    if any(bill.price.exact is not None for bill in bills):
        receipt.carried = Carried(unlimited=unlimited)
    taken, share = Takings(), hold.pooled if hold else 0
    member = None if bills[0].member_is_gone else bills[0].work.member
    kept = (
        own_allowances.released(books, hold, members.seat_for(books, member))
        if hold and hold.own
        else []
    )
    if hold and kept:  # it stays in the balance, as if held, until it is spent or let go
        books.account.holds[_SETTLING] = hold._replace(
            amount=total(kept), own=tuple(kept), pinned_in=0, tallies={}
        )
    group = books.account.pinned.get(hold.pinned_in, []) if hold else []
    for bill in bills:
        pooled = sum(amount for pot, amount in taken if not pot.is_per_member)
        pay = partial(_pay, books, group, funds.Turn(place, max(0, share - pooled)))
        taken += _debit_line(books, request_id, bill, receipt, None if unlimited else pay)
    backing.note_spending(books, taken, 1)
    if unspent := books.account.holds.pop(_SETTLING, None):
        pins.let_go(books, unspent.own)
    pins.unpin_the_rest(books)
    doubts = sorted({doubt for bill in bills for doubt in bill.doubts}, reverse=True)
    has_failed = False
    if remember or receipt.counted or receipt.member or doubts or any(map(_failed_for_free, bills)):
        record = books.record(request_key(request_id))
        record.receipt = receipt
        if has_failed := (status := bills[0].work.response_status or 0) >= 400:
            record.remember("refund", "", refund(books, request_id, status))
    _announce_crossing(books, usable)
    overage.warn(books)
    charged = 0 if has_failed else receipt.cost
    seat = members.seat_for(books, member)
    answer: Charged = {
        "request_id": request_id,
        "charged": charged,
        "previous_balance": previous,
        "current_balance": books.account.balance,
        "available": own_allowances.available(books, seat, bills[-1].labels),
        "warnings": [*cautions(books, bills[-1].labels, charged, seat), *doubts],
    }
    if receipt.carried:
        answer["exact_cost"] = exact_text(0 if has_failed else receipt.carried.exact)
    if has_failed:
        answer["refunded"] = receipt.cost
    elif units := overage.units_in(taken):
        answer["overage"] = units
    return answer


def _failed_for_free(bill: Bill) -> bool:
    """It belongs in the usage log, unless it is an operation that never leaves an entry."""
    is_metered = bill.basis.amount is not None or bool(bill.basis.parts)
    return is_metered and (bill.work.response_status or 0) >= 400


def cautions(
    books: Books, work: Labels | None = None, charged: int = 0, seat: Seat | None = None
) -> Iterator[Caution]:
    """Credit is out if this work has none. It is low by what any work could have."""
    levels = books.catalog.warnings
    left = (
        own_allowances.available(books, seat, work) if seat or work else books.available_for(None)
    )
    if not books.unlimited and left <= 0:
        has_room = own_allowances.available(books, seat, work, overage.room(books)) > 0
        yield "overage" if has_room else "out_of_credits"
    elif (
        not books.unlimited
        and levels.low_balance
        and own_allowances.available(books, seat, UNLABELLED) < levels.low_balance
    ):
        yield "low_balance"
    if levels.large_charge is not None and charged > levels.large_charge:
        yield "large_charge"


def _debit_line(
    books: Books,
    request_id: str,
    bill: Bill,
    receipt: Receipt,
    pay: Callable[[Bill], Takings] | None,
) -> Takings:
    """Returns all that it took, which may be one unit more than the receipt's share."""
    unlimited = pay is None
    if bill.price.exact is not None:
        bill = with_cost(bill, carry.due(carry.of(books.account, unlimited), bill.price))
    unit_repriced = worth.repriced(books.catalogs, bill.terms.catalog_version, 1)
    repriced = unit_repriced * bill.cost
    spending = [] if bill.is_free else [*LIMIT_NAMES, *limits.counters_for(books, bill.labels)]
    beside = {counters.repriced_counter(name): repriced for name in spending if unit_repriced}
    for counter, amount in (bill.tallies | dict.fromkeys(spending, bill.cost) | beside).items():
        so_far = receipt.counted.get(counter, Counter(0, None)).used
        receipt.counted[counter] = Counter(so_far + amount, counters.count(books, counter, amount))
    work, basis, price = bill.work, bill.basis, bill.price
    member = None if bill.member_is_gone else work.member
    if member and (not bill.is_free or not members.find(books, member)):
        members.count(books, member, bill.labels, bill.cost, repriced, receipt)
    elif work.member and bill.member_is_gone:
        receipt.member = work.member, -1  # no generation's counters have it
    if bill.is_free and not (bill.doubts or _failed_for_free(bill)):
        return []
    taken = pay(bill) if pay else []
    sources, paid_by = carry.keep(books.account, price, taken, unlimited)
    earned = markups.earned_on(price, paid_by)
    flat = basis.amount is None and not basis.parts and basis.quantity > 1
    cost_tier = -(-bill.cost // basis.quantity) if flat else bill.cost
    details = {"request_id": request_id, "cost_tier": cost_tier}
    details |= {"wrong_labels": bill.wrong_labels} if bill.wrong_labels else {}
    books.post(
        "debit",
        cost=bill.cost,
        overage=overage.units_in(taken),
        exact=price.exact,
        repriced=repriced,
        endpoint=basis.operation,
        response_status=work.response_status,
        key_id=work.key_id,
        member=work.member,
        member_cost=0 if bill.member_is_gone else None,
        details={**details, "estimated": True} if work.estimated else details,
        metadata=work.metadata or {},
        spend=Spend(
            basis=basis,
            terms=bill.terms,
            provider=price.provider,
            provider_cost_nanos=price.provider_cost_nanos,
            calls=work.calls or 1,
            source=price.source,
            unpriced=list(price.unpriced),
            answered_by=bill.answered_by,
            revenue=_revenue(books, bill),
        ),
        windows=_local_windows(books),
        app=work.app,
        markup=price.markup,
        exact_markup=price.exact_markup,
        earned=earned,
    )
    receipt.cost += bill.cost
    receipt.sources += sources
    receipt.endpoint, receipt.cost_tier = basis.operation, cost_tier
    receipt.markup += price.markup
    for pot, share in earned.items():
        add(receipt.earned, pot, share)
    if carried := receipt.carried:
        carried.exact += price.owed
        carried.fraction += price.owed % ONE
        carried.exact_markup += price.exact_markup
        carried.unit_repriced = unit_repriced
    return taken


def _revenue(books: Books, bill: Bill) -> int | None:
    """A margin is worked out from this, since the whole unit falls on whichever call comes next."""
    price = bill.price
    if price.exact is None or price.provider_cost_nanos is None:
        return None
    unit_price = books.catalogs.numbered(bill.terms.catalog_version).catalog.unit.price
    return worth.of_exact(unit_price, price.exact - price.exact_markup)


def _local_windows(books: Books) -> dict[str, int]:
    """The audit can work out those in UTC for itself."""
    if books.account.timezone == "UTC" and not books.account.kept_ends:
        return {}
    in_utc = {"daily": calendar.next_midnight(books.now), "monthly": calendar.next_month(books.now)}
    ends = {name: counters.resets_at(books, name) or 0 for name in in_utc}
    return {name: end for name, end in ends.items() if end != in_utc[name]}


def _pay(books: Books, pinned: Takings, turn: funds.Turn, bill: Bill) -> Takings:
    own, work = _from_own_allowances(books, pinned, bill), bill.labels
    held = pins.take_pinned(books, pinned, min(bill.cost - total(own), turn.amount), work)
    turn = turn._replace(amount=turn.amount - total(held))
    return (
        own
        + held
        + moves.spend(books, bill.cost - total(own + held), work, turn=turn, beyond=overage.take)
    )


def _from_own_allowances(books: Books, pinned: Takings, bill: Bill) -> Takings:
    """First what the hold took of a window that has ended, or of a seat that has been left."""
    holds, taken = books.account.holds, Takings()
    if hold := holds.get(_SETTLING):
        taken = own_allowances.from_held(kept := list(hold.own), bill.labels, bill.cost)
        holds[_SETTLING] = hold._replace(amount=total(kept), own=tuple(kept))
    name = None if bill.member_is_gone else bill.work.member
    if name and (seat := members.seat_for(books, name)):
        own = own_allowances.take(books, seat, bill.labels, bill.cost - total(taken), pinned)
        own_allowances.count(books, members.seated(books, name), own, bill.labels)
        taken += own
    return taken


def _announce_crossing(books: Books, previous: int) -> None:
    balance, low = funds.for_anything(books.account), books.catalog.warnings.low_balance
    if low is not None and balance < low <= previous:
        books.announce("balance.low", threshold=low)
    if balance <= 0 < previous:
        refill = shelf.named(books.account) and shortage.next_refill(books, 1, UNLABELLED)
        books.announce("balance.exhausted", **({"refills_at": iso(refill)} if refill else {}))
