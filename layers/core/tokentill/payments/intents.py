"""Brings an account into line with one payment as Stripe has it now."""

from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Literal

from tokentill.base.times import SECOND
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import ended_key, payment_key
from tokentill.ledger.funding.clawbacks import Claims, apply_claims
from tokentill.ledger.funding.overage_bills import apply_money_back
from tokentill.ledger.funding.purchases import PackPayment, apply_pack_payment
from tokentill.payments import overage
from tokentill.payments.claims import claims_on, traced_claims_on
from tokentill.payments.client import Object, Rejected, Stripe, converge
from tokentill.payments.invoices import intents_of
from tokentill.payments.subscriptions import save_card, sync_subscription
from tokentill.runtime.wiring import Runtime


def sync_session(runtime: Runtime, stripe: Stripe, session_id: str, event_id: str | None) -> None:
    session = stripe.call("v1.checkout.sessions.retrieve", session_id)
    tag = stripe.tag_of(session)
    if tag is None:
        return
    is_paid = session["payment_status"] != "unpaid"
    if session["subscription"]:
        sync_subscription(runtime, stripe, session["subscription"], event_id)
    elif session["payment_intent"]:
        sync_intent(runtime, stripe, session["payment_intent"], event_id)
    elif session["mode"] == "payment" and session["status"] == "complete" and is_paid:
        covered_by_a_coupon = _pack_payment(tag, session, session["amount_total"], "paid")
        apply_pack(runtime, tag["account"], covered_by_a_coupon, event_id)


def sync_intent(
    runtime: Runtime, stripe: Stripe, intent_id: str, event_id: str | None = None
) -> None:
    def fetch() -> Object:
        return stripe.call("v1.payment_intents.retrieve", intent_id, expand=["latest_charge"])

    try:
        intent = fetch()
    except Rejected as rejected:
        if rejected.error_code == "resource_missing":  # of another Stripe account
            return
        raise
    tag = stripe.tag_of(intent)
    if tag is None or "payment" not in tag:
        _sync_invoice_claims(runtime, stripe, intent_id, event_id)
        return

    def apply(seen: PackPayment) -> None:
        if seen.kind == "purchase" and seen.state == "paid":
            known = runtime.payments.by_ids(tag["account"], [seen.id]).get(seen.id)
            if known is None or known.state != "paid":
                # The card is saved before the credit, which may start a recharge on it.
                saved = seen.card_saved and _save(runtime, stripe, tag["account"], fetch())
                seen = replace(seen, card_saved=saved, paid_share=_paid_share(stripe, intent_id))
        apply_pack(runtime, tag["account"], seen, event_id)

    converge(_seen(stripe, tag, intent), lambda: _seen(stripe, tag, fetch()), apply)


def apply_pack(runtime: Runtime, account_id: str, seen: PackPayment, event_id: str | None) -> None:
    change = partial(apply_pack_payment, seen=seen, event_id=event_id)
    runtime.ledger.write(account_id, Action(change, [payment_key(seen.id)]))


def _sync_invoice_claims(
    runtime: Runtime, stripe: Stripe, intent_id: str, event_id: str | None
) -> None:
    payment = {"type": "payment_intent", "payment_intent": intent_id}
    links = stripe.call("v1.invoice_payments.list", payment=payment)["data"]
    invoice = stripe.call("v1.invoices.retrieve", links[0]["invoice"]) if links else {}
    if (own := stripe.tag_of(invoice)) and own.get("kind") == overage.KIND:
        _sync_overage_claims(runtime, stripe, own, invoice["id"], intent_id, event_id)
        return
    details = (invoice.get("parent") or {}).get("subscription_details") or {}
    if (tag := stripe.tag_of(details)) is None:
        return
    sync_subscription(runtime, stripe, details["subscription"], event_id)
    reads = [payment_key(invoice["id"]), ended_key(details["subscription"])]

    def apply(claims: Claims) -> None:
        change = partial(apply_claims, payment_id=invoice["id"], claims=claims, event_id=event_id)
        runtime.ledger.write(tag["account"], Action(change, reads))

    known = runtime.payments.by_ids(tag["account"], [invoice["id"]]).get(invoice["id"])
    look = partial(claims_on, stripe, intent_id)
    if known and known.lines:
        look = partial(traced_claims_on, stripe, intent_id, invoice["id"])
    converge(look(), look, apply)


