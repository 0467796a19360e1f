"""A subscription's life: its start, its renewals, their payment, and its end."""

import math

from tokentill_tools.sandbox.stripe import charges, invoices, schedules
from tokentill_tools.sandbox.stripe.cycles import period_around
from tokentill_tools.sandbox.stripe.invoices import item_of, items_of
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing


def subscribe(
    state: State,
    customer: str,
    bought: list[tuple[Object, int]],
    card: str,
    metadata: Object,
    anchor: int | None = None,
) -> Object:
    """`bought` has prices and quantities. With an anchor in the future, the first invoice is
    prorated up to it."""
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
        collection_method="charge_automatically",
        days_until_due=None,
        **dict.fromkeys(("cancel_at", "ended_at", "latest_invoice", "pending_update")),
        **dict.fromkeys(("pause_collection", "schedule", "trial_end")),
    )
    subscription["items"] = listing([new_item(state, subscription, *each) for each in bought])
    invoices.note_billed(state, lines := start_period(state, subscription, state.now), afresh=True)
    state.emit("customer.subscription.created", subscription)
    invoice = invoices.draft(state, subscription, "subscription_create", lines)
    collect(state, invoice, card, off_session=False)
    return subscription


def new_item(state: State, subscription: Object, price: Object, quantity: int) -> Object:
    fields = {"price": price, "quantity": quantity, "subscription": subscription["id"]}
    item = state.add("subscription_item", "si", **fields)
    state.private[item["id"]]["debits"] = []
    return item


def start_period(state: State, subscription: Object, start: int) -> list[Object]:
    """Returns the lines that pay for it. A cancellation within it cuts it short."""
    items = items_of(subscription)
    whole = period_around(start, subscription["billing_cycle_anchor"], items[0]["price"])
    if subscription["cancel_at_period_end"]:
        subscription["cancel_at"] = whole[1]
    end = min(whole[1], subscription["cancel_at"] or whole[1])
    for item in items:
        item.update(current_period_start=start, current_period_end=end)
    if (start, end) == whole:
        return [invoices.whole_line(item, start, end) for item in items]
    return [invoices.proration(state, subscription, item, start, end) for item in items]


def renew(state: State, subscription: Object, *, paid: bool, draft: bool = False) -> None:
    """Goes to the next period whatever the time, unless this one's invoice is still to be paid."""
    item = item_of(live(subscription))
    if subscription["cancel_at"] and subscription["cancel_at"] <= item["current_period_end"]:
        end(state, subscription)
        return
    invoice = state.objects.get(subscription["latest_invoice"], {})
    is_unpaid = invoice.get("status") == "draft" or subscription["status"] in ("past_due", "unpaid")
    if not (is_unpaid and state.now < item["current_period_end"]):
        drop_pending_update(state, subscription)
        schedules.enter_phase(state, subscription)
        lines = start_period(state, subscription, item["current_period_end"])
        invoices.note_billed(state, lines, afresh=True)
        invoice = invoices.draft(state, subscription, "subscription_cycle", lines)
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
        lines = unused_time(state, subscription, items_of(subscription))
        final = invoices.draft(state, subscription, "subscription_update", lines)
        collect(state, final, subscription["default_payment_method"], off_session=True)
    end(state, subscription)


def end(state: State, subscription: Object) -> None:
    drop_pending_update(state, subscription)
    details = {"reason": "cancellation_requested"}
    subscription.update(status="canceled", ended_at=state.now, cancellation_details=details)
    state.emit("customer.subscription.deleted", subscription)


def end_those_due(state: State) -> None:
    """What time does: cancellations, pending updates that expire, and invoices that fall due."""
    for subscription in state.all("subscription", ended_at=None):
        latest = state.objects.get(subscription["latest_invoice"], {})
        is_overdue = (
            latest.get("status") == "open" and (latest.get("due_date") or math.inf) <= state.now
        )
        if subscription["cancel_at"] and subscription["cancel_at"] <= state.now:
            end(state, subscription)
        elif (subscription["pending_update"] or {}).get("expires_at", math.inf) <= state.now:
            drop_pending_update(state, subscription)
            state.emit("customer.subscription.updated", subscription)
        elif is_overdue and subscription["status"] == "active":
            subscription["status"] = "past_due"
            state.emit("customer.subscription.updated", subscription)


