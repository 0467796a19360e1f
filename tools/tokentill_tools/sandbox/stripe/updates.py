"""Changing a subscription, through the API or as an operator does in the Dashboard."""

import copy

from tokentill_tools.sandbox.stripe import billing, invoices
from tokentill_tools.sandbox.stripe.cycles import period_around
from tokentill_tools.sandbox.stripe.invoices import item_of, items_of
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError

_DAY, _PENDING_SECONDS, _INVOICES_A_DAY = 86_400, 23 * 3600, 20
_MAY_BE_PENDING = {
    "items",
    "payment_behavior",
    "proration_behavior",
    "billing_cycle_anchor",
    "trial_end",
    "cancel_at_period_end",
}


def update(state: State, params: Object, id: str) -> Object:
    subscription = billing.live(state.get("subscription", id))
    is_pending = params.get("payment_behavior") == "pending_if_incomplete"
    if is_pending:
        _check_pending(state, subscription, params)
    if subscription.get("schedule") and params.keys() & {"cancel_at", "cancel_at_period_end"}:
        raise StripeError("The subscription is managed by a schedule. Update that instead.")
    if params.keys() >= {"cancel_at", "cancel_at_period_end"}:
        raise StripeError("Give only one of cancel_at and cancel_at_period_end.")
    change = _update_of(state, subscription, params) if "items" in params else None
    if change and _is_invoiced(params, change):
        _check_invoice_count(state, subscription)
    if not is_pending:
        _set_cancellation(state, subscription, params)
    if card := params.get("default_payment_method"):
        if state.get("payment_method", card)["customer"] != subscription["customer"]:
            raise StripeError("The PaymentMethod is not attached to this Customer.")
        subscription["default_payment_method"] = card
    merged = subscription["metadata"] | params.get("metadata", {})
    subscription["metadata"] = {name: value for name, value in merged.items() if value}
    if change:
        _change_items(state, subscription, params, change, is_pending=is_pending)
    state.emit("customer.subscription.updated", subscription)
    return subscription


def preview(state: State, params: Object) -> Object:
    subscription = copy.deepcopy(billing.live(state.get("subscription", params["subscription"])))
    if "cancel_at" in (details := params["subscription_details"]):
        subscription["cancel_at"] = details["cancel_at"] or None
    lines = _lines(state, subscription, details, _update_of(state, subscription, details))
    fields = invoices.contents(state, subscription, "upcoming", lines)
    return state.add("upcoming_invoice", "upcoming_in", **fields) | {"object": "invoice"}


def give_trial(state: State, subscription: Object, days: int) -> None:
    """The rest of the period is credited, and billing starts again when the trial ends."""
    items, until = items_of(billing.live(subscription)), state.now + days * _DAY
    billing.drop_pending_update(state, subscription)
    lines = billing.unused_time(state, subscription, items)
    subscription.update(trial_end=until, billing_cycle_anchor=until)
    for item in items:
        lines.append(invoices.line(item, 0, state.now, until))
        item.update(current_period_start=state.now, current_period_end=until)
    invoices.note_billed(state, lines, afresh=True)
    invoice = invoices.draft(state, subscription, "subscription_update", lines)
    billing.collect(state, invoice, subscription["default_payment_method"], off_session=True)


def give_coupon(state: State, subscription: Object, percent_off: int) -> None:
    state.private[subscription["id"]]["percent_off"] = percent_off
    subscription["discounts"] = [state.add("discount", "di")["id"]] if percent_off else []
    state.emit("customer.subscription.updated", subscription)


def _check_pending(state: State, subscription: Object, params: Object) -> None:
    deleted = ["items[deleted]" for item in params.get("items", ()) if "deleted" in item]
    for name in (*sorted(params.keys() - _MAY_BE_PENDING), *deleted):
        raise StripeError(f"A pending update does not support {name}.", param=name)
    if subscription.get("collection_method") == "send_invoice":
        raise StripeError("Pending updates need collection_method=charge_automatically.")
    method = state.get("payment_method", subscription["default_payment_method"])
    if method["type"] not in ("card", "link"):
        raise StripeError(f"Pending updates do not support {method['type']}.")


def _check_invoice_count(state: State, subscription: Object) -> None:
    recent = [
        invoice
        for invoice in state.all("invoice", customer=subscription["customer"])
        if invoice["created"] > state.now - _DAY
        and invoices.subscription_of(state, invoice) is subscription
    ]
    if len(recent) >= _INVOICES_A_DAY:
        raise StripeError("The subscription has had 20 invoices today.", 429, code="rate_limit")


