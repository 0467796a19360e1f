"""What waits at Stripe for the end of a billing period: a cancellation, or another price.

A new price of the same interval simply waits on the subscription's item. One of another interval
would be billed at once, so it waits in a schedule.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from tokentill.base.times import SECOND
from tokentill.ledger.funding.subscriptions import Outlook
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.products import is_list_price, plan_of

_UNPAID_UPGRADE = "tokentill_unpaid_upgrade"  # the price that, once paid, calls off what waits


def item_of(subscription: Object) -> Object:
    """The plan's item: the operator may have added others."""
    items: list[Object] = subscription["items"]["data"]
    return next((item for item in items if is_list_price(item["price"])), items[0])


def with_price(item: Object, price: str) -> list[Object]:
    """Stripe resets the quantity with the price unless it is given again."""
    return [{"id": item["id"], "price": price, "quantity": item.get("quantity", 1)}]


def outlook_of(stripe: Stripe, subscription: Object) -> Outlook:
    cancel_at, price = _cancel_at(subscription), item_of(subscription)["price"]
    if scheduled := scheduled_price(stripe, subscription):
        price = stripe.call("v1.prices.retrieve", scheduled)
    paused = bool(subscription.get("pause_collection")) or subscription["status"] == "paused"
    return Outlook(cancel_at and cancel_at * SECOND, plan_of(stripe, price), paused)


def scheduled_price(stripe: Stripe, subscription: Object) -> str | None:
    if not subscription.get("schedule"):
        return None
    phases = stripe.call("v1.subscription_schedules.retrieve", subscription["schedule"])["phases"]
    renews_at = item_of(subscription)["current_period_end"]
    return next((p["items"][0]["price"] for p in phases if p["start_date"] == renews_at), None)


def schedule_price(stripe: Stripe, subscription: Object, price: str) -> None:
    made = stripe.call("v1.subscription_schedules.create", from_subscription=subscription["id"])
    running, quantity = made["phases"][0], item_of(subscription).get("quantity", 1)
    kept = {"discounts": [{"discount": found} for found in subscription.get("discounts", [])]}
    now = {
        "items": [{"price": i["price"], "quantity": i["quantity"]} for i in running["items"]],
        "start_date": running["start_date"],
        "end_date": running["end_date"],
    }
    then = {"items": [{"price": price, "quantity": quantity}], "duration": {"interval": "month"}}
    stripe.call(
        "v1.subscription_schedules.update",
        made["id"],
        phases=[now | kept, then | kept | {"billing_cycle_anchor": "phase_start"}],
        end_behavior="release",
        proration_behavior="none",
        metadata={"tokentill_stack": stripe.stack},
    )


def call_off(stripe: Stripe, subscription: Object) -> None:
    if subscription.get("schedule"):
        stripe.call("v1.subscription_schedules.release", subscription["schedule"])
    changes = uncancelling(subscription)
    if _UNPAID_UPGRADE in subscription["metadata"]:
        changes["metadata"] = {_UNPAID_UPGRADE: ""}
    if changes:
        stripe.call("v1.subscriptions.update", subscription["id"], **changes)


def uncancelling(subscription: Object) -> Object:
    if subscription["cancel_at_period_end"]:
        return {"cancel_at_period_end": False}
    return {"cancel_at": ""} if subscription["cancel_at"] else {}


@contextmanager
def called_off_if_paid(stripe: Stripe, subscription: Object, price: str) -> Iterator[None]:
    """Around an upgrade. Stripe would cut the new period short at a cancellation, so that goes
    first, and is put back if the upgrade is left unpaid."""
    cancel_at, scheduled = _cancel_at(subscription), scheduled_price(stripe, subscription)
    try:
        call_off(stripe, subscription)
        yield
    finally:
        if cancel_at or scheduled:
            _put_back(stripe, subscription["id"], price, cancel_at, scheduled)


def clear_what_is_done(stripe: Stripe, subscription: Object) -> None:
    """A schedule of ours that has done its work would keep the portal from cancelling."""
    if subscription["metadata"].get(_UNPAID_UPGRADE) == item_of(subscription)["price"]["id"]:
        call_off(stripe, subscription)
    elif subscription.get("schedule"):
        schedule = stripe.call("v1.subscription_schedules.retrieve", subscription["schedule"])
        last, started = schedule["phases"][-1], item_of(subscription)["current_period_start"]
        if stripe.tag_of(schedule) and last["start_date"] <= started:
            with suppress(Rejected):  # another delivery was quicker
                stripe.call("v1.subscription_schedules.release", schedule["id"])


def _put_back(
    stripe: Stripe, subscription_id: str, price: str, cancel_at: int | None, scheduled: str | None
) -> None:
    subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
    if item_of(subscription)["price"]["id"] == price:
        return
    changes: Object = {"cancel_at": cancel_at} if cancel_at else {}
    changes["metadata"] = {_UNPAID_UPGRADE: price}
    stripe.call("v1.subscriptions.update", subscription_id, **changes)
    if scheduled and not subscription["schedule"]:
        schedule_price(stripe, subscription, scheduled)


def _cancel_at(subscription: Object) -> int | None:
    at_the_end = subscription["cancel_at_period_end"]
    found = item_of(subscription)["current_period_end"] if at_the_end else subscription["cancel_at"]
    return int(found) if found else None
