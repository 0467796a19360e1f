"""Reads one of Stripe's invoices into the terms of the ledger's law."""

from collections.abc import Iterator

from tokentill.base.times import SECOND
from tokentill.ledger.funding.invoices import Invoice, Line
from tokentill.payments.client import Object, Stripe
from tokentill.payments.products import extra_of, months_in, plan_of
from tokentill.pricing.catalog.versions import CatalogHistory


def read_invoice(
    stripe: Stripe, catalogs: CatalogHistory, subscription: Object, invoice: Object
) -> Invoice:
    cents: int = invoice["amount_paid" if invoice["status"] == "paid" else "amount_due"]
    is_first = invoice["billing_reason"] == "subscription_create"
    version = (stripe.tag_of(subscription) or {}).get("catalog") if is_first else None
    listed = lines_of(stripe, invoice)
    lines = _our_lines(stripe, subscription, listed)
    return Invoice(
        id=invoice["id"],
        subscription=subscription["id"],
        created_at=invoice["created"] * SECOND,
        amount_cents=cents,
        total_cents=invoice.get("total", cents),
        lines=tuple(
            x for x in lines if (catalogs.has_extra if x.is_extra else catalogs.has_plan)(x.plan)
        ),
        anchor=subscription["billing_cycle_anchor"] * SECOND,
        receipt_url=invoice.get("hosted_invoice_url"),
        opened_under=int(version) if version else None,
        opens_a_period=is_first or invoice["billing_reason"] == "subscription_cycle",
        charges=sum(line["amount"] > 0 for line in listed),
    )


def lines_of(stripe: Stripe, invoice: Object) -> list[Object]:
    if invoice["lines"]["has_more"]:
        return list(stripe.each("v1.invoices.line_items.list", invoice["id"]))
    return list(invoice["lines"]["data"])


def has_failed(invoice: Object, subscription: Object) -> bool:
    """An open invoice may only be slow, as a bank debit is. The subscription tells which."""
    if invoice["status"] not in ("open", "uncollectible") or not invoice["attempt_count"]:
        return False
    if invoice["billing_reason"] == "subscription_update" and subscription["pending_update"]:
        return True
    return subscription["status"] in ("past_due", "unpaid", "canceled")


def intents_of(stripe: Stripe, invoice_id: str) -> list[str]:
    payments = stripe.call("v1.invoice_payments.list", invoice=invoice_id)["data"]
    return list(filter(None, (found["payment"].get("payment_intent") for found in payments)))


def error_code(stripe: Stripe, invoice_id: str) -> str:
    return failure_of(stripe, invoice_id) or "payment_failed"


def failure_of(stripe: Stripe, invoice_id: str) -> str | None:
    """Of an invoice that Stripe was asked to collect. None while a payment is on its way."""
    for intent_id in intents_of(stripe, invoice_id):
        intent = stripe.call("v1.payment_intents.retrieve", intent_id)
        if intent["status"] == "requires_action":
            return "authentication_required"
        if intent["status"] in ("processing", "succeeded"):
            return None
        if (error := intent["last_payment_error"]) and error.get("code"):
            return str(error["code"])
    return "payment_failed"


def _our_lines(stripe: Stripe, subscription: Object, lines: list[Object]) -> Iterator[Line]:
    prices = {item["price"]["id"]: item["price"] for item in subscription["items"]["data"]}
    # Under a coupon for the whole price, a credit's amount is 0. If none of the lines says what it
    # credits, a free proration is a credit when the subscription has left its price.
    current = None if any(map(_credited_items, lines)) else set(prices)
    for line in lines:
        details = _details(line)
        price_id = ((line["pricing"] or {}).get("price_details") or {}).get("price")
        start, end = line["period"]["start"] * SECOND, line["period"]["end"] * SECOND
        if not (details and price_id and start < end):
            continue
        price = prices.get(price_id) or stripe.price(price_id)
        if months_in(price) and (plan := plan_of(stripe, price) or extra_of(stripe, price)):
            is_free = details["proration"] and not line["amount"]
            is_left = is_free and len(lines) > 1 and current is not None and price_id not in current
            yield Line(
                plan=plan,
                price=price_id,
                price_cents=price["unit_amount"],
                start=start,
                end=end,
                months=months_in(price),
                quantity=line.get("quantity", 1) or 0,
                is_credit=line["amount"] < 0 or bool(_credited_items(line)) or is_left,
                is_whole=line["amount"] > 0 and not details["proration"],  # a trial's is 0
                is_extra=plan_of(stripe, price) is None,
                id=line.get("id", ""),
                cents=line["amount"],
            )


def _details(line: Object) -> Object:
    parent = line["parent"] or {}
    return parent.get("subscription_item_details") or parent.get("invoice_item_details") or {}


def _credited_items(line: Object) -> object:
    return (_details(line).get("proration_details") or {}).get("credited_items")
