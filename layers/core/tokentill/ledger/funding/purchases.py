"""Packs, bought by hand or automatically. Each payment credits once, however often it is seen."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from tokentill.base.answers import Answer
from tokentill.base.times import DAY
from tokentill.ledger.core import counters, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.core.records import Payment, payment_key
from tokentill.ledger.funding import offers, recharge
from tokentill.ledger.funding.clawbacks import Claims, apply_claims
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.plan_list import SaleTermsView, TopUpOffer, sale_terms_view

_OWN_REASONS = ("authentication_required", "customer_tax_location_invalid")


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
    price_cents: int | None = None  # of a recharge that has tax on top
    sold_under: int | None = None  # the catalog version that has its terms, if it has any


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
        payment.pot = moves.give(books, _pot(books, seen), seen.credits).terms()
        details = {
            "payment_id": seen.id,
            "package_id": seen.pack,
            "amount_cents": seen.amount_cents,
        }
        books.post(seen.kind, details=details)
        if seen.kind == "purchase":
            recharge.rearm(books, card_saved=seen.card_saved)
        else:
            counters.count(books, counters.RECHARGE_CENTS, seen.price_cents or seen.amount_cents)
            state.last_error = None
    elif ends_attempt:
        code = state.last_error = seen.error_code or "card_declined"
        failure = {"payment_id": seen.id, "stripe_event_id": event_id, "error_code": code}
        books.post("payment_failed", details=failure)
        recharge.pause(books, code if code in _OWN_REASONS else "card_declined", code)


def _pot(books: Books, seen: PackPayment) -> Pot:
    """Its time runs from when it is credited. A free pack is given, and earns no markup."""
    pot = Pot("grant")
    if seen.amount_cents:
        pot = Pot("purchase", books.account.seq + 1, size=seen.credits, cents=seen.amount_cents)
        pot.paid_share = str(seen.paid_share)
    if seen.sold_under:
        terms = offers.terms_in(books.catalogs.numbered(seen.sold_under).catalog, seen.pack)
        scope, days = offers.scope_of(terms), terms.expires_after_days
        pot.models, pot.operations = list(scope.models), list(scope.operations)
        pot.number, pot.needs_plan = books.account.seq + 1, terms.needs_plan
        pot.ends = books.now + days * DAY if days else None
    return pot


class PackageView(SaleTermsView):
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
                "price_cents": offer.price_cents,
                "credits": offer.credits,
                "display": display(catalog, offer.credits),
                **sale_terms_view(offer.terms),
            }
            for name, offer in offers.packs(books).items()
        ],
        "top_up": offers.top_ups(books),
        "currency": catalog.currency,
    }
