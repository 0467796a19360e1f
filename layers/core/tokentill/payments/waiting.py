"""What waits at Stripe for the end of a billing period: a cancellation, or other items.

Items of the same interval simply wait on the subscription, changed with no proration. Those of
another interval would be billed at once, so they wait in a schedule.
"""

from contextlib import suppress

from tokentill.base.times import SECOND
from tokentill.base.values import Stored
from tokentill.ledger.funding.subscriptions import Outlook
from tokentill.payments import items
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.items import PLAN, Lineup, item_of
from tokentill.payments.products import months_in, plan_of

_UNPAID_UPGRADE = "tokentill_unpaid_upgrade"  # release 8fe4b62's mark: the price that calls off


class Waiting(Stored):
    """What is to wait. `make_wait` gets there from any state, so it can be run again."""

    lineup: Lineup | None = None  # None leaves the items as they are, with no schedule
    is_scheduled: bool = False
    sets_cancellation: bool = False
    cancel_at: int | None = None  # in Stripe's seconds


def waiting_at(stripe: Stripe, subscription: Object) -> Waiting:
    scheduled = _scheduled(stripe, subscription, _schedule_of(stripe, subscription))
    return Waiting(
        lineup=scheduled or items.lineup_of(stripe, subscription["items"]["data"]),
        is_scheduled=bool(scheduled),
        sets_cancellation=True,
        cancel_at=cancel_at(subscription),
    )


def outlook_of(stripe: Stripe, subscription: Object) -> Outlook:
    waiting = waiting_at(stripe, subscription)
    lineup = waiting.lineup or {}
    is_sent = subscription.get("collection_method") == "send_invoice"
    return Outlook(
        cancel_at=waiting.cancel_at and waiting.cancel_at * SECOND,
        next_plan=plan_of(stripe, stripe.price(lineup[PLAN][0])),
        paused=bool(subscription.get("pause_collection")) or subscription["status"] == "paused",
        next_quantity=lineup[PLAN][1],
        next_extras={name: n for name, (_, n) in lineup.items() if name != PLAN and n},
        days_to_pay=(subscription.get("days_until_due") or 0) if is_sent else None,
    )


def make_wait(stripe: Stripe, subscription: Object, wanted: Waiting) -> None:
    """No step of it is billed. Without a schedule before or after, it is one call."""
    if subscription.get("schedule") and not wanted.is_scheduled:
        stripe.call("v1.subscription_schedules.release", subscription["schedule"])
    changes = cancelling(subscription, wanted.cancel_at) if wanted.sets_cancellation else {}
    if wanted.lineup and not wanted.is_scheduled and _fits(stripe, subscription, wanted.lineup):
        changed = items.to_reach(stripe, subscription, wanted.lineup)
        changes |= {"items": changed} if changed else {}
    if changes:
        stripe.call(
            "v1.subscriptions.update", subscription["id"], proration_behavior="none", **changes
        )
    if wanted.lineup and wanted.is_scheduled:
        _schedule(stripe, subscription, wanted.lineup)


def _fits(stripe: Stripe, subscription: Object, lineup: Lineup) -> bool:
    """If the operator has changed the interval since, that stands. Going back would be billed."""
    running = item_of(subscription)["price"]
    price = running if running["id"] == lineup[PLAN][0] else stripe.price(lineup[PLAN][0])
    return months_in(price) == months_in(running)


def cancelling(subscription: Object, wanted: int | None) -> Object:
    """The fields of an update that set the cancellation, or with None call it off."""
    if wanted == cancel_at(subscription):
        return {}
    if wanted is None:
        return (
            {"cancel_at_period_end": False}
            if subscription["cancel_at_period_end"]
            else {"cancel_at": ""}
        )
    is_near = wanted <= item_of(subscription)["current_period_end"]
    return {"cancel_at_period_end": True} if is_near else {"cancel_at": wanted}


def cancel_at(subscription: Object) -> int | None:
    at_the_end = subscription["cancel_at_period_end"]
    found = item_of(subscription)["current_period_end"] if at_the_end else subscription["cancel_at"]
    return int(found) if found else None


def clear_what_is_done(stripe: Stripe, subscription: Object) -> Object:
    """A schedule of ours that has done its work would keep the portal from cancelling.

    Returns the subscription as it is afterwards.
    """
    item = item_of(subscription)
    if subscription["metadata"].get(_UNPAID_UPGRADE) == item["price"]["id"]:
        make_wait(stripe, subscription, Waiting(sets_cancellation=True))
        return stripe.call(
            "v1.subscriptions.update", subscription["id"], metadata={_UNPAID_UPGRADE: ""}
        )
    schedule = _schedule_of(stripe, subscription)
    if schedule and stripe.tag_of(schedule):
        if schedule["phases"][-1]["start_date"] > item["current_period_start"]:
            return subscription
        with suppress(Rejected):  # another delivery was quicker
            stripe.call("v1.subscription_schedules.release", schedule["id"])
        return subscription | {"schedule": None}
    return subscription


def _schedule_of(stripe: Stripe, subscription: Object) -> Object | None:
    found = subscription.get("schedule")
    return stripe.call("v1.subscription_schedules.retrieve", found) if found else None


def _scheduled(stripe: Stripe, subscription: Object, schedule: Object | None) -> Lineup | None:
    renews_at = item_of(subscription)["current_period_end"]
    for phase in schedule["phases"] if schedule else ():
        if phase["start_date"] == renews_at:
            listed = [item | {"price": stripe.price(item["price"])} for item in phase["items"]]
            return items.lineup_of(stripe, listed)
    return None


def _schedule(stripe: Stripe, subscription: Object, lineup: Lineup) -> None:
    """An update must say again all that each phase is to keep."""
    schedule = _schedule_of(stripe, subscription)
    if _scheduled(stripe, subscription, schedule) == lineup:
        return
    schedule = schedule or stripe.call(
        "v1.subscription_schedules.create", from_subscription=subscription["id"]
    )
    started = item_of(subscription)["current_period_start"]
    running = next(
        (p for p in reversed(schedule["phases"]) if p["start_date"] <= started),
        schedule["phases"][0],
    )
    kept = {"discounts": [{"discount": found} for found in subscription.get("discounts", [])]}
    now = {
        "items": [{"price": i["price"], "quantity": i["quantity"]} for i in running["items"]],
        "start_date": running["start_date"],
        "end_date": running["end_date"],
    }
    others = items.others(stripe, subscription["items"]["data"])
    coming = (*lineup.values(), *((i["price"]["id"], i.get("quantity", 1)) for i in others))
    then = {
        "items": [{"price": price, "quantity": quantity} for price, quantity in coming],
        "duration": {"interval": stripe.price(lineup[PLAN][0])["recurring"]["interval"]},
        "billing_cycle_anchor": "phase_start",
    }
    stripe.call(
        "v1.subscription_schedules.update",
        schedule["id"],
        phases=[now | kept, then | kept],
        end_behavior="release",
        proration_behavior="none",
        metadata={"tokentill_stack": stripe.stack},
    )
