"""Subscriptions and their invoices."""

from fractions import Fraction

from tokentill.base.times import SECOND
from tokentill.ledger.core.calendar import next_anniversary
from tokentill_tools.sandbox.stripe import charges
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing


def subscribe(state: State, customer: str, price: Object, card: str, metadata: Object) -> Object:
    subscription = state.add(
        "subscription",
        "sub",
        customer=customer,
        status="incomplete",
        metadata=metadata,
        default_payment_method=card,
        billing_cycle_anchor=state.now,
        billing_mode={"type": "flexible"},
        cancel_at_period_end=False,
        cancellation_details={"reason": None},
        **dict.fromkeys(("cancel_at", "ended_at", "latest_invoice", "pending_update")),
    )
    item = state.add("subscription_item", "si", price=price, subscription=subscription["id"])
    subscription["items"] = listing([item])
    _start_period(subscription, state.now)
    state.emit("customer.subscription.created", subscription)
    invoice = _invoice(state, subscription, "subscription_create", [_line(item, price)])
    collect(state, invoice, card, off_session=False)
    return subscription


def renew(state: State, subscription: Object, *, paid: bool) -> None:
    item = _item(_live(subscription))
    if subscription["cancel_at"]:
        end(state, subscription)
        return
    invoice = state.get("invoice", subscription["latest_invoice"])
    is_retry = subscription["status"] == "past_due" and state.now < item["current_period_end"]
    if not is_retry:
        _start_period(subscription, item["current_period_end"])
        subscription["pending_update"] = None
        state.emit("customer.subscription.updated", subscription)
        invoice = _invoice(state, subscription, "subscription_cycle", [_line(item, item["price"])])
    card = charges.new_card(state, subscription["customer"], "ok" if paid else "declined")
    collect(state, invoice, card, off_session=True)


def cancel(state: State, subscription: Object, *, at_period_end: bool) -> None:
    if not at_period_end:
        end(state, _live(subscription))
        return
    # In flexible billing mode `cancel_at_period_end` stays false.
    subscription["cancel_at"] = _item(_live(subscription))["current_period_end"]
    state.emit("customer.subscription.updated", subscription)


def end(state: State, subscription: Object) -> None:
    details = {"reason": "cancellation_requested"}
    subscription.update(status="canceled", ended_at=state.now, cancellation_details=details)
    state.emit("customer.subscription.deleted", subscription)


def end_those_due(state: State) -> None:
    for subscription in state.all("subscription", ended_at=None):
        if subscription["cancel_at"] and subscription["cancel_at"] <= state.now:
            end(state, subscription)


def update(state: State, params: Object, id: str) -> Object:
    subscription = _live(state.get("subscription", id))
    item = _item(subscription)
    if [change.get("id") for change in params.get("items", [])] != [item["id"]]:
        raise StripeError("Without the item's id, this would add a second item.")
    old, new = item["price"], state.get("price", params["items"][0]["price"])
    behaviour = params.get("proration_behavior")
    if behaviour == "none" and old["recurring"] == new["recurring"]:
        item["price"] = new
        state.emit("customer.subscription.updated", subscription)
    elif (behaviour, params.get("payment_behavior")) != ("always_invoice", "pending_if_incomplete"):
        raise StripeError("The stand-in prorates only with always_invoice, pending_if_incomplete.")
    elif (old["recurring"] != new["recurring"]) != ("billing_cycle_anchor" in params):
        raise StripeError("The stand-in changes the interval only with a new billing_cycle_anchor.")
    elif old is not new:
        _upgrade(state, subscription, new)
    return subscription


def settle_invoice(state: State, invoice: Object, intent: Object) -> None:
    """Follows the outcome of the invoice's payment."""
    details = invoice["parent"]["subscription_details"]
    subscription = state.get("subscription", details["subscription"])
    if intent["status"] == "processing":
        return
    paid, reason = intent["status"] == "succeeded", invoice["billing_reason"]
    if paid:
        invoice.update(status="paid", amount_paid=invoice["amount_due"])
        invoice["status_transitions"]["paid_at"] = state.now
        state.all("invoice_payment", invoice=invoice["id"])[0]["status"] = "paid"
    if paid and reason == "subscription_update" and (waiting := subscription["pending_update"]):
        item, price = _item(subscription), waiting["subscription_items"][0]["price"]
        restarts, item["price"] = price["recurring"] != item["price"]["recurring"], price
        subscription["pending_update"] = None
        if restarts:
            subscription["billing_cycle_anchor"] = invoice["created"]
            _start_period(subscription, invoice["created"])
    if not subscription["ended_at"] and reason != "subscription_update":
        unpaid = "incomplete_expired" if reason == "subscription_create" else "past_due"
        subscription["status"] = "active" if paid else unpaid
    state.emit("invoice.paid" if paid else "invoice.payment_failed", invoice)
    state.emit("customer.subscription.updated", subscription)


