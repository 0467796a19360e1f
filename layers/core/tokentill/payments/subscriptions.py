"""Brings an account into line with a subscription as Stripe has it now.

Paid and ended are final, so applying the invoices oldest first, each once, gives the same result
whichever event asks for it.
"""

from contextlib import suppress
from fractions import Fraction
from functools import partial

from tokentill.base.times import SECOND
from tokentill.ledger.core.calendar import months_before
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import ended_key, payment_key
from tokentill.ledger.funding import subscriptions as rules
from tokentill.ledger.funding.subscriptions import Invoice
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.products import plan_of
from tokentill.runtime.wiring import Runtime

_ENDED = ("canceled", "incomplete_expired")
_RECENT_INVOICES = 24


def live_subscription(stripe: Stripe, customer: str) -> str | None:
    """Asks Stripe, since a webhook may be late."""
    listed = stripe.each("v1.subscriptions.list", customer=customer)
    live = [s["id"] for s in listed if stripe.tag_of(s) and s["status"] not in _ENDED]
    return live[-1] if live else None


def sync_subscription(
    runtime: Runtime, stripe: Stripe, subscription_id: str, event_id: str | None = None
) -> Object:
    subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
    if (tag := stripe.tag_of(subscription)) is None:
        return subscription
    account_id, ended = tag["account"], subscription["status"] in _ENDED
    previous = runtime.ledger.read(account_id, or_new=True).account.subscription
    if previous and previous.id != subscription_id and not ended:
        _sync_if_ended(runtime, stripe, previous.id, event_id)

    def end() -> None:
        cause = (subscription.get("cancellation_details") or {}).get("reason")
        change = partial(
            rules.subscription_ended,
            subscription_id=subscription_id,
            cause=cause,
            event_id=event_id,
        )
        runtime.ledger.write(account_id, Action(change, [ended_key(subscription_id)]))

    listed = stripe.call("v1.invoices.list", subscription=subscription_id, limit=_RECENT_INVOICES)
    known = runtime.payments.by_ids(account_id, [invoice["id"] for invoice in listed["data"]])
    for invoice in reversed(listed["data"]):
        state = known[invoice["id"]].state if invoice["id"] in known else None
        if invoice["status"] == "paid" and state != "paid":
            paid_at = invoice["status_transitions"]["paid_at"]
            if subscription["ended_at"] and paid_at > subscription["ended_at"]:
                end()
            card = subscription["default_payment_method"]
            if card and invoice["billing_reason"] == "subscription_create":
                save_card(stripe, subscription["customer"], card)
            change = partial(
                rules.invoice_paid, invoice=_read(stripe, invoice), card_saved=bool(card)
            )
        elif state is None and _has_failed(invoice, subscription):
            change = partial(
                rules.invoice_failed,
                invoice=_read(stripe, invoice),
                error_code=_error_code(stripe, invoice["id"]),
                event_id=event_id,
            )
        else:
            continue
        reads = [payment_key(invoice["id"]), ended_key(subscription_id)]
        runtime.ledger.write(account_id, Action(change, reads))
    if ended:
        end()
    return subscription


def _sync_if_ended(
    runtime: Runtime, stripe: Stripe, subscription_id: str, event_id: str | None
) -> None:
    """A new subscription's events can overtake the end of the one before."""
    if stripe.call("v1.subscriptions.retrieve", subscription_id)["status"] in _ENDED:
        sync_subscription(runtime, stripe, subscription_id, event_id)


def save_card(stripe: Stripe, customer: str, payment_method: str) -> None:
    """Auto-recharge uses the customer's default, which the portal can change too."""
    settings = {"default_payment_method": payment_method}
    with suppress(Rejected):  # a card that was removed since must not hold up the credit
        stripe.call("v1.customers.update", customer, invoice_settings=settings)


def _has_failed(invoice: Object, subscription: Object) -> bool:
    """An open invoice may only be slow, as a bank debit is. The subscription tells which."""
    if invoice["status"] not in ("open", "uncollectible") or not invoice["attempt_count"]:
        return False
    if invoice["billing_reason"] == "subscription_update":
        return bool(subscription["pending_update"])
    return subscription["status"] in ("past_due", "unpaid", "canceled")


def _error_code(stripe: Stripe, invoice_id: str) -> str:
    for found in stripe.call("v1.invoice_payments.list", invoice=invoice_id)["data"]:
        if intent_id := found["payment"].get("payment_intent"):
            error = stripe.call("v1.payment_intents.retrieve", intent_id)["last_payment_error"]
            if error and error.get("code"):
                return str(error["code"])
    return "payment_failed"


def _read(stripe: Stripe, invoice: Object) -> Invoice:
    lines = invoice["lines"]["data"]
    if invoice["lines"]["has_more"]:
        lines = list(stripe.each("v1.invoices.line_items.list", invoice["id"]))
    whole: list[tuple[Object, Object]] = []
    prorated: list[tuple[Object, Object]] = []
    for line in lines:
        parent = line["parent"] or {}
        details = parent.get("subscription_item_details") or parent.get("invoice_item_details")
        price_id = ((line["pricing"] or {}).get("price_details") or {}).get("price")
        price = stripe.call("v1.prices.retrieve", price_id) if details and price_id else {}
        if details and plan_of(price):
            (prorated if details["proration"] else whole).append((line, price))
    if not whole and len({price["recurring"]["interval"] for _, price in prorated}) > 1:
        whole = [max(prorated, key=lambda pair: pair[0]["amount"])]  # a new billing period
    share = None if whole else _upgrade_share(invoice, prorated)
    bought = whole or ([max(prorated, key=lambda pair: pair[0]["amount"])] if share else [])
    nothing: tuple[Object, Object] = {"period": {"start": 0, "end": 0}}, {}
    line, price = bought[-1] if bought else nothing
    tag = stripe.tag_of(invoice["parent"]["subscription_details"]) or {}
    return Invoice(
        id=invoice["id"],
        subscription=invoice["parent"]["subscription_details"]["subscription"],
        created_at=invoice["created"] * SECOND,
        amount_cents=invoice["amount_paid" if invoice["status"] == "paid" else "amount_due"],
        plan=plan_of(price),
        price=price.get("id", ""),
        start=line["period"]["start"] * SECOND,
        end=line["period"]["end"] * SECOND,
        upgrade_share=share,
        opened_under=int(tag["catalog"]) if "catalog" in tag else None,
    )


def _upgrade_share(invoice: Object, prorated: list[tuple[Object, Object]]) -> Fraction | None:
    """The share of the extra price that Stripe charged. None when it is no upgrade."""
    if not prorated:
        return None
    charge, new = max(prorated, key=lambda pair: pair[0]["amount"])
    credit, old = min(prorated, key=lambda pair: pair[0]["amount"])
    extra_price = new["unit_amount"] - (old["unit_amount"] if credit["amount"] < 0 else 0)
    if charge["amount"] <= 0 or extra_price <= 0:
        return None
    if invoice["discounts"]:  # prorations are of discounted prices, so go by the time left
        since, end = charge["period"]["start"] * SECOND, charge["period"]["end"] * SECOND
        months = 12 if new["recurring"]["interval"] == "year" else 1
        share = Fraction(end - since, end - months_before(end, months))
    else:
        share = Fraction(charge["amount"] + min(0, credit["amount"]), extra_price)
    return min(Fraction(1), share) if share > 0 else None
