"""Another plan for a subscriber: the subscription changes, and the ledger follows its invoices."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Literal, NotRequired

from tokentill.base.answers import Answer
from tokentill.base.errors import Refusal
from tokentill.base.times import SECOND
from tokentill.ledger.core.books import Books
from tokentill.payments.client import Object, Stripe
from tokentill.payments.intents import claims_on
from tokentill.payments.invoices import intents_of
from tokentill.payments.products import months_in, plan_of, plan_price
from tokentill.payments.subscriptions import recent_invoices, sync_subscription
from tokentill.payments.waiting import (
    call_off,
    called_off_if_paid,
    item_of,
    schedule_price,
    with_price,
)
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import UnderWay, lock

Change = Literal["upgraded", "payment_required", "at_period_end", "unchanged"]


class CheckoutView(Answer):
    checkout_url: str
    session_id: str | None
    credits: NotRequired[int]
    change: NotRequired[Change]


@dataclass(frozen=True)
class Step:
    """How a subscription gets to a plan. A preview and the change itself share it."""

    when: Literal["now", "at_period_end", "unchanged"]
    price: str
    terms: Object = field(default_factory=dict)  # of an update that is invoiced now


def change_subscription(
    runtime: Runtime, stripe: Stripe, subscription_id: str, plan_id: str, return_url: str
) -> CheckoutView:
    """It takes several calls, and those of a double click must not interleave."""
    try:
        with lock(runtime.table, subscription_id, runtime.clock(), 30 * SECOND):
            subscription = sync_subscription(runtime, stripe, subscription_id)
            books = runtime.ledger.read(subscription["metadata"]["tokentill_account"], or_new=True)
            change, url = _take(stripe, subscription, step_to(stripe, books, subscription, plan_id))
            if change != "upgraded":  # so that the balance shows at once what waits
                with suppress(Refusal):  # the change is made, and its events will follow
                    sync_subscription(runtime, stripe, subscription_id)
    except UnderWay:
        raise _conflict("Another change of plan is under way.") from None
    return {"checkout_url": url or return_url, "session_id": None, "change": change}


def step_to(stripe: Stripe, books: Books, subscription: Object, plan_id: str) -> Step:
    paid, item = books.account.subscription, item_of(subscription)
    if paid is None or paid.paid_through < item["current_period_end"] * SECOND:
        if subscription.get("pause_collection"):
            raise _conflict("The subscription is paused.")
        raise _conflict("The subscription's latest invoice has to be paid first.")
    is_next = plan_of(stripe, item["price"]) == plan_id
    if plan_id == paid.plan:
        return Step("unchanged", item["price"]["id"] if is_next else paid.price)
    if is_next:
        return Step("at_period_end", item["price"]["id"])
    catalog = books.todays
    wanted, price = catalog.plans[plan_id], plan_price(stripe, catalog, plan_id)
    old = stripe.call("v1.prices.retrieve", paid.price)  # not today's fee
    if (wanted.months_per_invoice, wanted.price_cents) <= (months_in(old), old["unit_amount"] or 0):
        return Step("at_period_end", price)
    terms: Object = {"items": with_price(item, price), "proration_behavior": "always_invoice"}
    if subscription["status"] == "trialing":  # nothing would be invoiced until the trial's end
        return Step("now", price, terms | {"trial_end": "now"})
    if _was_paid_back(stripe, subscription["id"], books.now):
        terms["proration_behavior"] = "none"  # Stripe would credit that time a second time
    # In flexible billing mode, Stripe starts a new period only if told to.
    if terms["proration_behavior"] == "none" or wanted.months_per_invoice != months_in(old):
        terms["billing_cycle_anchor"] = {"type": "now"}
    return Step("now", price, terms)


def _take(stripe: Stripe, subscription: Object, step: Step) -> tuple[Change, str | None]:
    update = partial(stripe.call, "v1.subscriptions.update", subscription["id"])
    if step.when == "now":
        with called_off_if_paid(stripe, subscription, step.price):
            changed = update(
                **step.terms, payment_behavior="pending_if_incomplete", expand=["latest_invoice"]
            )
        if changed["pending_update"]:
            return "payment_required", changed["latest_invoice"]["hosted_invoice_url"]
        return "upgraded", None
    call_off(stripe, subscription)
    item = item_of(subscription)
    if months_in(stripe.call("v1.prices.retrieve", step.price)) != months_in(item["price"]):
        schedule_price(stripe, subscription, step.price)
    elif step.price != item["price"]["id"]:
        update(items=with_price(item, step.price), proration_behavior="none")
    return step.when, None


def _was_paid_back(stripe: Stripe, subscription_id: str, now: int) -> bool:
    """Whether any of the running time has been refunded or charged back."""
    return any(
        claims_on(stripe, intent_id).cents
        for invoice in recent_invoices(stripe, subscription_id)
        if invoice["status"] == "paid"
        and any(line["period"]["end"] * SECOND > now for line in invoice["lines"]["data"])
        for intent_id in intents_of(stripe, invoice["id"])
    )


def _conflict(message: str) -> Refusal:
    return Refusal("subscription_conflict", message)
