"""Taking a debit out of the books again."""

from tokentill.base.answers import Answer
from tokentill.ledger.core import counters, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import request_key
from tokentill.ledger.funding import backing
from tokentill.ledger.spending import members
from tokentill.pricing.catalog import LIMIT_NAMES


class Refunded(Answer):
    request_id: str
    refunded: int
    current_balance: int
    available: int


def refund(books: Books, request_id: str, response_status: int | None = None) -> Refunded:
    record = books.record(request_key(request_id))
    receipt, record.receipt = record.receipt, None
    assert receipt is not None
    freed = counters.uncount(books, receipt.counted, receipt.at)
    if receipt.member:
        members.uncount(books, receipt)
    if receipt.cost:
        moves.give_back(books, receipt.sources)
        books.post(
            "refund",
            cost=receipt.cost,
            endpoint=receipt.endpoint,
            response_status=response_status,
            key_id=receipt.key_id,
            member=receipt.member[0] if receipt.member else None,
            details={"request_id": request_id, "cost_tier": receipt.cost_tier},
            charged_at=receipt.at,
            freed=[name for name in freed if name in LIMIT_NAMES],
            app=receipt.app,
            markup=receipt.markup,
            earned={pot: -amount for pot, amount in receipt.earned.items()},
        )
        moves.expire_lapsing(books, request_id=request_id)
        backing.note_spending(books, receipt.sources, -1)
    return {
        "request_id": request_id,
        "refunded": receipt.cost,
        "current_balance": books.account.balance,
        "available": books.available,
    }
