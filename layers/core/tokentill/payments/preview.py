"""What choosing a plan would do. Its invoice goes through the ledger's rules, and is not stored."""

from dataclasses import replace
from typing import Annotated, Literal

from pydantic import Field

from tokentill.base.answers import Answer, Time
from tokentill.base.times import SECOND, iso
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.calendar import Months, month_start
from tokentill.ledger.core.records import payment_key
from tokentill.ledger.funding.invoices import Invoice, Line, share_of
from tokentill.ledger.funding.subscriptions import invoice_paid
from tokentill.payments.checkout import not_for_sale, plan_on_offer
from tokentill.payments.client import Stripe
from tokentill.payments.customers import existing_customer
from tokentill.payments.invoices import read_invoice
from tokentill.payments.plan_change import step_to
from tokentill.payments.subscriptions import is_stranded, live_subscription, sync_subscription
from tokentill.payments.waiting import uncancelling
from tokentill.pricing.catalog.keys import Plan
from tokentill.runtime.wiring import Runtime

When = Literal["checkout", "now", "at_period_end", "unchanged"]


class PreviewView(Answer):
    plan: str
    change: When
    charged_today_cents: Annotated[
        int, Field(description="For `checkout`, before any tax or promotion code")
    ]
    currency: str
    allowance_added: Annotated[int, Field(description="The allowance that it buys for this period")]
    balance_after: int
    prorated: Annotated[bool, Field(description="Today's invoice is for part of a billing period")]
    applies_at: Time
    next_invoice_at: Time


def preview(runtime: Runtime, books: Books, plan_id: str) -> PreviewView:
    plan, stripe = plan_on_offer(books, plan_id), Stripe(runtime)
    customer = existing_customer(stripe, books)
    subscription = live_subscription(stripe, customer) if customer else None
    if subscription is None or is_stranded(stripe, subscription):
        if plan is None:
            raise not_for_sale(plan_id)
        books.account.subscription = None  # if it has one, Stripe has ended it
        return _view(books, plan_id, "checkout", _first_invoice(books, plan_id, plan))
    subscription = sync_subscription(runtime, stripe, subscription["id"])
    books = runtime.ledger.read(books.account_id, or_new=True)
    if (step := step_to(stripe, books, subscription, plan_id)).when != "now":
        return _view(books, plan_id, step.when, None)
    draft = stripe.call(
        "v1.invoices.create_preview",
        subscription=subscription["id"],
        subscription_details=step.terms | uncancelling(subscription),
    )
    return _view(books, plan_id, "now", read_invoice(stripe, books.catalogs, subscription, draft))


def _first_invoice(books: Books, plan_id: str, plan: Plan) -> Invoice:
    now = books.now - books.now % SECOND
    months = Months(month_start(now) if plan.period == "calendar" else now)
    end = months.start(plan.months_per_invoice)
    line = Line(plan_id, "", plan.price_cents, now, end, plan.months_per_invoice)
    share = share_of(line, months)
    cents, version = round(plan.price_cents * share), books.catalogs.in_force(now).number
    lines = (replace(line, is_whole=share == 1),)
    return Invoice("", "", now, cents, cents, lines, months.anchor, version)


def _view(
    books: Books,
    plan_id: str,
    change: When,
    invoice: Invoice | None,
) -> PreviewView:
    added = 0
    if invoice:
        invoice_paid(books, invoice)
        payment = books.records[payment_key(invoice.id)].payment
        added = (payment.months or {}).get(books.account.period.number, 0) if payment else 0
    subscription, line = books.account.subscription, invoice and invoice.bought
    renews_at = subscription.paid_through if subscription else books.now
    return {
        "plan": plan_id,
        "change": change,
        "charged_today_cents": invoice.amount_cents if invoice else 0,
        "currency": books.catalog.currency,
        "allowance_added": added,
        "balance_after": books.account.balance,
        "prorated": bool(line and not line.is_whole),
        "applies_at": iso(renews_at if change == "at_period_end" else books.now),
        "next_invoice_at": iso(renews_at),
    }
