"""Packs, bought by hand or automatically. Each payment credits once, however often it is seen."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from tokentill.base.answers import Answer
from tokentill.ledger.core import counters, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot, plain_credit
from tokentill.ledger.core.records import Payment, payment_key
from tokentill.ledger.funding import offers, recharge
from tokentill.ledger.funding.clawbacks import Claims, apply_claims
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.plan_list import TopUpOffer


@dataclass(frozen=True)
class PackPayment:
    """What Stripe says of one payment now."""

    id: str
    kind: Literal["purchase", "auto_recharge"]
    pack: str
    credits: int
    amount_cents: int
    created_at: int
    state: Literal["pending", "failed", "paid"]
    stripe_id: str | None = None
    error_code: str | None = None
    receipt_url: str | None = None
    card_saved: bool = False
    claims: Claims | None = None
    paid_share: Fraction | int = 1  # of its price, after a coupon


def apply_pack_payment(books: Books, seen: PackPayment, event_id: str | None) -> None:
    key = payment_key(seen.id)
    known = books.records[key].payment if key in books.records else None
    is_news = known is None or (known.state, known.stripe_id) != (seen.state, seen.stripe_id)
    if is_news and not (known and known.state == "paid"):
        _advance(books, seen, known, event_id)
    if seen.claims is not None:
        apply_claims(books, seen.id, seen.claims, event_id)


def _advance(books: Books, seen: PackPayment, known: Payment | None, event_id: str | None) -> None:
    record = books.record(payment_key(seen.id))
    record.permanent = True
    record.payment = payment = Payment(
        kind=seen.kind,
        created_at=known.created_at if known else seen.created_at,
        amount_cents=seen.amount_cents,
        number=known.number if known else books.account.seq,
        state=seen.state,
        item=seen.pack,
        stripe_id=seen.stripe_id,
        error_code=seen.error_code,
        receipt_url=seen.receipt_url,
        credits=seen.credits,
    )
    state = books.account.recharge
    ends_attempt = seen.state != "pending" and state.attempt and state.attempt.id == seen.id
    if ends_attempt:
        state.attempt = None
    if seen.state == "paid":
        terms = Pot("purchase", books.account.seq + 1, size=seen.credits, cents=seen.amount_cents)
        terms.paid_share = str(seen.paid_share)
        terms = terms if seen.amount_cents else plain_credit()  # a free pack earns no markup
        payment.pot = moves.give(books, terms, seen.credits).terms()
        details = {
            "payment_id": seen.id,
            "package_id": seen.pack,
            "amount_cents": seen.amount_cents,
        }
        books.post(seen.kind, details=details)
        if seen.kind == "purchase":
            recharge.rearm(books, card_saved=seen.card_saved)
        else:
            counters.count(books, counters.RECHARGE_CENTS, seen.amount_cents)
            state.last_error = None
    elif ends_attempt:
        code = state.last_error = seen.error_code or "card_declined"
        failure = {"payment_id": seen.id, "stripe_event_id": event_id, "error_code": code}
        books.post("payment_failed", details=failure)
        recharge.pause(books, code if code == "authentication_required" else "card_declined", code)


class PackageView(Answer):
    id: str
    price_cents: int
    credits: int
    display: str


class PackageList(Answer):
    packages: list[PackageView]
    top_up: TopUpOffer | None
    currency: str


def packages_view(books: Books) -> PackageList:
    catalog = books.catalog
    return {
        "packages": [
            {
                "id": name,
                "price_cents": price_cents,
                "credits": credits,
                "display": display(catalog, credits),
            }
            for name, (price_cents, credits) in offers.packs(books).items()
        ],
        "top_up": offers.top_ups(books),
        "currency": catalog.currency,
    }