def unused_time(state: State, subscription: Object, items: list[Object]) -> list[Object]:
    if subscription["status"] == "trialing":
        return []
    since = proration_time(state, subscription)
    return [found for item in items for found in invoices.credits(state, subscription, item, since)]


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
    intent = invoices.intent_of(state, invoice)
    if intent and off_session and invoice.get("collection_method") == "send_invoice":
        days = (invoices.subscription_of(state, invoice) or {})["days_until_due"]
        invoice["due_date"] = invoice["due_date"] or state.now + days * 86_400
        return
    if intent:
        invoice["attempt_count"] += 1
        charges.confirm(state, intent, card, off_session=off_session, can_wait=True)
    settle_invoice(state, invoice, intent["status"] if intent else "succeeded")


def settle_invoice(state: State, invoice: Object, outcome: str) -> None:
    """Follows the status of the invoice's payment."""
    subscription = invoices.subscription_of(state, invoice)
    is_first, paid = invoice["billing_reason"] == "subscription_create", outcome == "succeeded"
    if outcome == "processing":
        if is_first and subscription:
            subscription["status"] = "active"
        return
    if paid:
        invoice.update(status="paid", amount_paid=invoice["amount_due"])
        invoice["status_transitions"]["paid_at"] = state.now
        for link in state.all("invoice_payment", invoice=invoice["id"]):
            link["status"] = "paid"
    state.emit("invoice.paid" if paid else "invoice.payment_failed", invoice)
    if subscription is None:
        return
    is_latest = subscription["latest_invoice"] == invoice["id"] and not subscription["ended_at"]
    if is_first and not paid:  # a bank debit; the subscription stays active
        invoices.void(state, invoice)
    elif is_latest and subscription["pending_update"]:
        if paid:
            update = subscription["pending_update"]
            apply_update(state, subscription, update)
            afresh = bool(update["billing_cycle_anchor"])
            invoices.note_billed(state, invoice["lines"]["data"], afresh=afresh)
    elif is_latest:
        in_trial = (subscription.get("trial_end") or 0) >= item_of(subscription)[
            "current_period_end"
        ]
        subscription["status"] = "past_due" if not paid else "trialing" if in_trial else "active"
    state.emit("customer.subscription.updated", subscription)


def apply_update(state: State, subscription: Object, update: Object) -> list[Object]:
    """Returns the lines of a new period, if it starts one."""
    known, first = {item["id"]: item for item in items_of(subscription)}, item_of(subscription)
    period = {name: first[name] for name in ("current_period_start", "current_period_end")}
    subscription["items"]["data"] = [
        known.get(item["id"], {}) | item | period for item in update["subscription_items"]
    ]
    subscription["pending_update"] = None
    if update.get("cancel_at_period_end") is not None:
        cancel_at_period_end(subscription, ends=update["cancel_at_period_end"])
    if anchor := update.get("billing_cycle_anchor"):
        subscription.update(billing_cycle_anchor=anchor, trial_end=None, status="active")
        return start_period(state, subscription, anchor)
    return []


def cancel_at_period_end(subscription: Object, *, ends: bool) -> None:
    """Stripe does not say that false clears a date that the portal set, so here it does not."""
    if ends or subscription["cancel_at_period_end"]:
        subscription["cancel_at"] = item_of(subscription)["current_period_end"] if ends else None
    subscription["cancel_at_period_end"] = ends


def void_invoice(state: State, params: Object, id: str) -> Object:
    invoice = state.get("invoice", id)
    if invoice["status"] not in ("open", "uncollectible"):
        raise StripeError(f"The invoice is {invoice['status']}.")
    invoices.void(state, invoice)
    subscription = invoices.subscription_of(state, invoice)
    if subscription and subscription["latest_invoice"] == id and subscription["pending_update"]:
        subscription["pending_update"] = None
        state.emit("customer.subscription.updated", subscription)
    return invoice


def live(subscription: Object) -> Object:
    if subscription["ended_at"]:
        raise StripeError("The subscription has ended.")
    return subscription
