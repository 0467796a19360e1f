"""Invoices: their lines, their totals, and the balance that a customer carries between them."""

import secrets
from fractions import Fraction

from tokentill_tools.sandbox.stripe import charges
from tokentill_tools.sandbox.stripe.cycles import period_around
from tokentill_tools.sandbox.stripe.state import Object, State, listing


def item_of(subscription: Object) -> Object:
    """The first. All of a subscription's items have one period."""
    return items_of(subscription)[0]


def items_of(subscription: Object) -> list[Object]:
    items: list[Object] = subscription["items"]["data"]
    return items


def details_of(found: Object) -> Object:
    """Of a line. One that is not for a subscription's item has none."""
    return (found["parent"] or {}).get("subscription_item_details") or {}


def line(item: Object, amount: int, start: int, end: int, *, is_prorated: bool = False) -> Object:
    details = {
        "proration": is_prorated,
        "proration_details": {"credited_items": None},
        "subscription": item["subscription"],
        "subscription_item": item["id"],
    }
    return {
        "id": f"il_{secrets.token_hex(12)}",
        "object": "line_item",
        "amount": amount,
        "quantity": item.get("quantity", 1),
        "period": {"start": start, "end": end},
        "parent": {"type": "subscription_item_details", "subscription_item_details": details},
        "pricing": {"type": "price_details", "price_details": {"price": item["price"]["id"]}},
    }


def other_line(state: State, amount: int) -> Object:
    """For something that the operator bills by hand."""
    return {
        "id": f"il_{secrets.token_hex(12)}",
        "object": "line_item",
        "amount": amount,
        "quantity": 1,
        "period": {"start": state.now, "end": state.now},
        "parent": {"type": "invoice_item_details", "invoice_item_details": {"proration": False}},
        "pricing": None,
    }


def whole_line(item: Object, start: int, end: int) -> Object:
    return line(item, item["price"]["unit_amount"] * item.get("quantity", 1), start, end)


def proration(state: State, subscription: Object, item: Object, since: int, until: int) -> Object:
    """Unlike a whole line's, its amount is after any coupon."""
    start, end = period_around(until - 1, subscription["billing_cycle_anchor"], item["price"])
    full = (
        item["price"]["unit_amount"] * item.get("quantity", 1) * (1 - _coupon(state, subscription))
    )
    amount = round(full * Fraction(until - since, end - start))
    return line(item, amount, since, until, is_prorated=True)


def credits(state: State, subscription: Object, item: Object, since: int) -> list[Object]:
    """In flexible billing mode there is one for each earlier debit, whatever the item is now."""
    period = item["current_period_start"], item["current_period_end"]
    made = []
    for debit in state.private[item["id"]].get("debits", [whole_line(item, *period)]):
        start, end = max(since, debit["period"]["start"]), debit["period"]["end"]
        if start <= end and debit["quantity"]:
            price = state.get("price", debit["pricing"]["price_details"]["price"])
            billed = item | {"price": price, "quantity": debit["quantity"]}
            made.append(credit := proration(state, subscription, billed, start, end))
            credit["amount"] *= -1
            credited = {"invoice_line_items": [debit["id"]]}
            details_of(credit)["proration_details"] = {"credited_items": credited}
    return made


def note_billed(state: State, lines: list[Object], *, afresh: bool) -> None:
    """Once their change applies, paid or not. With `afresh`, they begin a new period."""
    own = [found for found in lines if details_of(found)]
    for found in own if afresh else ():
        state.private[details_of(found)["subscription_item"]]["debits"] = []
    for found in own:
        debits = state.private[details_of(found)["subscription_item"]].setdefault("debits", [])
        if credited := details_of(found)["proration_details"]["credited_items"]:
            debits[:] = [d for d in debits if d["id"] not in credited["invoice_line_items"]]
        else:
            debits.append(found)


def contents(state: State, subscription: Object, reason: str, lines: list[Object]) -> Object:
    """An invoice's fields."""
    whole = (x for x in lines if not details_of(x).get("proration"))
    discount = round(sum(x["amount"] for x in whole) * _coupon(state, subscription))
    subtotal = sum(x["amount"] for x in lines)
    customer = state.get("customer", subscription["customer"])
    details = {"subscription": subscription["id"], "metadata": dict(subscription["metadata"])}
    return {
        "customer": subscription["customer"],
        "status": "draft",
        "billing_reason": reason,
        "collection_method": subscription.get("collection_method", "charge_automatically"),
        "due_date": None,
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


def waiting_lines(state: State, subscription: Object) -> list[Object]:
    """They come first on the next invoice, unless that is a pending update's."""
    lines: list[Object] = state.private[subscription["id"]].setdefault("pending_lines", [])
    return lines


def draft(state: State, subscription: Object, reason: str, lines: list[Object]) -> Object:
    waiting = [] if subscription["pending_update"] else waiting_lines(state, subscription)
    invoice = state.add("invoice", "in", **contents(state, subscription, reason, waiting + lines))
    state.private[invoice["id"]]["took"], waiting[:] = [*waiting], []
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
    if subscription := subscription_of(state, invoice):
        waiting_lines(state, subscription)[:0] = state.private[invoice["id"]].get("took", [])
    invoice["status"] = "void"
    state.emit("invoice.voided", invoice)


def subscription_of(state: State, invoice: Object) -> Object | None:
    details = (invoice["parent"] or {}).get("subscription_details")
    return state.get("subscription", details["subscription"]) if details else None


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
