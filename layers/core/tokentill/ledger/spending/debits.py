"""Writing a debit into the books."""

from collections.abc import Iterator
from fractions import Fraction
from typing import Annotated, Literal, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer, Error, Time
from tokentill.ledger.core import counters, held_over, moves
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import Takings, total
from tokentill.ledger.core.records import Receipt, Spend, request_key
from tokentill.ledger.funding import backing
from tokentill.ledger.spending import members
from tokentill.ledger.spending.bill import Bill
from tokentill.ledger.spending.refunds import refund
from tokentill.pricing import worth
from tokentill.pricing.catalog import LIMIT_NAMES
from tokentill.pricing.itemise import Doubt

Caution = Literal["low_balance", "out_of_credits", "large_charge", Doubt]
HoldEnd = Literal["expired", "settled", "released"]


class Held(Answer):
    request_id: str
    held: int
    expires_at: Time
    available: int
    ended: NotRequired[Annotated[HoldEnd, Field(description="On a replay: nothing is held now")]]
    partial: NotRequired[Annotated[bool, Field(description="If asked for: it did not all fit")]]
    max_output_tokens: NotRequired[Annotated[int, Field(description="What a partial hold covers")]]


class Charged(Answer):
    request_id: str
    charged: int
    previous_balance: int
    current_balance: int
    available: int
    warnings: list[Caution]
    refunded: NotRequired[int]
    next_hold: NotRequired[Held | None]
    next_hold_error: NotRequired[Error]


def debit(
    books: Books, request_id: str, bills: list[Bill], *, remember: bool, unlimited: bool = False
) -> Charged:
    """Debits finished work. Free work that moves no counter leaves no record unless told to."""
    previous = books.account.balance
    cost = sum(bill.cost for bill in bills)
    unlimited = unlimited or books.unlimited
    books.ensure_room(0 if unlimited else -cost)
    receipt = Receipt(at=books.now, cost=cost, key_id=bills[0].work.key_id, app=bills[0].work.app)
    for bill in bills:
        _debit_line(books, request_id, bill, receipt, unlimited)
    backing.note_spending(books, receipt.sources, 1)
    if books.account.held_over:
        held_over.let_go(books, books.account.hold_key(request_id))
    doubts = sorted({doubt for bill in bills for doubt in bill.doubts}, reverse=True)
    has_failed = False
    if remember or receipt.counted or receipt.member or doubts or any(map(_failed_for_free, bills)):
        record = books.record(request_key(request_id))
        record.receipt = receipt
        if has_failed := (status := bills[0].work.response_status or 0) >= 400:
            record.remember("refund", "", refund(books, request_id, status))
    _announce_crossing(books, previous)
    charged = 0 if has_failed else cost
    answer: Charged = {
        "request_id": request_id,
        "charged": charged,
        "previous_balance": previous,
        "current_balance": books.account.balance,
        "available": books.available,
        "warnings": [*cautions(books, charged), *doubts],
    }
    if has_failed:
        answer["refunded"] = cost
    return answer


def _failed_for_free(bill: Bill) -> bool:
    """It belongs in the usage log, unless it is an operation that never leaves an entry."""
    is_metered = bill.basis.amount is not None or bool(bill.basis.parts)
    return is_metered and (bill.work.response_status or 0) >= 400


def cautions(books: Books, charged: int = 0) -> Iterator[Caution]:
    levels = books.catalog.warnings
    if not books.unlimited and books.available <= 0:
        yield "out_of_credits"
    elif not books.unlimited and books.available < (levels.low_balance or 0):
        yield "low_balance"
    if levels.large_charge is not None and charged > levels.large_charge:
        yield "large_charge"


def _debit_line(
    books: Books, request_id: str, bill: Bill, receipt: Receipt, unlimited: bool
) -> None:
    repriced = worth.repriced(books.catalogs, bill.terms.catalog_version, bill.cost)
    beside = {counters.repriced_counter(name): repriced for name in LIMIT_NAMES if repriced}
    for counter, amount in (bill.tallies | beside).items():
        so_far = receipt.counted.get(counter, Counter(0, None)).used
        receipt.counted[counter] = Counter(so_far + amount, counters.count(books, counter, amount))
    work, basis, price = bill.work, bill.basis, bill.price
    if work.member and (bill.cost or not members.find(books, work.member)):
        receipt.member = work.member, members.count(books, work.member, bill.cost, repriced)
    if not (bill.cost or bill.doubts or _failed_for_free(bill)):
        return
    sources = [] if unlimited else _pay(books, request_id, bill.cost)
    earned = _earnings(bill, sources)
    flat = basis.amount is None and not basis.parts and basis.quantity > 1
    cost_tier = -(-bill.cost // basis.quantity) if flat else bill.cost
    details = {"request_id": request_id, "cost_tier": cost_tier}
    books.post(
        "debit",
        cost=bill.cost,
        repriced=repriced,
        endpoint=basis.operation,
        response_status=work.response_status,
        key_id=work.key_id,
        member=work.member,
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
        ),
        app=work.app,
        markup=price.markup,
        earned=earned,
    )
    receipt.sources += sources
    receipt.endpoint, receipt.cost_tier = basis.operation, cost_tier
    receipt.markup += price.markup
    for pot, amount in earned.items():
        add(receipt.earned, pot, amount)


def _pay(books: Books, request_id: str, cost: int) -> Takings:
    account = books.account
    kept = held_over.draw(books, account.hold_key(request_id), cost) if account.held_over else []
    return kept + moves.take(books, cost - total(kept))


def _earnings(bill: Bill, sources: Takings) -> dict[str, int]:
    """An app earns its markup on what money paid for, so free credits cannot be cashed."""
    earned: dict[str, int] = {}
    purchased: Fraction | int = 0
    for source, amount in sources:
        if source.pot.purchase_seq:
            purchased += amount * source.pot.paid_share
            add(earned, source, bill.price.markup * purchased // bill.cost - sum(earned.values()))
    return earned


def _announce_crossing(books: Books, previous: int) -> None:
    balance, low = books.account.balance, books.catalog.warnings.low_balance
    if low is not None and balance < low <= previous:
        books.announce("balance.low", threshold=low)
    if balance <= 0 < previous:
        books.announce("balance.exhausted")
