"""Writing a debit into the books, and taking it out again."""

from tokentill.ledger import limits, pots
from tokentill.ledger.account import PURCHASED, Counter, Sources
from tokentill.ledger.bill import Bill
from tokentill.ledger.books import Books, add
from tokentill.ledger.records import Answer, Receipt, Spend, request_key
from tokentill.pricing.catalog import LIMIT_NAMES


def debit(books: Books, request_id: str, bills: list[Bill], *, remember: bool) -> Answer:
    """Debits finished work. Free work that moves no counter leaves no record unless told to."""
    previous = books.account.balance
    cost = sum(bill.cost for bill in bills)
    books.ensure_room(0 if books.unlimited else -cost)
    receipt = Receipt(at=books.now, cost=cost, key_id=bills[0].work.key_id, app=bills[0].work.app)
    for bill in bills:
        _debit_line(books, request_id, bill, receipt)
    answer: Answer = {"charged": cost, "previous_balance": previous}
    doubts = sorted({doubt for bill in bills for doubt in bill.doubts}, reverse=True)
    if remember or receipt.counted or doubts:
        record = books.record(request_key(request_id))
        record.receipt = receipt
        if (status := bills[0].work.response_status or 0) >= 400:
            record.answers["refund"] = ("", refund(books, request_id, status))
            answer |= {"charged": 0, "refunded": cost}
    _announce_crossing(books, previous)
    return answer | standing(books, answer["charged"], doubts)


def standing(books: Books, charged: int, doubts: list[str]) -> Answer:
    """Where the account stands after a charge."""
    levels, available, warnings = books.catalog.warnings, books.available, []
    if not books.unlimited and available <= 0:
        warnings.append("out_of_credits")
    elif not books.unlimited and available < (levels.low_balance or 0):
        warnings.append("low_balance")
    if levels.large_charge is not None and charged > levels.large_charge:
        warnings.append("large_charge")
    warnings += doubts
    return {"current_balance": books.account.balance, "available": available, "warnings": warnings}


def refund(books: Books, request_id: str, response_status: int | None = None) -> Answer:
    record = books.record(request_key(request_id))
    receipt, record.receipt = record.receipt, None
    assert receipt is not None
    freed = limits.uncount(books, receipt.counted)
    if receipt.cost:
        pots.give_back(books, receipt.sources)
        books.post(
            "refund",
            cost=receipt.cost,
            endpoint=receipt.endpoint,
            response_status=response_status,
            key_id=receipt.key_id,
            details={"request_id": request_id, "cost_tier": receipt.cost_tier},
            charged_at=receipt.at,
            freed=[name for name in freed if name in LIMIT_NAMES],
            app=receipt.app,
            markup=receipt.markup,
            earned={pot: -amount for pot, amount in receipt.earned.items()},
        )
        pots.expire_lapsing(books, request_id=request_id)
    return {
        "refunded": receipt.cost,
        "current_balance": books.account.balance,
        "available": books.available,
    }


def _debit_line(books: Books, request_id: str, bill: Bill, receipt: Receipt) -> None:
    for counter, amount in bill.tallies.items():
        so_far = receipt.counted.get(counter, Counter(0, None)).used
        receipt.counted[counter] = Counter(so_far + amount, limits.count(books, counter, amount))
    if not (bill.cost or bill.doubts):
        return
    work, basis, price = bill.work, bill.basis, bill.price
    sources = [] if books.unlimited else pots.take(books, bill.cost)
    earned = _earnings(bill, sources)
    flat = basis.amount is None and not basis.parts and basis.quantity > 1
    cost_tier = -(-bill.cost // basis.quantity) if flat else bill.cost
    details = {"request_id": request_id, "cost_tier": cost_tier}
    books.post(
        "debit",
        cost=bill.cost,
        endpoint=basis.operation,
        response_status=work.response_status,
        key_id=work.key_id,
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


def _earnings(bill: Bill, sources: Sources) -> dict[str, int]:
    """An app earns its markup on the purchased share alone, so free credits cannot be cashed."""
    earned: dict[str, int] = {}
    purchased = 0
    for source, amount in sources:
        if source.startswith(PURCHASED):
            purchased += amount
            add(earned, source, bill.price.markup * purchased // bill.cost - sum(earned.values()))
    return earned


def _announce_crossing(books: Books, previous: int) -> None:
    balance, low = books.account.balance, books.catalog.warnings.low_balance
    if low is not None and balance < low <= previous:
        books.announce("balance.low", threshold=low)
    if balance <= 0 < previous:
        books.announce("balance.exhausted")
