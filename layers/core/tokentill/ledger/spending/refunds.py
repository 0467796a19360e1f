"""Taking a debit out of the books again."""

from typing import NotRequired

from tokentill.base.answers import Answer
from tokentill.ledger.core import counters, takings
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Receipt, request_key
from tokentill.ledger.funding import backing, overage
from tokentill.ledger.spending import carry, members
from tokentill.pricing.catalog.windows import LIMIT_NAMES
from tokentill.pricing.costs.exact import ExactCost, exact_text


class Refunded(Answer):
    request_id: str
    refunded: int
    exact_cost: NotRequired[ExactCost]
    current_balance: int
    available: int


def refund(books: Books, request_id: str, response_status: int | None = None) -> Refunded:
    record = books.record(request_key(request_id))
    receipt, record.receipt = record.receipt, None
    assert receipt is not None
    refunded, sources, carried = receipt.cost, receipt.sources, receipt.carried
    if carried:
        refunded, returned = carry.give_back(books.account, carried)
        sources = [*sources, *returned]
    freed = counters.uncount(books, _counted(receipt, refunded), receipt.at)
    member_cost = members.uncount(books, receipt, sources) if receipt.member else refunded
    if refunded or (carried and carried.exact):
        not_owed = overage.give_back(books, sources)
        takings.give_back(books, [taking for taking in sources if taking.pot.kind != "overage"])
        books.post(
            "refund",
            cost=refunded,
            overage=not_owed,
            exact=carried.exact if carried else None,
            endpoint=receipt.endpoint,
            response_status=response_status,
            key_id=receipt.key_id,
            member=receipt.member[0] if receipt.member else None,
            member_cost=None if member_cost == refunded else member_cost,
            details={"request_id": request_id, "cost_tier": receipt.cost_tier},
            charged_at=receipt.at,
            freed=[name for name in freed if name in LIMIT_NAMES],
            app=receipt.app,
            markup=min(receipt.markup, refunded),
            exact_markup=carried.exact_markup if carried else 0,
            earned={pot: -amount for pot, amount in receipt.earned.items()},
        )
        takings.expire_lapsing(books, request_id=request_id)
        backing.note_spending(books, sources, -1)
    answer: Refunded = {
        "request_id": request_id,
        "refunded": refunded,
        "current_balance": books.account.balance,
        "available": books.available,
    }
    return {**answer, "exact_cost": exact_text(carried.exact)} if carried else answer


def _counted(receipt: Receipt, refunded: int) -> dict[str, Counter]:
    """The account's limits get back what its balance does, which a carry can make differ."""
    if receipt.carried is None:
        return receipt.counted
    more = refunded - receipt.cost
    extra = dict.fromkeys(filter(counters.is_of_spending, receipt.counted), more)
    extra |= {counters.repriced_counter(n): more * receipt.carried.unit_repriced for n in extra}
    return {
        name: counter._replace(used=counter.used + extra.get(name, 0))
        for name, counter in receipt.counted.items()
    }
