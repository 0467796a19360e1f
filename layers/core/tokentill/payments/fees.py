"""Moves a subscription to its plan's newer fee, just before the first renewal at that fee."""

from contextlib import suppress

from tokentill.base.times import HOUR, SECOND
from tokentill.payments.client import Object, Stripe
from tokentill.payments.products import is_list_price, plan_of, plan_price
from tokentill.payments.waiting import item_of, with_price
from tokentill.pricing.catalog.keys import Catalog
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import UnderWay, lock

_AHEAD = 2 * HOUR


def update_fees(runtime: Runtime, stripe: Stripe) -> None:
    if len(runtime.catalogs.get().versions) == 1:
        return
    soon = {"gte": runtime.clock() // SECOND, "lte": (runtime.clock() + _AHEAD) // SECOND}
    for subscription in stripe.each("v1.subscriptions.list", current_period_end=soon):
        if stripe.tag_of(subscription) and _newer_fee(runtime, stripe, subscription):
            with suppress(UnderWay):  # a change of plan picks today's fee by itself
                _update(runtime, stripe, subscription["id"])


def _update(runtime: Runtime, stripe: Stripe, subscription_id: str) -> None:
    with lock(runtime.table, subscription_id, runtime.clock(), 30 * SECOND):
        subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
        if catalog := _newer_fee(runtime, stripe, subscription):
            item = item_of(subscription)
            price = plan_price(stripe, catalog, plan_of(stripe, item["price"]) or "")
            change = {"items": with_price(item, price), "proration_behavior": "none"}
            stripe.call("v1.subscriptions.update", subscription_id, key=None, **change)


def _newer_fee(runtime: Runtime, stripe: Stripe, subscription: Object) -> Catalog | None:
    """The catalog of the next renewal, if it has another fee for the plan."""
    item = item_of(subscription)
    is_changing = subscription["pending_update"] or subscription.get("schedule")
    if subscription["status"] != "active" or is_changing or not is_list_price(item["price"]):
        return None
    books = runtime.ledger.read(subscription["metadata"]["tokentill_account"], or_new=True)
    price, renews_at = item["price"], item["current_period_end"] * SECOND
    catalog = books.catalogs.in_force(renews_at, books.account.subscribed_under).catalog
    plan = catalog.plans.get(plan_of(stripe, price) or "")
    if plan is None or not plan.for_sale or plan.interval != price["recurring"]["interval"]:
        return None
    return catalog if plan.price_cents != price["unit_amount"] else None
