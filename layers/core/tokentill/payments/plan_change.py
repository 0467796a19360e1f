"""Changing a subscriber's plan, seats or extras. The ledger follows the invoices.

It may stop at any call. `intentions` has what happens then.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Literal, NotRequired, TypeVar

from pydantic import Field

from tokentill.base.answers import Answer
from tokentill.base.errors import Refusal
from tokentill.ledger.funding.orders import Wish
from tokentill.payments import intentions
from tokentill.payments.client import Object, Rejected, Stripe, Unavailable
from tokentill.payments.intentions import Intention
from tokentill.payments.items import item_of
from tokentill.payments.steps import Step, conflict, step_to
from tokentill.payments.subscriptions import Synced, sync_subscription
from tokentill.payments.waiting import Waiting, make_wait
from tokentill.runtime.wiring import Runtime
from tokentill.store.locks import UnderWay

T = TypeVar("T")
Change = Literal["upgraded", "payment_required", "pending", "at_period_end", "unchanged"]

_PAUSE_SECONDS = 0.4


class CheckoutView(Answer):
    checkout_url: str
    session_id: str | None
    credits: NotRequired[int]
    change: NotRequired[
        Annotated[Change, Field(description="After `pending`, the balance will show the outcome")]
    ]


def change_subscription(
    runtime: Runtime, stripe: Stripe, subscription_id: str, wish: Wish, return_url: str
) -> CheckoutView:
    def change(synced: Synced, is_unpaid: bool) -> tuple[Change, str | None]:
        subscription = synced.subscription
        if is_unpaid and not subscription["pending_update"]:
            raise conflict("The invoice for the last change has to be paid first.")
        books = runtime.ledger.read(subscription["metadata"]["tokentill_account"], or_new=True)
        step = step_to(stripe, books, synced, wish)
        subscription = void_unpaid_upgrade(stripe, subscription)
        if step.when == "now":
            return _charge(runtime, stripe, subscription, step)
        _rearrange(runtime, stripe, subscription, step.before, step.after)
        return step.when, None

    outcome, url = changing(runtime, stripe, subscription_id, change)
    return {"checkout_url": url or return_url, "session_id": None, "change": outcome}


def changing(
    runtime: Runtime, stripe: Stripe, subscription_id: str, change: Callable[[Synced, bool], T]
) -> T:
    """Runs a change on a subscription that is up to date, and says if an earlier one is unpaid.

    Once the change has its answer, nothing that goes wrong may hide it.
    """
    answers = []
    try:
        with intentions.one_at_a_time(runtime, subscription_id):
            is_unpaid = False
            if earlier := intentions.find(runtime, subscription_id):
                subscription = stripe.call("v1.subscriptions.retrieve", subscription_id)
                is_over = intentions.conclude(runtime, stripe, earlier, subscription)
                is_unpaid = not is_over and bool(
                    intentions.invoice_of(stripe, earlier, subscription)
                )
            answers.append(change(sync_subscription(runtime, stripe, subscription_id), is_unpaid))
            sync_subscription(runtime, stripe, subscription_id)  # so that the balance shows it
    except UnderWay:
        raise conflict("Another change of plan is under way.") from None
    except Exception:
        if not answers:
            raise
        runtime.logger.warning("A change is made, and its events will bring it to the ledger")
    return answers[0]


def void_unpaid_upgrade(stripe: Stripe, subscription: Object) -> Object:
    """Or it could still be paid, and undo the newer wish."""
    if subscription["pending_update"]:
        try:
            stripe.call("v1.invoices.void_invoice", subscription["latest_invoice"])
        except Rejected:
            raise conflict("The last change has just been paid for, or has expired.") from None
    return subscription | {"pending_update": None}


def _rearrange(
    runtime: Runtime, stripe: Stripe, subscription: Object, before: Waiting, after: Waiting
) -> None:
    """Changes what waits for the renewal. If this raises, it is undone, now or by `reconcile`."""
    name = subscription["id"]
    intention = Intention(subscription=name, started_at=runtime.clock(), before=before)
    intentions.store(runtime, intention)
    try:
        try:
            make_wait(stripe, subscription, after)
        except Unavailable:
            make_wait(stripe, stripe.call("v1.subscriptions.retrieve", name), after)
    except Refusal:
        _conclude_if_possible(runtime, stripe, intention)
        raise
    intentions.close(runtime, name)


def _charge(
    runtime: Runtime, stripe: Stripe, subscription: Object, step: Step
) -> tuple[Change, str | None]:
    """A cancellation at the period's end stays until the payment, which calls it off by itself."""
    name, ends_at, after = subscription["id"], step.before.cancel_at, step.after
    is_in_the_way = ends_at is not None and (after.sets_cancellation or step.restarts)
    is_near = is_in_the_way and (ends_at or 0) <= item_of(subscription)["current_period_end"]
    is_removed = is_in_the_way and not is_near  # a later date, which only the operator can set
    if after.lineup == step.charged and not after.is_scheduled:
        after = after.model_copy(update={"lineup": None})
    intention = Intention(
        subscription=name,
        started_at=runtime.clock(),
        charges=True,
        earlier_invoice=subscription["latest_invoice"],
        before=step.before if step.before.is_scheduled or is_removed else None,
        after=after,
    )
    intentions.store(runtime, intention)
    calls_off = {"cancel_at_period_end": False} if is_near and after.sets_cancellation else {}
    try:
        make_wait(stripe, subscription, Waiting(sets_cancellation=is_removed))
        if is_near and not subscription["cancel_at_period_end"]:  # as the portal leaves it
            stripe.call(
                "v1.subscriptions.update",
                name,
                cancel_at_period_end=True,
                proration_behavior="none",
            )
        changed = _pay(stripe, intention, subscription, step.terms, calls_off)
    except Refusal:
        _conclude_if_possible(runtime, stripe, intention)
        raise
    if changed is None:
        return "pending", None
    invoice = changed["latest_invoice"]
    try:
        intentions.conclude(
            runtime, stripe, intention, changed | {"latest_invoice": invoice["id"]}, invoice
        )
    except Exception:
        runtime.logger.warning("A change is paid for or waiting, and will be finished later")
    if invoice["status"] == "paid":
        return "upgraded", None
    is_debited = (
        changed.get("collection_method") != "send_invoice" and changed["status"] == "active"
    )
    if is_debited and not changed["pending_update"]:
        return "pending", None
    return "payment_required", invoice.get("hosted_invoice_url")


