"""A subscription's life: its start, its renewals, their payment, and its end."""

from tokentill_tools.sandbox.stripe import charges, invoices, schedules
from tokentill_tools.sandbox.stripe.cycles import period_around
from tokentill_tools.sandbox.stripe.invoices import item_of
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing


def subscribe(
    state: State,
    customer: str,
    price: Object,
    card: str,
    metadata: Object,
    anchor: int | None = None,
) -> Object:
    """With an anchor in the future, the first invoice is prorated up to it."""
    subscription = state.add(
        "subscription",
        "sub",
        customer=customer,
        status="incomplete",
        metadata=dict(metadata),
        default_payment_method=card,
        billing_cycle_anchor=anchor or state.now,
        billing_mode={"type": "flexible"},
        cancel_at_period_end=False,
        cancellation_details={"reason": None},
        discounts=[],
        **dict.fromkeys(("cancel_at", "ended_at", "latest_invoice", "pending_update")),
        **dict.fromkeys(("pause_collection", "schedule", "trial_end")),
    )
    item = state.add(
        "subscription_item", "si", price=price, quantity=1, subscription=subscription["id"]
    )
    subscription["items"] = listing([item])
    line = start_period(state, subscription, state.now)
    state.emit("customer.subscription.created", subscription)
    invoice = invoices.draft(state, subscription, "subscription_create", [line])
    collect(state, invoice, card, off_session=False)
    return subscription


def start_period(state: State, subscription: Object, start: int) -> Object:
    """Returns the line that pays for it. A cancellation within it cuts it short."""
    item = item_of(subscription)
    whole = period_around(start, subscription["billing_cycle_anchor"], item["price"])
    end = min(whole[1], subscription["cancel_at"] or whole[1])
    item.update(current_period_start=start, current_period_end=end)
    if (start, end) == whole:
        return invoices.whole_line(item, item["price"], start, end)
    return invoices.proration(state, subscription, item["price"], start, "charge")


def renew(state: State, subscription: Object, *, paid: bool, draft: bool = False) -> None:
    """Goes to the next period whatever the time, unless this one's invoice is still to be paid."""
    item = item_of(live(subscription))
    if subscription["cancel_at"] and subscription["cancel_at"] <= item["current_period_end"]:
        end(state, subscription)
        return
    invoice = state.get("invoice", subscription["latest_invoice"])
    is_unpaid = invoice["status"] == "draft" or subscription["status"] in ("past_due", "unpaid")
    if not (is_unpaid and state.now < item["current_period_end"]):
        drop_pending_update(state, subscription)
        schedules.enter_phase(state, subscription)
        line = start_period(state, subscription, item["current_period_end"])
        invoice = invoices.draft(state, subscription, "subscription_cycle", [line])
        state.emit("customer.subscription.updated", subscription)
    if subscription.get("pause_collection"):
        invoices.void(state, invoice)
    elif not draft and (paid or subscription["status"] != "unpaid"):
        card = charges.new_card(state, subscription["customer"], "ok" if paid else "declined")
        collect(state, invoice, card, off_session=True)


def cancel(
    state: State, subscription: Object, *, at_period_end: bool, prorate: bool = False
) -> None:
    item = item_of(live(subscription))
    if at_period_end:
        if subscription.get("schedule"):
            raise StripeError("A subscription with a scheduled change cannot be set to cancel.")
        # In flexible billing mode `cancel_at_period_end` stays false.
        subscription["cancel_at"] = item["current_period_end"]
        state.emit("customer.subscription.updated", subscription)
        return
    drop_pending_update(state, subscription)
    if prorate:
        lines = unused_time(state, subscription)
        final = invoices.draft(state, subscription, "subscription_update", lines)
        collect(state, final, subscription["default_payment_method"], off_session=True)
    end(state, subscription)


def end(state: State, subscription: Object) -> None:
    drop_pending_update(state, subscription)
    details = {"reason": "cancellation_requested"}
    subscription.update(status="canceled", ended_at=state.now, cancellation_details=details)
    state.emit("customer.subscription.deleted", subscription)


def end_those_due(state: State) -> None:
    for subscription in state.all("subscription", ended_at=None):
        if subscription["cancel_at"] and subscription["cancel_at"] <= state.now:
            end(state, subscription)


def unused_time(state: State, subscription: Object) -> list[Object]:
    if subscription["status"] == "trialing":
        return []
    price = invoices.last_billed_price(state, subscription)
    return [
        invoices.proration(
            state, subscription, price, proration_time(state, subscription), "credit"
        )
    ]


def proration_time(state: State, subscription: Object) -> int:
    item = item_of(subscription)
    return int(min(max(state.now, item["current_period_start"]), item["current_period_end"]))


def drop_pending_update(state: State, subscription: Object) -> None:
    if subscription["pending_update"]:
        subscription["pending_update"] = None
        invoices.void(state, state.get("invoice", subscription["latest_invoice"]))


def collect(state: State, invoice: Object, card: str, *, off_session: bool) -> None:
    if invoice["status"] == "draft":
        invoices.finalize(state, invoice)
    if intent := invoices.intent_of(state, invoice):
        invoice["attempt_count"] += 1
        charges.confirm(state, intent, card, off_session=off_session)
    settle_invoice(state, invoice, intent["status"] if intent else "succeeded")


def settle_invoice(state: State, invoice: Object, outcome: str) -> None:
    """Follows the status of the invoice's payment."""
    details = invoice["parent"]["subscription_details"]
    subscription = state.get("subscription", details["subscription"])
    is_first, paid = invoice["billing_reason"] == "subscription_create", outcome == "succeeded"
    is_latest = subscription["latest_invoice"] == invoice["id"] and not subscription["ended_at"]
    if outcome == "processing":
        if is_first:
            subscription["status"] = "active"
        return
    if paid:
        invoice.update(status="paid", amount_paid=invoice["amount_due"])
        invoice["status_transitions"]["paid_at"] = state.now
        for link in state.all("invoice_payment", invoice=invoice["id"]):
            link["status"] = "paid"
    state.emit("invoice.paid" if paid else "invoice.payment_failed", invoice)
    if is_first and not paid:  # a bank debit; the subscription stays active
        invoices.void(state, invoice)
    elif is_latest and subscription["pending_update"]:
        if paid:
            apply_update(state, subscription, subscription["pending_update"])
    elif is_latest:
        in_trial = (subscription.get("trial_end") or 0) >= item_of(subscription)[
            "current_period_end"
        ]
        subscription["status"] = "past_due" if not paid else "trialing" if in_trial else "active"
    state.emit("customer.subscription.updated", subscription)


def apply_update(state: State, subscription: Object, update: Object) -> None:
    item_of(subscription)["price"] = update["subscription_items"][0]["price"]
    subscription["pending_update"] = None
    if anchor := update.get("billing_cycle_anchor"):
        subscription.update(billing_cycle_anchor=anchor, trial_end=None, status="active")
        start_period(state, subscription, anchor)


def live(subscription: Object) -> Object:
    if subscription["ended_at"]:
        raise StripeError("The subscription has ended.")
    return subscription