def _sync_overage_claims(
    runtime: Runtime,
    stripe: Stripe,
    tag: dict[str, str],
    invoice_id: str,
    intent_id: str,
    event_id: str | None,
) -> None:
    def apply(claims: Claims) -> None:
        change = partial(apply_money_back, name=tag["payment"], claims=claims, event_id=event_id)
        runtime.ledger.write(tag["account"], Action(change, [payment_key(tag["payment"])]))

    overage.sync_overage(runtime, stripe, invoice_id)
    converge(claims_on(stripe, intent_id), partial(claims_on, stripe, intent_id), apply)


def sync_credit_note(
    runtime: Runtime, stripe: Stripe, invoice_id: str, event_id: str | None
) -> None:
    """It may say, after the refund's own event, which lines that was for."""
    for intent_id in intents_of(stripe, invoice_id):
        _sync_invoice_claims(runtime, stripe, intent_id, event_id)


def _seen(stripe: Stripe, tag: dict[str, str], intent: Object) -> PackPayment:
    status, error = intent["status"], intent["last_payment_error"]
    if status == "succeeded":
        charge = intent["latest_charge"]
        is_claimed = charge["amount_refunded"] or charge["disputed"]
        saved = tag["kind"] == "purchase" and intent["setup_future_usage"] and intent["customer"]
        return replace(
            _pack_payment(tag, intent, intent["amount"], "paid"),
            receipt_url=charge.get("receipt_url"),
            card_saved=bool(saved and intent["payment_method"]),
            claims=claims_on(stripe, intent["id"]) if is_claimed else Claims(),
        )
    if status == "requires_action" and tag["kind"] == "auto_recharge":
        error = {"code": "authentication_required"}
    elif status == "canceled":
        error = error or {"code": "canceled"}
    elif status != "requires_payment_method":
        error = None
    seen = _pack_payment(tag, intent, intent["amount"], "failed" if error else "pending")
    if error and error.get("decline_code") == "authentication_required":
        return replace(seen, error_code="authentication_required")
    return replace(seen, error_code=error.get("code") if error else None)


def _paid_share(stripe: Stripe, intent_id: str) -> Fraction:
    """The payment's own amount has tax in it too."""
    for session in stripe.call("v1.checkout.sessions.list", payment_intent=intent_id)["data"]:
        discount = (session.get("total_details") or {}).get("amount_discount", 0)
        return 1 - Fraction(discount, session["amount_subtotal"])
    return Fraction(1)


def _save(runtime: Runtime, stripe: Stripe, account_id: str, intent: Object) -> bool:
    """A subscription has a method of its own, which wins. Upgrades need that to be a card."""
    method, details = (
        _reusable_method(intent),
        intent["latest_charge"].get("payment_method_details"),
    )
    if not save_card(stripe, intent["customer"], method):
        return False
    subscription = runtime.ledger.read(account_id, or_new=True).account.subscription
    if subscription and (details or {}).get("type") in ("card", "link"):
        with suppress(Rejected):  # it has ended
            stripe.call("v1.subscriptions.update", subscription.id, default_payment_method=method)
    return True


def _reusable_method(intent: Object) -> str:
    """A bank redirect, such as iDEAL, is for one use and saves a SEPA debit in its place."""
    details = intent["latest_charge"].get("payment_method_details") or {}
    generated = (details.get(details.get("type")) or {}).get("generated_sepa_debit")
    return str(generated or intent["payment_method"])


def _pack_payment(
    tag: dict[str, str], source: Object, cents: int, state: Literal["pending", "failed", "paid"]
) -> PackPayment:
    return PackPayment(
        id=tag["payment"],
        kind="purchase" if tag["kind"] == "purchase" else "auto_recharge",
        pack=tag["pack"],
        credits=int(tag["credits"]),
        amount_cents=cents,
        created_at=source["created"] * SECOND,
        state=state,
        stripe_id=source["id"],
        price_cents=int(tag["price"]) if "price" in tag else None,
        sold_under=int(tag["catalog"]) if "catalog" in tag else None,
    )
