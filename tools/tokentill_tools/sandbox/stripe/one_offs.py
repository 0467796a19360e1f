"""Invoices that no subscription makes, and tax."""

from tokentill_tools.sandbox.stripe import billing, charges, invoices
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError, listing


def create(state: State, params: Object) -> Object:
    customer = state.customer(params.get("customer"))
    if params.get("auto_advance") or params.get("pending_invoice_items_behavior") == "include":
        raise StripeError("The stand-in makes only empty drafts that stay drafts.")
    invoice = state.add(
        "invoice",
        "in",
        customer=customer["id"],
        status="draft",
        billing_reason="manual",
        collection_method=params.get("collection_method", "charge_automatically"),
        automatic_tax=params.get("automatic_tax", {"enabled": False}),
        currency=params.get("currency", "usd"),
        status_transitions={"paid_at": None},
        metadata=params.get("metadata", {}),
        lines=listing([]),
        **dict.fromkeys(("parent", "due_date")),
        **dict.fromkeys(("subtotal", "total", "amount_due", "amount_paid", "attempt_count"), 0),
    )
    invoice["hosted_invoice_url"] = f"{state.url}/pay/{invoice['id']}"
    state.private[invoice["id"]]["days_until_due"] = params.get("days_until_due")
    return invoice


def add_item(state: State, params: Object) -> Object:
    invoice = _in_state(state, params.get("invoice"), "draft")
    invoice["lines"]["data"].append(invoices.other_line(state, params["amount"]))
    invoice["subtotal"] = invoice["total"] = invoice["subtotal"] + params["amount"]
    return state.add("invoiceitem", "ii", **params)


def finalize(state: State, params: Object, id: str) -> Object:
    invoice = _in_state(state, id, "draft")
    if invoice["automatic_tax"]["enabled"]:
        invoice["total"] = _with_tax(state, invoice["customer"], invoice["subtotal"])
    invoices.finalize(state, invoice)
    if (days := state.private[id]["days_until_due"]) is not None:
        invoice["due_date"] = state.now + days * 86_400
    if not invoice["amount_due"]:
        billing.settle_invoice(state, invoice, "succeeded")
    return invoice


def pay(state: State, params: Object, id: str) -> Object:
    invoice = _in_state(state, id, "open")
    intent = invoices.intent_of(state, invoice) or {}
    card = state.customer(invoice["customer"])["invoice_settings"]["default_payment_method"]
    if card is None or intent["status"] == "processing":
        raise StripeError("The invoice has no payment method, or has a payment under way.")
    billing.collect(state, invoice, card, off_session=True)
    if intent["status"] not in ("succeeded", "processing"):
        raise StripeError("The invoice could not be paid.", 402, "card_error", code="card_declined")
    return invoice


def mark_uncollectible(state: State, id: str) -> None:
    (invoice := _in_state(state, id, "open"))["status"] = "uncollectible"
    state.emit("invoice.marked_uncollectible", invoice)


def for_checkout(state: State, session: Object) -> None:
    """A record of what the session's own payment has paid."""
    invoice, cents = create(state, {"customer": session["customer"]}), session["amount_total"]
    add_item(state, {"invoice": invoice["id"], "amount": cents})
    invoice.update(status="paid", amount_due=cents, amount_paid=cents)
    session["invoice"] = invoice["id"]
    state.emit("invoice.paid", invoice)


def calculate_tax(state: State, params: Object) -> Object:
    charges.check_amount(amount := sum(line["amount"] for line in params["line_items"]))
    total = _with_tax(state, params.get("customer"), amount)
    return state.add("tax.calculation", "taxcalc", amount_total=total, currency=params["currency"])


def _with_tax(state: State, customer: str | None, cents: int) -> int:
    if not state.customer(customer).get("address"):
        message = "The customer's location is not known."
        raise StripeError(message, code="customer_tax_location_invalid")
    return cents + round(cents * state.tax_percent / 100)


def _in_state(state: State, invoice_id: str | None, status: str) -> Object:
    if (invoice := state.get("invoice", invoice_id))["status"] != status:
        raise StripeError(f"The invoice is {invoice['status']}.")
    return invoice
