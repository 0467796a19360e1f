"""Brings an account into line with a subscription as Stripe has it now.

Paid and ended are final, so applying the invoices oldest first, each once, gives the same result
whichever event asks for it.
"""

from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from tokentill.base.times import SECOND
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import Payment, ended_key, payment_key
from tokentill.ledger.funding import subscriptions as rules
from tokentill.ledger.funding.invoices import Invoice
from tokentill.payments import intentions, overage
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.customers import existing_customer
from tokentill.payments.intentions import ENDED
from tokentill.payments.invoices import error_code, has_failed, read_invoice
from tokentill.payments.waiting import clear_what_is_done, outlook_of
from tokentill.runtime.wiring import Runtime

_RECENT_INVOICES = 24


class Synced(NamedTuple):
    subscription: Object
    invoices: list[Object]  # the recent ones, oldest first


def subscription_of(stripe: Stripe, books: Books) -> Object | None:
    """The account's live one."""
    if known := books.account.subscription:
        with suppress(Rejected):  # it is of another Stripe account
            found = stripe.call("v1.subscriptions.retrieve", known.id)
            if found["status"] not in ENDED:
                return found
    customer = existing_customer(stripe, books)
    return live_subscription(stripe, customer) if customer else None


def live_subscription(stripe: Stripe, customer: str) -> Object | None:
    """Asks Stripe, since a webhook may be late."""
    listed = stripe.each("v1.subscriptions.list", customer=customer)
    live = [found for found in listed if stripe.tag_of(found) and found["status"] not in ENDED]
    return live[-1] if live else None


def is_stranded(stripe: Stripe, subscription: Object) -> bool:
    """Its period's invoice is void, as after a failed first debit, so there is nothing to pay."""
    if subscription["latest_invoice"] is None:
        return False
    invoice = stripe.call("v1.invoices.retrieve", subscription["latest_invoice"])
    is_for_period = invoice["billing_reason"] in ("subscription_create", "subscription_cycle")
    return (
        is_for_period and invoice["status"] == "void" and not subscription.get("pause_collection")
    )


def _recent_invoices(
    runtime: Runtime, stripe: Stripe, account_id: str, subscription_id: str
) -> tuple[list[Object], dict[str, Payment]]:
    """Oldest first, back to where the ledger knows them. Seats can make many in a day."""
    listed, known, after = list[Object](), dict[str, Payment](), dict[str, Any]()
    while True:
        page = stripe.call(
            "v1.invoices.list", subscription=subscription_id, limit=_RECENT_INVOICES, **after
        )
        listed += page["data"]
        known |= runtime.payments.by_ids(account_id, [invoice["id"] for invoice in page["data"]])
        if not page["has_more"] or known:
            return listed[::-1], known
        after = {"starting_after": listed[-1]["id"]}


def sync_and_finish(
    runtime: Runtime, stripe: Stripe, subscription_id: str, event_id: str | None = None
) -> None:
    """For an event, which may be what a change was waiting for."""
    try:
        intentions.pick_up(runtime, stripe, subscription_id)
    finally:  # a change that cannot be finished must not hold up what was paid for
        sync_subscription(runtime, stripe, subscription_id, event_id)


def sync_one_off(runtime: Runtime, stripe: Stripe, invoice_id: str, event_id: str | None) -> None:
    """Unless it is for overage, an invoice with no subscription buys nothing, and is reported."""
    invoice = stripe.call("v1.invoices.retrieve", invoice_id)
    if (tag := stripe.tag_of(invoice) or {}).get("kind") == overage.KIND:
        overage.sync_overage(runtime, stripe, invoice_id)
    elif "account" in tag and invoice["status"] == "paid":
        created, cents = invoice["created"] * SECOND, invoice["amount_paid"]
        url = invoice.get("hosted_invoice_url")
        seen = Invoice(invoice_id, "", created, cents, cents, (), created, receipt_url=url)
        change = partial(rules.invoice_paid, invoice=seen)
        runtime.ledger.write(tag["account"], Action(change, [payment_key(invoice_id)]))


def sync_subscription(
    runtime: Runtime, stripe: Stripe, subscription_id: str, event_id: str | None = None
) -> Synced:
    subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
    if (tag := stripe.tag_of(subscription)) is None:
        return Synced(subscription, [])
    account_id, ended = tag["account"], subscription["status"] in ENDED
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

    listed, known = _recent_invoices(runtime, stripe, account_id, subscription_id)
    for invoice in listed:
        state = known[invoice["id"]].state if invoice["id"] in known else None
        is_paid = invoice["status"] == "paid"
        if state == "paid" or not (
            is_paid or (state is None and has_failed(invoice, subscription))
        ):
            continue
        seen = read_invoice(stripe, runtime.catalogs.refresh(), subscription, invoice)
        if is_paid:
            ended_at = subscription["ended_at"]
            if ended_at and invoice["status_transitions"]["paid_at"] > ended_at:
                end()
            card = subscription["default_payment_method"]
            is_first = invoice["billing_reason"] == "subscription_create"
            saved = bool(card and is_first and save_card(stripe, subscription["customer"], card))
            change = partial(rules.invoice_paid, invoice=seen, card_saved=saved)
        else:
            code = error_code(stripe, invoice["id"])
            change = partial(rules.invoice_failed, invoice=seen, error_code=code, event_id=event_id)
        reads = [payment_key(invoice["id"]), ended_key(subscription_id)]
        runtime.ledger.write(account_id, Action(change, reads))
    if ended:
        end()
        return Synced(subscription, listed)
    subscription = clear_what_is_done(stripe, subscription)
    return Synced(_sync_outlook(runtime, stripe, account_id, subscription), listed)


def _sync_outlook(
    runtime: Runtime, stripe: Stripe, account_id: str, subscription: Object
) -> Object:
    """Looks again after each write, since a slow delivery may overwrite newer facts."""
    while True:
        outlook = outlook_of(stripe, subscription)
        change = partial(rules.note_outlook, subscription_id=subscription["id"], outlook=outlook)
        if not runtime.ledger.write(account_id, Action(change)).answer:
            return subscription
        subscription = stripe.call("v1.subscriptions.retrieve", subscription["id"])


def _sync_if_ended(
    runtime: Runtime, stripe: Stripe, subscription_id: str, event_id: str | None
) -> None:
    """A new subscription's events can overtake the end of the one before."""
    if stripe.call("v1.subscriptions.retrieve", subscription_id)["status"] in ENDED:
        sync_subscription(runtime, stripe, subscription_id, event_id)


def save_card(stripe: Stripe, customer: str, payment_method: str) -> bool:
    """Auto-recharge uses the customer's default, which the portal can change too."""
    settings = {"default_payment_method": payment_method}
    try:
        stripe.call("v1.customers.update", customer, invoice_settings=settings)
    except Rejected:  # it was removed since, or is for one use; that must not hold up the credit
        return False
    return True
