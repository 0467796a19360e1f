"""Stripe's events. One only says where to look: the facts are fetched, so order does not matter."""

import json
from collections.abc import Callable

from tokentill.base.errors import Refusal
from tokentill.base.values import split_list
from tokentill.payments.client import Object, Stripe, required_secret
from tokentill.payments.intents import sync_credit_note, sync_intent, sync_session
from tokentill.payments.subscriptions import sync_and_finish, sync_one_off
from tokentill.runtime.secrets import STRIPE_WEBHOOK_SECRET
from tokentill.runtime.wiring import Runtime

MAX_SIGNATURE_AGE_SECONDS = 300

EVENT_TYPES = (
    "checkout.session.completed",
    "checkout.session.async_payment_succeeded",
    "checkout.session.async_payment_failed",
    "payment_intent.succeeded",
    "payment_intent.payment_failed",
    "payment_intent.canceled",
    "invoice.paid",
    "invoice.payment_failed",
    "invoice.voided",
    "invoice.marked_uncollectible",
    "customer.subscription.updated",
    "customer.subscription.deleted",
    "charge.refunded",
    "credit_note.created",
    "refund.updated",
    "refund.failed",
    "charge.dispute.created",
    "charge.dispute.updated",
    "charge.dispute.closed",
    "charge.dispute.funds_withdrawn",
    "charge.dispute.funds_reinstated",
)

Sync = Callable[[Runtime, Stripe, str, str | None], object]


def receive(runtime: Runtime, body: bytes, signature: str) -> None:
    """Returns only once the event's effect is durable."""
    event = _verified(runtime, body, signature)
    stripe = Stripe(runtime)
    if found := subject(stripe, event):
        sync, object_id = found
        sync(runtime, stripe, object_id, event.get("id"))


def subject(stripe: Stripe, event: Object) -> tuple[Sync, str] | None:
    """What to bring up to date after this event, if it can be ours."""
    if event.get("type") not in EVENT_TYPES or event.get("livemode") is not stripe.livemode:
        return None
    if event.get("account"):  # it happened in a connected account
        return None
    found = (event.get("data") or {}).get("object") or {}
    kind = found.get("object")
    if kind in ("charge", "refund", "dispute"):  # these do not reliably carry our metadata
        return (sync_intent, found["payment_intent"]) if found.get("payment_intent") else None
    if kind == "credit_note":
        return (sync_credit_note, found["invoice"]) if found.get("refunds") else None
    if kind == "invoice":
        # An endpoint on an API version from before 2025 has no `parent`.
        details = (found.get("parent") or found).get("subscription_details") or {}
        if not (owner := details.get("subscription") or found.get("subscription")):
            return (sync_one_off, found["id"]) if stripe.tag_of(found) else None
        found = {"id": owner, **details}
    syncs: dict[str, Sync] = {
        "checkout.session": sync_session,
        "payment_intent": sync_intent,
        "invoice": sync_and_finish,
        "subscription": sync_and_finish,
    }
    return (syncs[kind], found["id"]) if kind in syncs and stripe.tag_of(found) else None


def _verified(runtime: Runtime, body: bytes, signature: str) -> Object:
    import stripe

    secrets = split_list(required_secret(runtime, STRIPE_WEBHOOK_SECRET))
    try:
        text = body.decode()
    except UnicodeDecodeError:
        raise Refusal("invalid_signature", "The body is not UTF-8.") from None
    for secret in secrets if signature.isascii() else ():
        try:
            stripe.WebhookSignature.verify_header(
                text, signature, secret, MAX_SIGNATURE_AGE_SECONDS
            )
        except stripe.SignatureVerificationError:
            continue
        try:
            event = json.loads(text)
        except ValueError:
            raise Refusal("invalid_request", "body: is not valid JSON", field="body") from None
        return event if isinstance(event, dict) else {}
    raise Refusal("invalid_signature", "Stripe-Signature is missing, wrong or over 5 minutes old.")