def _set_cancellation(state: State, subscription: Object, params: Object) -> None:
    """Taking away a date that had cut the period short makes it whole again, and bills for that."""
    if "cancel_at_period_end" in params:
        billing.cancel_at_period_end(subscription, ends=params["cancel_at_period_end"])
    if "cancel_at" in params:
        subscription.update(cancel_at=params["cancel_at"] or None, cancel_at_period_end=False)
    first = item_of(subscription)
    cut_at = first["current_period_end"]
    end = period_around(cut_at - 1, subscription["billing_cycle_anchor"], first["price"])[1]
    if params.get("cancel_at") == "" and cut_at < end:
        for item in items_of(subscription):
            item["current_period_end"] = end
        if params.get("proration_behavior") != "none":
            items = items_of(subscription)
            lines = [invoices.proration(state, subscription, i, cut_at, end) for i in items]
            invoices.note_billed(state, lines, afresh=False)
            invoices.waiting_lines(state, subscription).extend(lines)


def _is_invoiced(params: Object, change: Object) -> bool:
    return (
        bool(change["billing_cycle_anchor"]) or params.get("proration_behavior") == "always_invoice"
    )


def _change_items(
    state: State, subscription: Object, params: Object, change: Object, *, is_pending: bool
) -> None:
    lines = _lines(state, subscription, params, change)
    if is_invoiced := _is_invoiced(params, change) and lines:
        billing.drop_pending_update(state, subscription)
    if is_invoiced and is_pending:
        expires_at = min(state.now + _PENDING_SECONDS, item_of(subscription)["current_period_end"])
        subscription["pending_update"] = change | {"expires_at": expires_at}
    else:
        waiting = subscription["pending_update"]
        billing.apply_update(state, subscription, change)
        subscription["pending_update"] = waiting
        invoices.note_billed(state, lines, afresh=bool(change["billing_cycle_anchor"]))
    if is_invoiced:
        invoice = invoices.draft(state, subscription, "subscription_update", lines)
        billing.collect(state, invoice, subscription["default_payment_method"], off_session=True)
    else:
        invoices.waiting_lines(state, subscription).extend(lines)


def _update_of(state: State, subscription: Object, params: Object) -> Object:
    first = item_of(subscription)
    items = {item["id"]: dict(item) for item in items_of(subscription)}
    for wanted in params["items"]:
        price = state.get("price", wanted["price"]) if "price" in wanted else None
        if "id" not in wanted and price:
            made = billing.new_item(state, subscription, price, wanted.get("quantity", 1))
            items[made["id"]] = made
        elif (item := items.get(wanted.get("id"))) is None:
            raise StripeError(f"No such subscription item: '{wanted.get('id')}'")
        elif wanted.get("deleted"):
            del items[item["id"]]
        else:  # a new price resets the quantity, unless that is given again
            quantity = (
                1 if price and price["id"] != item["price"]["id"] else item.get("quantity", 1)
            )
            item.update(price=price or item["price"], quantity=wanted.get("quantity", quantity))
    prices = [item["price"] for item in items.values()]
    if not 0 < len({price["id"] for price in prices}) == len(prices) <= 20:
        raise StripeError("A subscription has from 1 to 20 items, each with a price of its own.")
    if any(price["recurring"] != prices[0]["recurring"] for price in prices):
        raise StripeError("The stand-in has no subscriptions with mixed intervals.")
    restarts = params.get("billing_cycle_anchor", {}).get("type") == "now"
    restarts |= params.get("trial_end") == "now"
    if prices[0]["recurring"] != first["price"]["recurring"] and not restarts:
        raise StripeError("The stand-in changes the interval only with a new billing_cycle_anchor.")
    return {
        "subscription_items": list(items.values()),
        "billing_cycle_anchor": max(state.now, first["current_period_start"]) if restarts else None,
        "cancel_at_period_end": params.get("cancel_at_period_end"),
    }


def _lines(state: State, subscription: Object, params: Object, change: Object) -> list[Object]:
    after = copy.deepcopy(subscription)
    new_period = billing.apply_update(state, after, copy.deepcopy(change))
    if params.get("proration_behavior") == "none" or subscription["status"] == "trialing":
        return new_period
    if new_period:
        return [*billing.unused_time(state, subscription, items_of(subscription)), *new_period]
    gone, come = _not_in(subscription, after), _not_in(after, subscription)
    since, end = billing.proration_time(state, subscription), item_of(after)["current_period_end"]
    debits = [
        invoices.proration(state, after, item, since, end)
        for item in come
        if item.get("quantity", 1)
    ]
    return [*billing.unused_time(state, subscription, gone), *debits]


def _not_in(subscription: Object, other: Object) -> list[Object]:
    def terms(item: Object) -> tuple[object, ...]:
        return item["id"], item["price"]["id"], item.get("quantity", 1)

    theirs = set(map(terms, items_of(other)))
    return [item for item in items_of(subscription) if terms(item) not in theirs]
