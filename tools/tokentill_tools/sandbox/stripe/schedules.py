"""Subscription schedules: one phase for the running period, and one for what follows it."""

from tokentill_tools.sandbox.stripe.invoices import item_of, items_of
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError


def create(state: State, params: Object) -> Object:
    subscription = state.get("subscription", params.get("from_subscription"))
    if params.keys() != {"from_subscription"} or subscription.get("schedule"):
        raise StripeError("from_subscription goes alone, for a subscription with no schedule.")
    item = item_of(subscription)
    phase = {
        "start_date": item["current_period_start"],
        "end_date": item["current_period_end"],
        "items": [
            {"price": i["price"]["id"], "quantity": i.get("quantity", 1)}
            for i in items_of(subscription)
        ],
    }
    fields = {"status": "active", "subscription": subscription["id"], "metadata": {}}
    schedule = state.add("subscription_schedule", "sub_sched", phases=[phase], **fields)
    subscription["schedule"] = schedule["id"]
    state.emit("customer.subscription.updated", subscription)
    return schedule


def update(state: State, params: Object, id: str) -> Object:
    schedule, (running, following) = _active(state, id), params["phases"]
    if any(running.get(name) != value for name, value in schedule["phases"][0].items()):
        raise StripeError("The stand-in does not change the phase that is running.")
    if (
        len({state.get("price", i["price"])["recurring"]["interval"] for i in following["items"]})
        != 1
    ):
        raise StripeError("The stand-in has no subscriptions with mixed intervals.")
    schedule["phases"][1:] = [following | {"start_date": running["end_date"]}]
    schedule["metadata"] |= params.get("metadata", {})
    state.emit("subscription_schedule.updated", schedule)
    return schedule


def release(state: State, params: Object, id: str) -> Object:
    schedule = _active(state, id)
    subscription = state.get("subscription", schedule["subscription"])
    schedule["status"], subscription["schedule"] = "released", None
    state.emit("customer.subscription.updated", subscription)
    return schedule


def enter_phase(state: State, subscription: Object) -> None:
    """At a renewal. A phase has only the discounts that it was given."""
    if not subscription.get("schedule"):
        return
    item, schedule = (
        item_of(subscription),
        state.get("subscription_schedule", subscription["schedule"]),
    )
    phase = schedule["phases"][-1]
    if phase["start_date"] != item["current_period_end"]:
        release(state, {}, schedule["id"])
        return
    common = {
        name: item[name] for name in ("subscription", "current_period_start", "current_period_end")
    }
    subscription["items"]["data"] = [
        state.add(
            "subscription_item",
            "si",
            **common,
            price=state.get("price", i["price"]),
            quantity=i.get("quantity", 1),
        )
        for i in phase["items"]
    ]
    subscription["billing_cycle_anchor"] = phase["start_date"]
    if not phase.get("discounts"):
        subscription["discounts"] = []
        state.private[subscription["id"]].pop("percent_off", None)


def _active(state: State, id: str) -> Object:
    schedule = state.get("subscription_schedule", id)
    if schedule["status"] != "active":
        raise StripeError(f"The schedule is {schedule['status']}.")
    return schedule
