"""Refunds and disputes: taking back the same share of what a payment bought, and restoring it.

An invoice buys allowance in one period or several. The share is taken from each period that has
been granted, and withheld from each that is still to come.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from tokentill.base.values import short_hash
from tokentill.ledger.core import moves
from tokentill.ledger.core.account import MAX_LAPSED_PERIODS, Withholding
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import ALLOWANCE, UNSPENT, Source, Takings, total
from tokentill.ledger.core.records import Payment, ended_key, payment_key
from tokentill.ledger.funding import recharge


@dataclass(frozen=True)
class Claims:
    """Running totals of what has been taken back from one payment."""

    refunded_cents: int = 0
    lost_cents: int = 0
    disputed_cents: int = 0

    @property
    def cents(self) -> int:
        return self.refunded_cents + self.lost_cents + self.disputed_cents


def apply_claims(books: Books, payment_id: str, claims: Claims, event_id: str | None) -> None:
    record = books.records.get(payment_key(payment_id))
    payment = record.payment if record else None
    if payment is None or payment.state != "paid" or not payment.amount_cents:
        return
    before = Claims(payment.refunded_cents, payment.lost_cents, payment.disputed_cents)
    if claims == before:
        return
    books.record(payment_key(payment_id))
    payment.refunded_cents, payment.lost_cents = claims.refunded_cents, claims.lost_cents
    payment.disputed_cents = claims.disputed_cents
    books.account.disputes += bool(claims.disputed_cents) - bool(before.disputed_cents)

    for number, bought in _granted(books, payment):
        # A period that was granted since the last claim had that claim's share withheld.
        withheld = _share(bought, payment, before.cents)
        taken = payment.taken.setdefault(
            number, [(Source.numbered(ALLOWANCE, number), withheld)] * bool(withheld)
        )
        if (more := _share(bought, payment, claims.cents) - total(taken)) > 0:
            taken += _take(books, payment, number, more)
        else:
            moves.give_back(books, _untake(taken, -more))
    is_more = claims.cents > before.cents
    details = {"payment_id": payment_id, "stripe_event_id": event_id}
    books.post_if_moved("clawback" if is_more else "clawback_reversal", details=details)
    moves.expire_lapsing(books)
    _withhold(books, payment_id, payment, claims)
    _cancel_earnings(books, payment)
    if is_more:
        recharge.pause(books, "payment_reversed")
    if claims.disputed_cents + claims.lost_cents > before.disputed_cents + before.lost_cents:
        cents = claims.disputed_cents + claims.lost_cents
        books.announce("payment.disputed", payment_id=payment_id, amount_cents=cents)


def _share(bought: int, payment: Payment, cents: int) -> int:
    return bought * min(cents, payment.amount_cents) // payment.amount_cents


def _granted(books: Books, payment: Payment) -> Iterator[tuple[int, int]]:
    """What the payment has given so far, by period number."""
    yield payment.period, payment.credits
    if later := payment.later:
        ended = books.records.get(ended_key(later.subscription))
        reached = ended.ended_in_period if ended else books.account.period.number
        for number in range(later.first, min(later.last, reached) + 1):
            yield number, later.credits


def _take(books: Books, payment: Payment, number: int, amount: int) -> Takings:
    """From what the payment itself gave, then from the rest, and then as debt."""
    if payment.pot:
        return moves.take(books, amount, first=[payment.pot])
    period = books.account.period
    # Once the account is on another plan, what is in the pot is mostly that plan's.
    is_own = number == period.number and books.account.billed_subscription
    taken = moves.take_from(books, amount, [ALLOWANCE] if is_own else [])
    # Allowance that lapsed has been taken back already. What is too old to tell counts as lapsed.
    is_forgotten = number <= period.number - MAX_LAPSED_PERIODS
    lapsed = amount if is_forgotten else books.account.lapsed.get(number, 0)
    if unspent := min(amount - total(taken), lapsed):
        moves.note_lapsed(books, number, -unspent)
        taken.append((Source.numbered(UNSPENT, number), unspent))
    return taken + moves.take(books, amount - total(taken))


def _untake(taken: Takings, amount: int) -> Takings:
    """The last taken is the first returned."""
    returned = []
    while amount:
        source, size = taken.pop()
        if size > amount:
            taken.append((source, size - amount))
        returned.append((source, min(size, amount)))
        amount -= min(size, amount)
    return returned


def _cancel_earnings(books: Books, payment: Payment) -> None:
    """Voids apps' earnings on the spent credits whose payment is gone for good."""
    if not (payment.pot and payment.pot.purchase_seq):
        return
    unspent = sum(size for source, size in payment.taken[0] if source.pot == payment.pot)
    gone = _share(payment.credits, payment, payment.refunded_cents + payment.lost_cents)
    share = (gone - unspent, payment.credits - unspent) if gone > unspent else (0, 1)
    if share != payment.void:
        payment.void = share
        books.post("notice", cancels=(payment.pot, *share))


def _withhold(books: Books, payment_id: str, payment: Payment, claims: Claims) -> None:
    subscription, later = books.account.subscription, payment.later
    if subscription is None or later is None or later.subscription != subscription.id:
        return
    amount = _share(later.credits, payment, claims.cents)
    subscription.withheld[short_hash(payment_id)] = Withholding(later.first, later.last, amount)
    subscription.withheld = {
        key: withholding
        for key, withholding in subscription.withheld.items()
        if withholding.amount and withholding.last > books.account.period.number
    }
