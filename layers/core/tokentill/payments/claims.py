"""The money that has gone back from a payment, as Stripe has it now."""

from dataclasses import replace

from tokentill.base.errors import Refusal
from tokentill.base.times import SECOND
from tokentill.ledger.core.books import add
from tokentill.ledger.funding.clawbacks import Claims
from tokentill.payments.client import Object, Stripe

_OPEN_DISPUTES = ("needs_response", "under_review", "appeal_needs_response", "appeal_under_review")
_FAILED = ("failed", "canceled")


def claims_on(stripe: Stripe, intent_id: str) -> Claims:
    """From the lists: a charge's own total may not fall when a refund fails."""
    refunds = stripe.each("v1.refunds.list", payment_intent=intent_id)
    disputes = list(stripe.each("v1.disputes.list", payment_intent=intent_id))
    return Claims(
        refunded_cents=sum(r["amount"] for r in refunds if r["status"] not in _FAILED),
        lost_cents=sum(d["amount"] for d in disputes if _is_lost(d)),
        disputed_cents=sum(d["amount"] for d in disputes if d["status"] in _OPEN_DISPUTES),
    )


def traced_claims_on(stripe: Stripe, intent_id: str, invoice_id: str) -> Claims:
    """Only a refund that was made with a credit note says which lines it is for."""
    claims, traced, cents = claims_on(stripe, intent_id), dict[str, int](), 0
    try:
        notes = list(stripe.each("v1.credit_notes.list", invoice=invoice_id))
    except Refusal as refusal:
        if refusal.code != "stripe_rejected":
            raise
        return claims  # a key that may not read them must not hold up the claw-back
    refunds = stripe.each("v1.refunds.list", payment_intent=intent_id) if notes else ()
    standing = {refund["id"] for refund in refunds if refund["status"] not in _FAILED}
    for note in notes:
        refunded = sum(r["amount_refunded"] for r in note["refunds"] if r["refund"] in standing)
        lines = note["lines"]["data"]
        if note["lines"]["has_more"]:
            lines = list(stripe.each("v1.credit_notes.line_items.list", note["id"]))
        whole = sum(line["amount"] for line in lines)
        for line in lines if refunded and whole > 0 else ():
            if name := line.get("invoice_line_item"):
                add(traced, name, line["amount"] * refunded // note["total"])
                cents += refunded * line["amount"] // whole
    return replace(claims, traced=traced, traced_cents=cents)


def was_paid_back(stripe: Stripe, subscription: Object, invoices: list[Object], now: int) -> bool:
    """Whether any of the running time has been refunded or charged back."""
    running = {
        invoice["id"]: invoice["created"]
        for invoice in invoices
        if invoice["status"] == "paid"
        and any(line["period"]["end"] * SECOND > now for line in invoice["lines"]["data"])
    }
    since = {"gte": min(running.values(), default=now // SECOND)}
    for charge in stripe.each("v1.charges.list", customer=subscription["customer"], created=since):
        if (charge["amount_refunded"] or charge["disputed"]) and charge["payment_intent"]:
            payment = {"type": "payment_intent", "payment_intent": charge["payment_intent"]}
            links = stripe.call("v1.invoice_payments.list", payment=payment)["data"]
            is_running = any(link["invoice"] in running for link in links)
            if is_running and claims_on(stripe, charge["payment_intent"]).cents:
                return True
    return False


def _is_lost(dispute: Object) -> bool:
    """One that was prevented by a resolution has returned the money, with no refund to show it."""
    card = (dispute.get("payment_method_details") or {}).get("card") or {}
    is_resolved = (dispute["status"], card.get("case_type")) == ("prevented", "resolution")
    return dispute["status"] == "lost" or is_resolved
