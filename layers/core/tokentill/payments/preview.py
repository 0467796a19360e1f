"""What choosing a plan would do. Its invoice goes through the ledger's rules, and is not stored."""

from typing import Annotated, Literal, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer, Time
from tokentill.base.times import iso
from tokentill.ledger.core import shelf
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import payment_key
from tokentill.ledger.funding import orders
from tokentill.ledger.funding.invoices import Invoice
from tokentill.ledger.funding.orders import Order, Wish
from tokentill.ledger.funding.subscriptions import invoice_paid
from tokentill.payments.checkout import first_invoice, first_order, plan_on_offer
from tokentill.payments.client import Stripe
from tokentill.payments.invoices import read_invoice
from tokentill.payments.steps import step_to
from tokentill.payments.subscriptions import is_stranded, subscription_of, sync_subscription
from tokentill.payments.waiting import cancelling
from tokentill.runtime.wiring import Runtime

When = Literal["checkout", "now", "at_period_end", "unchanged"]


class PreviewView(Answer):
    plan: str
    change: When
    charged_today_cents: Annotated[
        int, Field(description="For `checkout`, before any tax or promotion code")
    ]
    currency: str
    allowance_added: Annotated[
        int, Field(description="What it adds to the allowances that are running")
    ]
    balance_after: int
    prorated: Annotated[bool, Field(description="Today's invoice is for part of a billing period")]
    applies_at: Time
    next_invoice_at: Time
    seats: NotRequired[Annotated[int | None, Field(description="From the next invoice on")]]
    extras: NotRequired[dict[str, int]]
    next_invoice_cents: NotRequired[Annotated[int, Field(description="Before tax and coupons")]]


def preview(runtime: Runtime, books: Books, wish: Wish) -> PreviewView:
    stripe = Stripe(runtime)
    if wish.plan:
        plan_on_offer(books, wish.plan)
    subscription = subscription_of(stripe, books)
    if subscription is None or is_stranded(stripe, subscription):
        invoice = first_invoice(books, order := first_order(books, wish))
        fee = sum((line.price_cents or 0) * line.quantity for line in invoice.lines)
        return _view(books, order, fee, "checkout", invoice)
    synced = sync_subscription(runtime, stripe, subscription["id"])
    books, subscription = runtime.ledger.read(books.account_id, or_new=True), synced.subscription
    step = step_to(stripe, books, synced, wish)
    coming = (step.after.lineup or {}).values()
    fee = sum((stripe.price(price)["unit_amount"] or 0) * quantity for price, quantity in coming)
    if step.when != "now":
        return _view(books, step.order, fee, step.when, None)
    terms = step.terms | (cancelling(subscription, None) if step.restarts else {})
    draft = stripe.call(
        "v1.invoices.create_preview", subscription=subscription["id"], subscription_details=terms
    )
    invoice = read_invoice(stripe, books.catalogs, subscription, draft)
    return _view(books, step.order, fee, "now", invoice)


def _named(books: Books) -> int:
    return sum(pot.size for pot in shelf.named(books.account))


def _view(
    books: Books, order: Order, fee: int, change: When, invoice: Invoice | None
) -> PreviewView:
    added, has_seats = 0, orders.plan_named(books, order.plan).seats is not None
    had_extras = books.account.subscription and books.account.subscription.extras
    if invoice:
        named = _named(books)
        invoice_paid(books, invoice)
        payment = books.records[payment_key(invoice.id)].payment
        added = (payment.months or {}).get(books.account.period.number, 0) if payment else 0
        added += max(0, _named(books) - named)
    subscription = books.account.subscription
    charges = [line for line in invoice.lines if not line.is_credit] if invoice else []
    renews_at = subscription.paid_through if subscription else books.now
    shown: PreviewView = {
        "plan": order.plan,
        "change": change,
        "charged_today_cents": invoice.amount_cents if invoice else 0,
        "currency": books.catalog.currency,
        "allowance_added": added,
        "balance_after": books.account.balance,
        "prorated": bool(charges) and not any(line.is_whole for line in charges),
        "applies_at": iso(renews_at if change == "at_period_end" else books.now),
        "next_invoice_at": iso(renews_at),
    }
    if has_seats or order.extras or had_extras:
        shown["seats"] = order.quantity if has_seats else None
        shown["extras"], shown["next_invoice_cents"] = order.extras, fee
    return shown
