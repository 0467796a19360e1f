"""Another plan for a subscriber: the subscription changes, and the ledger follows its invoices."""

from typing import Any, Literal, NotRequired

from tokentill.base.answers import Answer
from tokentill.base.errors import Refusal
from tokentill.base.times import SECOND
from tokentill.payments.client import Object, Stripe
from tokentill.payments.products import plan_price
from tokentill.payments.subscriptions import sync_subscription
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import UnderWay, lock

Change = Literal["upgraded", "payment_required", "at_period_end", "unchanged"]


class CheckoutView(Answer):
    checkout_url: str
    session_id: str | None
    credits: NotRequired[int]
    change: NotRequired[Change]


def change_subscription(
    runtime: Runtime, stripe: Stripe, subscription_id: str, plan_id: str, return_url: str
) -> CheckoutView:
    """It may take two updates, and those of a double click must not interleave."""
    try:
        with lock(runtime.table, subscription_id, runtime.clock(), 30 * SECOND):
            subscription = sync_subscription(runtime, stripe, subscription_id)
            change, url = _change(runtime, stripe, subscription, plan_id)
    except UnderWay:
        raise _conflict("Another change of plan is under way.") from None
    return {"checkout_url": url or return_url, "session_id": None, "change": change}


def _change(
    runtime: Runtime, stripe: Stripe, subscription: Object, plan_id: str
) -> tuple[Change, str | None]:
    books = runtime.ledger.read(subscription["metadata"]["tokentill_account"])
    paid, item = books.account.subscription, subscription["items"]["data"][0]
    if paid is None or paid.paid_through < item["current_period_end"] * SECOND:
        raise _conflict("The subscription's latest invoice has to be paid first.")
    catalog = books.catalogs.in_force(books.now).catalog
    current, wanted = catalog.plans.get(paid.plan) or books.plan, catalog.plans[plan_id]

    def set_price(price: str, **options: Any) -> Object:
        items = [{"id": item["id"], "price": price}]
        return stripe.call("v1.subscriptions.update", subscription["id"], items=items, **options)

    if wanted.months_per_invoice < current.months_per_invoice:
        raise _conflict("Cancel the yearly plan first. A monthly one can be bought when it ends.")
    if (
        item["price"]["id"] != paid.price
    ):  # back to what was paid for, or an upgrade would be charged from too low
        set_price(paid.price, proration_behavior="none")
    if plan_id == paid.plan:
        return "unchanged", None
    price, same_interval = plan_price(stripe, catalog, plan_id), wanted.interval == current.interval
    paid_cents = stripe.call("v1.prices.retrieve", paid.price)["unit_amount"]  # not today's fee
    if same_interval and wanted.price_cents <= paid_cents:
        set_price(price, proration_behavior="none")
        return "at_period_end", None
    # In flexible billing mode, Stripe starts a new period for a new interval only if told to.
    anchor = {} if same_interval else {"billing_cycle_anchor": {"type": "now"}}
    invoice = set_price(
        price,
        proration_behavior="always_invoice",
        payment_behavior="pending_if_incomplete",
        expand=["latest_invoice"],
        **anchor,
    )["latest_invoice"]
    if invoice["status"] == "paid":
        return "upgraded", None
    return "payment_required", invoice["hosted_invoice_url"]


def _conflict(message: str) -> Refusal:
    return Refusal("subscription_conflict", message)
