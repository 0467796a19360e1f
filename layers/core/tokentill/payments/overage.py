"""Sends a bill for overage as an invoice. It may stop anywhere, and be run any number of times.

The draft comes first, and is stored. Only that one gets the item and is finalised, so no retry can
leave an item waiting for some other invoice.
"""

from contextlib import suppress
from functools import partial
from typing import Any

from tokentill.base.times import DAY, MINUTE, SECOND
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import payment_key
from tokentill.ledger.core.tabs import OverageBill
from tokentill.ledger.funding import overage_bills as rules
from tokentill.ledger.funding.overage_bills import OverageInvoice
from tokentill.payments.client import Object, Rejected, Stripe, converge
from tokentill.payments.customers import existing_customer
from tokentill.payments.invoices import failure_of
from tokentill.pricing.catalog.display import display
from tokentill.runtime.wiring import Runtime

KIND = "overage"

_BUDGET_SECONDS = 25
_KEY_LIFE = 15 * MINUTE  # a second draft is only untidy, and Stripe replays a 500 under one key


def send_bill(runtime: Runtime, account_id: str) -> None:
    books = runtime.ledger.read(account_id)
    if (state := books.account.overage) is None or state.unsent is None:
        return
    stripe, name, drafts = Stripe(runtime, _BUDGET_SECONDS), state.unsent[0], dict[str, str]()

    def write(rule: Any, **more: Any) -> Any:
        change = partial(rule, name=name, **more)
        return runtime.ledger.write(account_id, Action(change, [payment_key(name)])).answer

    if (customer := existing_customer(stripe, books)) is None:
        write(rules.note_refusal, code="no_customer", is_final=True)
        return
    since = {"gte": (state.checked_at - DAY) // SECOND}
    for invoice in stripe.each("v1.invoices.list", customer=customer, created=since):
        if (tag := stripe.tag_of(invoice) or {}).get("kind") != KIND:
            continue
        if tag["payment"] == name and (invoice["status"] != "draft" or name not in drafts):
            drafts[name] = invoice["id"]
        elif not runtime.payments.by_ids(account_id, [tag["payment"]]):  # lost in a restore
            sync_overage(runtime, stripe, invoice["id"])
    write(rules.claim)
    books = runtime.ledger.read(account_id)
    bill = books.account.overage.bills.get(name) if books.account.overage else None
    if bill is None or not bill.is_unsent:
        return
    try:
        draft = bill.invoice or drafts.get(name) or _draft(stripe, books, customer, name, bill)
        if invoice_id := write(rules.note_draft, invoice_id=draft):
            _send(stripe, books, invoice_id, bill)
            sync_overage(runtime, stripe, invoice_id)
    except Rejected as rejected:
        write(rules.note_refusal, code=rejected.error_code or "invalid_request", is_final=False)


def sync_overage(runtime: Runtime, stripe: Stripe, invoice_id: str) -> None:
    def look() -> tuple[str, OverageInvoice] | None:
        invoice = stripe.call("v1.invoices.retrieve", invoice_id)
        tag = stripe.tag_of(invoice)
        return (
            (tag["account"], _seen(stripe, tag, invoice))
            if tag and invoice["status"] != "draft"
            else None
        )

    def apply(found: tuple[str, OverageInvoice] | None) -> None:
        if found:
            change = partial(rules.apply_invoice, seen=found[1])
            runtime.ledger.write(found[0], Action(change, [payment_key(found[1].bill)]))

    converge(look(), look, apply)


def _draft(stripe: Stripe, books: Books, customer: str, name: str, bill: OverageBill) -> str:
    facts = {"tab": bill.tab, "cents": bill.cents, "units": bill.units}
    options: dict[str, Any] = {"collection_method": "charge_automatically"}
    if (subscription := books.account.subscription) and subscription.days_to_pay is not None:
        options = {"collection_method": "send_invoice", "days_until_due": subscription.days_to_pay}
    if books.todays.checkout.automatic_tax:
        options["automatic_tax"] = {"enabled": True}
    made = stripe.call(
        "v1.invoices.create",
        key=f"{name}:{books.now // _KEY_LIFE}",
        customer=customer,
        currency=books.catalog.currency.lower(),
        auto_advance=False,
        pending_invoice_items_behavior="exclude",
        metadata=stripe.tag(books.account_id, kind=KIND, payment=name, **facts),
        **options,
    )
    return str(made["id"])


def _send(stripe: Stripe, books: Books, invoice_id: str, bill: OverageBill) -> None:
    invoice = stripe.call("v1.invoices.retrieve", invoice_id)
    if invoice["status"] == "draft":
        if not invoice["lines"]["data"]:
            first = books.catalogs.numbered(1).catalog  # so that a retry sends the same words
            stripe.call(
                "v1.invoice_items.create",
                key=f"{invoice_id}:item",
                customer=invoice["customer"],
                invoice=invoice_id,
                amount=bill.cents,
                currency=invoice["currency"],
                description=f"Usage beyond your plan: {display(first, max(0, bill.units))}",
                discountable=False,
            )
        try:  # from here on, Stripe retries a payment that fails
            invoice = stripe.call("v1.invoices.finalize_invoice", invoice_id, auto_advance=True)
        except Rejected:
            if (invoice := stripe.call("v1.invoices.retrieve", invoice_id))["status"] == "draft":
                raise
    is_charged = invoice["collection_method"] == "charge_automatically"
    if invoice["status"] == "open" and is_charged and not invoice["attempt_count"]:
        with suppress(Rejected):  # the invoice says how it went
            stripe.call("v1.invoices.pay", invoice_id, off_session=True)


def _seen(stripe: Stripe, tag: dict[str, str], invoice: Object) -> OverageInvoice:
    state, due = invoice["status"], invoice.get("due_date")
    code = "uncollectible" if state == "uncollectible" else None
    if state == "open" and invoice["collection_method"] == "charge_automatically":
        code = failure_of(stripe, invoice["id"])
    return OverageInvoice(
        bill=tag["payment"],
        id=invoice["id"],
        tab=int(tag["tab"]),
        cents=int(tag["cents"]),
        units=int(tag["units"]),
        total_cents=invoice["amount_paid"] or invoice["total"],
        created_at=invoice["created"] * SECOND,
        state="failed" if state == "open" and code else state,
        error_code=code,
        due_at=due and due * SECOND,
        url=invoice.get("hosted_invoice_url"),
    )
