"""A payment's receipt or invoice. Stripe's links expire, so each is fetched when it is wanted."""

from tokentill.base.answers import Link
from tokentill.base.errors import not_found
from tokentill.payments.client import Stripe
from tokentill.runtime.wiring import Runtime


def receipt_link(runtime: Runtime, account_id: str, payment_id: str) -> Link:
    payment = runtime.payments.by_ids(account_id, [payment_id]).get(payment_id)
    if payment is None:
        raise not_found(f"The payment {payment_id}")
    stripe, url, found = Stripe(runtime), None, payment.stripe_id or ""
    invoice = (
        payment_id if payment.kind == "invoice" else found if payment.kind == "overage" else None
    )
    if payment.kind == "purchase" and found.startswith("pi_"):  # the catalog may ask for one
        sessions = stripe.call("v1.checkout.sessions.list", payment_intent=found)["data"]
        invoice = next((session.get("invoice") for session in sessions), None)
    if invoice:
        url = stripe.call("v1.invoices.retrieve", invoice).get("hosted_invoice_url")
    elif found.startswith("pi_"):
        intent = stripe.call("v1.payment_intents.retrieve", found, expand=["latest_charge"])
        url = (intent["latest_charge"] or {}).get("receipt_url")
    if not url:
        raise not_found(f"A receipt for the payment {payment_id}")
    return {"url": url}