def intent_of(state: State, invoice: Object) -> Object:
    [link] = state.all("invoice_payment", invoice=invoice["id"])
    return state.get("payment_intent", link["payment"]["payment_intent"])


def _upgrade(state: State, subscription: Object, new: Object) -> None:
    item = _item(subscription)
    old, start, until = item["price"], item["current_period_start"], item["current_period_end"]
    since = min(max(state.now, start), until)
    left, rest = Fraction(until - since, until - start), {"start": since, "end": until}
    lines = [_line(item, old, -round(old["unit_amount"] * left), rest)]
    if new["recurring"] == old["recurring"]:
        lines.append(_line(item, new, round(new["unit_amount"] * left), rest))
    else:
        period = {"start": state.now, "end": _period_end(state.now, state.now, new)}
        lines.append(_line(item, new) | {"period": period})
    for unpaid in state.all("invoice", status="open", billing_reason="subscription_update"):
        if unpaid["id"] == subscription["latest_invoice"]:
            unpaid["status"] = "void"
    subscription["pending_update"] = {"subscription_items": [{"id": item["id"], "price": new}]}
    invoice = _invoice(state, subscription, "subscription_update", lines)
    collect(state, invoice, subscription["default_payment_method"], off_session=True)


def _live(subscription: Object) -> Object:
    if subscription["ended_at"]:
        raise StripeError("The subscription has ended.")
    return subscription


def _item(subscription: Object) -> Object:
    item: Object = subscription["items"]["data"][0]
    return item


def _start_period(subscription: Object, start: int) -> None:
    item = _item(subscription)
    until = _period_end(start, subscription["billing_cycle_anchor"], item["price"])
    item.update(current_period_start=start, current_period_end=until)


def _period_end(start: int, anchor: int, price: Object) -> int:
    for _ in range(12 if price["recurring"]["interval"] == "year" else 1):
        start = next_anniversary(start * SECOND, anchor * SECOND, "UTC") // SECOND
    return start


def _line(
    item: Object, price: Object, prorated: int | None = None, period: Object | None = None
) -> Object:
    details = {"proration": prorated is not None, "subscription": item["subscription"]}
    return {
        "object": "line_item",
        "amount": price["unit_amount"] if prorated is None else prorated,
        "period": period
        or {"start": item["current_period_start"], "end": item["current_period_end"]},
        "parent": {"type": "subscription_item_details", "subscription_item_details": details},
        "pricing": {"type": "price_details", "price_details": {"price": price["id"]}},
    }


def _invoice(state: State, subscription: Object, reason: str, lines: list[Object]) -> Object:
    details = {"subscription": subscription["id"], "metadata": subscription["metadata"]}
    due, currency = (
        max(0, sum(line["amount"] for line in lines)),
        _item(subscription)["price"]["currency"],
    )
    invoice = state.add(
        "invoice",
        "in",
        customer=subscription["customer"],
        status="open",
        billing_reason=reason,
        amount_due=due,
        amount_paid=0,
        attempt_count=0,
        currency=currency,
        discounts=[],
        status_transitions={"paid_at": None},
        metadata={},
        lines=listing(lines),
        parent={"type": "subscription_details", "subscription_details": details},
    )
    invoice["hosted_invoice_url"] = f"{state.url}/pay/{invoice['id']}"
    subscription["latest_invoice"] = invoice["id"]
    intent = charges.new_intent(state, due, currency, customer=subscription["customer"])
    payment = {"type": "payment_intent", "payment_intent": intent["id"]}
    state.add("invoice_payment", "inpay", invoice=invoice["id"], payment=payment, status="open")
    state.private[intent["id"]]["invoice"] = invoice
    return invoice


def collect(state: State, invoice: Object, card: str, *, off_session: bool) -> None:
    intent = intent_of(state, invoice)
    invoice["attempt_count"] += 1
    charges.confirm(state, intent, card, off_session=off_session)
    settle_invoice(state, invoice, intent)
