"""A change to a subscription, stored before Stripe is called, and what becomes of one that stops.

A change that charges is finished if its invoice is paid, and otherwise undone: nobody is charged
behind their back. One that charges nothing is undone, since its caller was told that it failed. A
cancellation is always finished.
"""

import secrets
from collections.abc import Iterator
from contextlib import AbstractContextManager, suppress

from pydantic import Field

from tokentill.base.times import DAY, MINUTE, SECOND
from tokentill.base.values import Stored
from tokentill.payments.client import Object, Rejected, Stripe, Unavailable
from tokentill.payments.waiting import Waiting, cancel_at, make_wait
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.locks import UnderWay, lock
from tokentill.store.table import Attributes, Put

ENDED = ("canceled", "incomplete_expired")

_IN_FLIGHT = 10 * MINUTE  # for so long, a request with no answer may yet make its invoice
_DUE = "change"


class Intention(Stored):
    id: str = Field(default_factory=lambda: f"ch_{secrets.token_hex(12)}")
    subscription: str
    started_at: int
    before: Waiting | None = None  # what to put back, until that has been done
    after: Waiting | None = (
        None  # what follows the payment. With none to make, it is a cancellation
    )
    charges: bool = False
    earlier_invoice: str | None = None  # the subscription's latest, when it began
    invoice: str | None = None
    refunds: dict[str, int] | None = None  # by payment. With these, it ends the subscription now


def one_at_a_time(runtime: Runtime, subscription_id: str) -> AbstractContextManager[None]:
    """A change takes several calls, and those of two must not interleave."""
    return lock(runtime.table, subscription_id, runtime.clock(), 30 * SECOND)


def store(runtime: Runtime, intention: Intention) -> None:
    due: Attributes = {"due_pk": f"{_DUE}#0", "due_at": intention.started_at}
    key = layout.change_key(intention.subscription)
    runtime.table.overwrite(Put(key, intention.encode(), None, due))


def close(runtime: Runtime, subscription_id: str) -> None:
    expires = {"expires": (runtime.clock() + DAY) // SECOND}
    runtime.table.overwrite(Put(layout.change_key(subscription_id), "null", None, expires))


def find(runtime: Runtime, subscription_id: str) -> Intention | None:
    item = runtime.table.get(layout.change_key(subscription_id))
    return Intention.model_validate_json(item.body) if item and item.body != "null" else None


def unfinished(runtime: Runtime) -> Iterator[str]:
    return runtime.directory.due(_DUE, 0, runtime.clock())


def pick_up(runtime: Runtime, stripe: Stripe, subscription_id: str) -> bool:
    """Says whether there was one. One that a request is still working on is left to it."""
    if find(runtime, subscription_id) is None:
        return False
    with suppress(UnderWay), one_at_a_time(runtime, subscription_id):
        if intention := find(runtime, subscription_id):
            subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
            conclude(runtime, stripe, intention, subscription)
            return True
    return False


def conclude(
    runtime: Runtime,
    stripe: Stripe,
    intention: Intention,
    subscription: Object,
    invoice: Object | None = None,
) -> bool:
    """Under the lock. Says whether it is over, and has nothing more to wait for."""
    if intention.refunds is not None:
        if not _end(stripe, intention, subscription):
            return False
    elif subscription["status"] in ENDED:
        pass
    elif intention.charges:
        invoice = invoice or invoice_of(stripe, intention, subscription)
        if not _follow_invoice(runtime, stripe, intention, subscription, invoice):
            return False
    elif intention.after:
        make_wait(stripe, subscription, intention.after)
    elif intention.before:
        _put_back(stripe, subscription, intention.before)
    close(runtime, intention.subscription)
    return True


def invoice_of(stripe: Stripe, intention: Intention, subscription: Object) -> Object | None:
    found = intention.invoice or subscription["latest_invoice"]
    if found in (None, intention.earlier_invoice):
        return None
    invoice = stripe.call("v1.invoices.retrieve", found)
    return invoice if invoice["billing_reason"] == "subscription_update" else None


def _follow_invoice(
    runtime: Runtime,
    stripe: Stripe,
    intention: Intention,
    subscription: Object,
    invoice: Object | None,
) -> bool:
    if invoice and invoice["status"] == "paid":
        after, ends_at = intention.after or Waiting(), cancel_at(subscription)
        # A date that was set while it was unpaid would cut short the period that it has bought.
        if ends_at and any(ends_at < line["period"]["end"] for line in invoice["lines"]["data"]):
            after = after.model_copy(update={"sets_cancellation": True, "cancel_at": None})
        make_wait(stripe, subscription, after)
        return True
    is_open = invoice is not None and invoice["status"] in ("draft", "open")
    if intention.before and (subscription["pending_update"] or not is_open):
        _put_back(stripe, subscription, intention.before)
    if not is_open and (invoice or runtime.clock() >= intention.started_at + _IN_FLIGHT):
        return True
    known = {"before": None, "invoice": invoice and invoice["id"]}
    if (news := intention.model_copy(update=known)) != intention:
        store(runtime, news)
    return False


def _put_back(stripe: Stripe, subscription: Object, before: Waiting) -> None:
    """A cancellation that has been made since then stands, and no schedule can go with it."""
    if cancel_at(subscription) and not before.cancel_at:
        before = Waiting(lineup=None if before.is_scheduled else before.lineup)
    make_wait(stripe, subscription, before)


def _end(stripe: Stripe, intention: Intention, subscription: Object) -> bool:
    name = intention.subscription
    if subscription["status"] not in ENDED:
        try:
            stripe.call("v1.subscriptions.cancel", name)
        except Rejected:  # as when it was sent twice
            if stripe.call("v1.subscriptions.retrieve", name)["status"] not in ENDED:
                raise
    refunds = (intention.refunds or {}).items()
    return not [paid for paid, cents in refunds if not _refund(stripe, intention.id, paid, cents)]


def _refund(stripe: Stripe, change: str, payment: str, cents: int) -> bool:
    """Stripe replays a 500 for a day, and then forgets the key. So the list decides."""
    made = stripe.each("v1.refunds.list", payment_intent=payment)
    if any((stripe.tag_of(refund) or {}).get("change") == change for refund in made):
        return True
    mark = {"tokentill_stack": stripe.stack, "tokentill_change": change}
    try:
        with suppress(Rejected):  # it has been refunded or disputed since
            key = f"{change}:{payment}"
            stripe.call(
                "v1.refunds.create", key=key, payment_intent=payment, amount=cents, metadata=mark
            )
    except Unavailable:
        return False
    return True
