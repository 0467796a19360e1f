"""Changing a subscription, through the API or as an operator does in the Dashboard."""

import copy

from tokentill_tools.sandbox.stripe import billing, invoices
from tokentill_tools.sandbox.stripe.invoices import item_of
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError


def update(state: State, params: Object, id: str) -> Object:
    subscription = billing.live(state.get("subscription", id))
    is_pending = params.get("payment_behavior") == "pending_if_incomplete"
    if is_pending and "cancel_at" in params:
        raise StripeError("A pending update does not support cancel_at.", param="cancel_at")
    if subscription.get("schedule") and params.keys() & {"cancel_at", "cancel_at_period_end"}:
        raise StripeError("The subscription is managed by a schedule. Update that instead.")
    method = state.get("payment_method", subscription["default_payment_method"])
    if is_pending and method["type"] not in ("card", "link"):
        raise StripeError(f"Pending updates do not support {method['type']}.")
    _set_cancellation(subscription, params)
    merged = subscription["metadata"] | params.get("metadata", {})
    subscription["metadata"] = {name: value for name, value in merged.items() if value}
    if "items" in params:
        _change_price(state, subscription, params, is_pending=is_pending)
    state.emit("customer.subscription.updated", subscription)
    return subscription


def preview(state: State, params: Object) -> Object:
    subscription = copy.deepcopy(billing.live(state.get("subscription", params["subscription"])))
    _set_cancellation(subscription, details := params["subscription_details"])
    lines = _lines(state, subscription, details, _update_of(state, subscription, details))
    fields = invoices.contents(state, subscription, "upcoming", lines)
    return {
        "id": f"upcoming_{subscription['id']}",
        "object": "invoice",
        "created": state.now,
        **fields,
    }


def give_trial(state: State, subscription: Object, days: int) -> None:
    """The rest of the period is credited, and billing starts again when the trial ends."""
    item, until = item_of(billing.live(subscription)), state.now + days * 86_400
    billing.drop_pending_update(state, subscription)
    lines = billing.unused_time(state, subscription)
    lines.append(invoices.line(item, item["price"], 0, state.now, until))
    subscription.update(trial_end=until, billing_cycle_anchor=until)
    item.update(current_period_start=state.now, current_period_end=until)
    invoice = invoices.draft(state, subscription, "subscription_update", lines)
    billing.collect(state, invoice, subscription["default_payment_method"], off_session=True)


def give_coupon(state: State, subscription: Object, percent_off: int) -> None:
    state.private[subscription["id"]]["percent_off"] = percent_off
    subscription["discounts"] = [state.add("discount", "di")["id"]] if percent_off else []
    state.emit("customer.subscription.updated", subscription)


def _set_cancellation(subscription: Object, params: Object) -> None:
    if "cancel_at_period_end" in params:
        ends = params["cancel_at_period_end"]
        subscription["cancel_at_period_end"] = ends
        subscription["cancel_at"] = item_of(subscription)["current_period_end"] if ends else None
    if "cancel_at" in params:
        subscription["cancel_at"] = params["cancel_at"] or None


def _change_price(state: State, subscription: Object, params: Object, *, is_pending: bool) -> None:
    change = _update_of(state, subscription, params)
    lines = _lines(state, subscription, params, change)
    if not (change["billing_cycle_anchor"] or params.get("proration_behavior") == "always_invoice"):
        state.private[subscription["id"]].setdefault("pending_lines", []).extend(lines)
        item_of(subscription)["price"] = change["subscription_items"][0]["price"]
        return
    billing.drop_pending_update(state, subscription)
    if is_pending:
        subscription["pending_update"] = change
    else:
        billing.apply_update(state, subscription, change)
    invoice = invoices.draft(state, subscription, "subscription_update", lines)
    state.private[invoice["id"]]["is_pending"] = is_pending
    billing.collect(state, invoice, subscription["default_payment_method"], off_session=True)


def _update_of(state: State, subscription: Object, params: Object) -> Object:
    item = item_of(subscription)
    if [change.get("id") for change in params["items"]] != [item["id"]]:
        raise StripeError("Without the item's id, this would add a second item.")
    price = state.get("price", params["items"][0]["price"])
    restarts = params.get("billing_cycle_anchor", {}).get("type") == "now"
    restarts |= params.get("trial_end") == "now"
    if price["recurring"] != item["price"]["recurring"] and not restarts:
        raise StripeError("The stand-in changes the interval only with a new billing_cycle_anchor.")
    anchor = max(state.now, item["current_period_start"]) if restarts else None
    return {
        "subscription_items": [{"id": item["id"], "price": price}],
        "billing_cycle_anchor": anchor,
    }


def _lines(state: State, subscription: Object, params: Object, change: Object) -> list[Object]:
    prorates = params.get("proration_behavior") != "none"
    lines = billing.unused_time(state, subscription) if prorates else []
    if change["billing_cycle_anchor"]:
        after = copy.deepcopy(subscription)
        billing.apply_update(state, after, change)
        return [*lines, billing.start_period(state, after, change["billing_cycle_anchor"])]
    price, since = (
        change["subscription_items"][0]["price"],
        billing.proration_time(state, subscription),
    )
    return lines and [*lines, invoices.proration(state, subscription, price, since, "charge")]