def _pay(
    stripe: Stripe, intention: Intention, subscription: Object, terms: Object, calls_off: Object
) -> Object | None:
    """Raises only if nothing was charged. None means that Stripe has not said."""
    if subscription.get("collection_method") != "send_invoice":
        with suppress(Rejected):  # a bank debit is too slow to hold an update back for
            pending = terms | calls_off | {"payment_behavior": "pending_if_incomplete"}
            return _send(stripe, intention, intention.id, pending)
    return _send(stripe, intention, f"{intention.id}:at-once", terms)


def _send(stripe: Stripe, intention: Intention, key: str, params: Object) -> Object | None:
    """Under one key, so that sending it again only asks what became of it."""
    name, throttled, is_in_doubt = intention.subscription, 0, False
    if not stripe.has_time:
        raise Unavailable("it took too long")
    while stripe.has_time:
        try:
            return stripe.call(
                "v1.subscriptions.update", name, key=key, expand=["latest_invoice"], **params
            )
        except Unavailable as failure:
            if (failure.status or 0) >= 500:  # that answer is all that the key will ever get
                return _look(stripe, intention, failure)
            is_in_doubt |= failure.status in (None, 409)
            throttled += 1
            if not is_in_doubt and (throttled > 2 or not stripe.has_time):
                raise
        time.sleep(_PAUSE_SECONDS)
    if is_in_doubt:
        return None
    raise Unavailable("it took too long")


def _look(stripe: Stripe, intention: Intention, failure: Unavailable) -> Object | None:
    try:
        subscription = stripe.call("v1.subscriptions.retrieve", intention.subscription)
        invoice = intentions.invoice_of(stripe, intention, subscription)
    except Refusal:
        return None
    if invoice is None:
        raise failure
    return subscription | {"latest_invoice": invoice}


def _conclude_if_possible(runtime: Runtime, stripe: Stripe, intention: Intention) -> None:
    with suppress(Refusal):
        subscription = stripe.call("v1.subscriptions.retrieve", intention.subscription)
        intentions.conclude(runtime, stripe, intention, subscription)
