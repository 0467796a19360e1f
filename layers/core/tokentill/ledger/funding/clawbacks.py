"""Refunds and disputes: taking back the same share of what a payment bought, and restoring it."""

from dataclasses import dataclass, field

from tokentill.ledger.allowances import named_months, paid
from tokentill.ledger.core import moves, pins, shelf, takings
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, Claw, Taking, split_off, total
from tokentill.ledger.core.records import Payment, payment_key
from tokentill.ledger.funding import backing, recharge


@dataclass(frozen=True)
class Claims:
    """Running totals of what has been taken back from one payment."""

    refunded_cents: int = 0
    lost_cents: int = 0
    disputed_cents: int = 0
    traced: dict[str, int] = field(default_factory=dict)  # see `Payment`
    traced_cents: int = 0

    @property
    def cents(self) -> int:
        return self.refunded_cents + self.lost_cents + self.disputed_cents


def apply_claims(books: Books, payment_id: str, claims: Claims, event_id: str | None) -> None:
    record = books.records.get(payment_key(payment_id))
    payment = record.payment if record else None
    if payment is None or payment.state != "paid" or not payment.amount_cents:
        return
    totals = payment.refunded_cents, payment.lost_cents, payment.disputed_cents
    before = Claims(*totals, payment.traced, payment.traced_cents)
    if claims == before:
        return
    books.record(payment_key(payment_id))
    payment.refunded_cents, payment.lost_cents = claims.refunded_cents, claims.lost_cents
    payment.disputed_cents = claims.disputed_cents
    payment.traced, payment.traced_cents = claims.traced, claims.traced_cents
    books.account.disputes += bool(claims.disputed_cents) - bool(before.disputed_cents)

    if (more := _share(payment, claims.cents) - total(payment.taken)) > 0:
        payment.taken = payment.taken + _take(books, payment, more)
    elif payment.pot:
        takings.give_back(books, [Taking(pot, n) for pot, n, _ in split_off(payment.taken, -more)])
    else:
        paid.give_back(books, split_off(payment.taken, -more))
    _claim_named_months(books, payment, claims.cents)
    details = {"payment_id": payment_id, "stripe_event_id": event_id}
    is_taken = sum(books.unposted().values()) < 0 or claims.cents > before.cents
    books.post_if_moved("clawback" if is_taken else "clawback_reversal", details=details)
    takings.expire_lapsing(books)
    backing.note_claim(books, payment, _share(payment, claims.refunded_cents + claims.lost_cents))
    if claims.cents > before.cents:
        recharge.pause(books, "payment_reversed")
    if claims.disputed_cents + claims.lost_cents > before.disputed_cents + before.lost_cents:
        cents = claims.disputed_cents + claims.lost_cents
        books.announce("payment.disputed", payment_id=payment_id, amount_cents=cents)


def _share(payment: Payment, cents: int) -> int:
    return max(0, _part_of(payment, cents) - payment.forgone)


def _part_of(payment: Payment, cents: int, allowance: str = "") -> int:
    """A refund of a known line takes what that line gave. Any other takes its share of the rest."""
    price = max(1, payment.amount_cents if payment.total_cents is None else payment.total_cents)
    bought = {name: n - payment.exchanged.get(name, 0) for name, n in payment.gave.items()}
    bought[""] += payment.forgone
    whole, traced = bought[allowance], _traced(payment, bought)[allowance]
    cents, known = min(cents, payment.amount_cents, price), payment.traced_cents
    if cents >= price:
        return whole
    return traced + (whole - traced) * max(0, cents - known) // max(1, price - known)


def _traced(payment: Payment, bought: dict[str, int]) -> dict[str, int]:
    """Beside a credit, a line may give more of an allowance than its invoice. Others make up."""
    gave = {
        allowance: sum(
            line.gives.get(allowance, 0)
            * min(payment.traced.get(name, 0), line.cents)
            // line.cents
            for name, line in payment.lines.items()
        )
        for allowance in {*bought, *(name for x in payment.lines.values() for name in x.gives)}
    }
    rooms = {name: max(0, whole - gave[name]) for name, whole in bought.items()}
    room = sum(rooms.values())
    over = min(room, sum(max(0, n - bought.get(name, 0)) for name, n in gave.items()))
    return {name: bought[name] - n + n * over // max(1, room) for name, n in rooms.items()}


def _claim_named_months(books: Books, payment: Payment, cents: int) -> None:
    for name, months in payment.named_months.items():
        taken, own = payment.named_taken.setdefault(name, []), dict(months)
        for pot, size, _ in taken:
            own[pot.number] -= size
        if (more := _part_of(payment, cents, name) - total(taken)) > 0:
            taken += named_months.take_back(books, name, more, own)
        else:
            named_months.give_back(books, split_off(taken, -more))


def _take(books: Books, payment: Payment, amount: int) -> list[Claw]:
    """From what the payment itself gave. What has been spent of that, other pots cover."""
    if payment.pot is None:
        own = dict(payment.months or {})
        for pot, size, _ in payment.taken:
            if pot.kind in MONTHLY and pot.number in own:
                own[pot.number] -= size
        return paid.take_back(books, amount, own)
    pins.pin_holds(books)
    pot = shelf.find(books, payment.pot)
    if pot.has_ended and (pot.ends or 0) <= books.account.forgotten_until and not pot.covered:
        pot.left = max(pot.left, amount)  # too old to tell, so it counts as unspent
    spent = max(0, amount - max(0, pot.unspent))
    pot.left -= amount
    takings.cover(books, pot, moves.make_good(books, spent))
    return [Claw(pot.terms(), amount)]
