"""Invoices: their lines, their totals, and the balance that a customer carries between them."""

from fractions import Fraction

from tokentill_tools.sandbox.stripe import charges
from tokentill_tools.sandbox.stripe.cycles import period_around
from tokentill_tools.sandbox.stripe.state import Object, State, listing


def item_of(subscription: Object) -> Object:
    item: Object = subscription["items"]["data"][0]
    return item


def line(
    item: Object, price: Object, amount: int, start: int, end: int, kind: str = "whole"
) -> Object:
    """`kind` is whole, charge or credit; the last two are prorations."""
    credited: Object = {"credited_items": {"invoice_line_items": []} if kind == "credit" else None}
    details = {"proration": kind != "whole", "subscription": item["subscription"]}
    return {
        "object": "line_item",
        "amount": amount,
        "quantity": item.get("quantity", 1),
        "period": {"start": start, "end": end},
        "parent": {
            "type": "subscription_item_details",
            "subscription_item_details": details | {"proration_details": credited},
        },
        "pricing": {"type": "price_details", "price_details": {"price": price["id"]}},
    }


def whole_line(item: Object, price: Object, start: int, end: int) -> Object:
    return line(item, price, price["unit_amount"] * item.get("quantity", 1), start, end)


def proration(state: State, subscription: Object, price: Object, since: int, kind: str) -> Object:
    """For the rest of the period. Unlike a whole line's, its amount is after any coupon."""
    item = item_of(subscription)
    until = item["current_period_end"]
    start, end = period_around(until - 1, subscription["billing_cycle_anchor"], price)
    full = price["unit_amount"] * item.get("quantity", 1) * (1 - _coupon(state, subscription))
    amount = round(full * Fraction(until - since, end - start))
    return line(item, price, -amount if kind == "credit" else amount, since, until, kind)


def last_billed_price(state: State, subscription: Object) -> Object:
    """In flexible billing mode a credit is for this, whatever the item's price is now.

    An invoice counts even unpaid, unless its change waits for the payment.
    """
    billed = [
        found
        for invoice in state.all("invoice", customer=subscription["customer"])
        if invoice["parent"]["subscription_details"]["subscription"] == subscription["id"]
        and (invoice["status"] == "paid" or not state.private[invoice["id"]].get("is_pending"))
        for found in invoice["lines"]["data"]
    ]
    last = [*billed, *state.private[subscription["id"]].get("pending_lines", [])][-1]
    return state.get("price", last["pricing"]["price_details"]["price"])


def contents(state: State, subscription: Object, reason: str, lines: list[Object]) -> Object:
    """An invoice's fields. Lines that were waiting for the next invoice come first."""
    lines = [*state.private[subscription["id"]].get("pending_lines", []), *lines]
    whole = (x for x in lines if not x["parent"]["subscription_item_details"]["proration"])
    discount = round(sum(x["amount"] for x in whole) * _coupon(state, subscription))
    subtotal = sum(x["amount"] for x in lines)
    customer = state.get("customer", subscription["customer"])
    details = {"subscription": subscription["id"], "metadata": dict(subscription["metadata"])}
    return {
        "customer": subscription["customer"],
        "status": "draft",
        "billing_reason": reason,
        "subtotal": subtotal,
        "total": subtotal - discount,
        **_against_balance(customer, subtotal - discount),
        "amount_paid": 0,
        "attempt_count": 0,
        "currency": item_of(subscription)["price"]["currency"],
        "discounts": subscription.get("discounts", []),
        "status_transitions": {"paid_at": None},
        "metadata": {},
        "lines": listing(lines),
        "parent": {"type": "subscription_details", "subscription_details": details},
    }


def draft(state: State, subscription: Object, reason: str, lines: list[Object]) -> Object:
    invoice = state.add("invoice", "in", **contents(state, subscription, reason, lines))
    state.private[invoice["id"]]["took"] = state.private[subscription["id"]].pop(
        "pending_lines", []
    )
    invoice["hosted_invoice_url"] = f"{state.url}/pay/{invoice['id']}"
    subscription["latest_invoice"] = invoice["id"]
    return invoice


def finalize(state: State, invoice: Object) -> None:
    customer = state.get("customer", invoice["customer"])
    invoice.update(_against_balance(customer, invoice["total"]), status="open")
    due = invoice["amount_due"]
    customer["balance"] = invoice["ending_balance"] = (
        invoice["total"] + invoice["starting_balance"] - due
    )
    if due:
        intent = charges.new_intent(state, due, invoice["currency"], customer=invoice["customer"])
        payment = {"type": "payment_intent", "payment_intent": intent["id"]}
        state.add("invoice_payment", "inpay", invoice=invoice["id"], payment=payment, status="open")
        state.private[intent["id"]]["invoice"] = invoice


def void(state: State, invoice: Object) -> None:
    """What it had taken from the customer's balance, and from the waiting lines, goes back."""
    customer = state.get("customer", invoice["customer"])
    if "ending_balance" in invoice:
        customer["balance"] += invoice["starting_balance"] - invoice["ending_balance"]
    notes = state.private[invoice["parent"]["subscription_details"]["subscription"]]
    took = state.private[invoice["id"]].get("took", [])
    notes["pending_lines"] = [*took, *notes.get("pending_lines", [])]
    invoice["status"] = "void"
    state.emit("invoice.voided", invoice)


def intent_of(state: State, invoice: Object) -> Object | None:
    """None when there is nothing to pay."""
    for link in state.all("invoice_payment", invoice=invoice["id"]):
        return state.get("payment_intent", link["payment"]["payment_intent"])
    return None


def _against_balance(customer: Object, total: int) -> Object:
    """A credit, or an amount that is too small to charge, is carried to the next invoice."""
    owed = total + (balance := customer.get("balance", 0))
    return {"starting_balance": balance, "amount_due": owed if owed >= charges.MINIMUM_CENTS else 0}


def _coupon(state: State, subscription: Object) -> Fraction:
    return Fraction(state.private[subscription["id"]].get("percent_off", 0), 100)
