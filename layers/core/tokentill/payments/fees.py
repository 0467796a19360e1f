"""Moves a subscription to its plan's and extras' newer fees, just before their first renewal."""

from contextlib import suppress

from tokentill.base.times import HOUR, SECOND
from tokentill.ledger.core.books import Books
from tokentill.payments import intentions, items
from tokentill.payments.client import Object, Stripe
from tokentill.payments.items import PLAN, Lineup, item_of
from tokentill.payments.products import extra_price, is_list_price, months_in, plan_of, plan_price
from tokentill.payments.waiting import Waiting, make_wait
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import UnderWay

_AHEAD = 2 * HOUR


def update_fees(runtime: Runtime, stripe: Stripe) -> None:
    if len(runtime.catalogs.get().versions) == 1:
        return
    soon = {"gte": runtime.clock() // SECOND, "lte": (runtime.clock() + _AHEAD) // SECOND}
    for subscription in stripe.each("v1.subscriptions.list", current_period_end=soon):
        if stripe.tag_of(subscription) and _newer_fees(runtime, stripe, subscription):
            with suppress(UnderWay):  # the next run will see it again
                _update(runtime, stripe, subscription["id"])


def _update(runtime: Runtime, stripe: Stripe, subscription_id: str) -> None:
    with intentions.one_at_a_time(runtime, subscription_id):
        subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
        if newer := _newer_fees(runtime, stripe, subscription):
            lineup = items.lineup_of(stripe, subscription["items"]["data"]) | newer
            make_wait(stripe, subscription, Waiting(lineup=lineup))


def _newer_fees(runtime: Runtime, stripe: Stripe, subscription: Object) -> Lineup:
    """The items for which the catalog of the next renewal has another fee."""
    is_changing = subscription["pending_update"] or subscription.get("schedule")
    if subscription["status"] != "active" or is_changing:
        return {}
    books = runtime.ledger.read(subscription["metadata"]["tokentill_account"], or_new=True)
    renews_at, newer = item_of(subscription)["current_period_end"] * SECOND, Lineup()
    catalog = books.catalogs.in_force(renews_at, books.account.subscribed_under).catalog
    for name, item in items.by_name(stripe, subscription["items"]["data"]).items():
        price, quantity = item["price"], item.get("quantity", 1)
        if not is_list_price(price):
            continue
        cents, months = price["unit_amount"], months_in(price)
        if name == PLAN:
            plan = catalog.plans.get(plan_id := plan_of(stripe, price) or "")
            if (
                plan
                and plan.for_sale
                and plan.months_per_invoice == months
                and plan.price_cents != cents
            ):
                is_flat = not plan.seats and _was_per_seat(books, plan_id, cents)
                newer[name] = plan_price(stripe, catalog, plan_id), 1 if is_flat else quantity
        elif (extra := catalog.extras.get(name)) and extra.price_cents * months != cents:
            newer[name] = extra_price(stripe, catalog, name, extra, months), quantity
    return newer


def _was_per_seat(books: Books, plan_id: str, cents: int) -> bool:
    plans = (version.catalog.plans.get(plan_id) for version in books.catalogs.versions)
    return any(plan and plan.seats and plan.price_cents == cents for plan in plans)
