"""Ending a subscription: with its period, or now, and then with or without the unused money."""

from contextlib import suppress
from fractions import Fraction
from typing import Annotated, Literal

from pydantic import Field

from tokentill.base.answers import Answer, Time
from tokentill.base.errors import Refusal
from tokentill.base.times import SECOND, iso
from tokentill.ledger.core.books import Books
from tokentill.payments import intentions
from tokentill.payments.claims import claims_on
from tokentill.payments.client import Object, Stripe, Unavailable
from tokentill.payments.intentions import ENDED, Intention
from tokentill.payments.intents import sync_intent
from tokentill.payments.invoices import intents_of, lines_of
from tokentill.payments.items import item_of
from tokentill.payments.plan_change import changing, void_unpaid_upgrade
from tokentill.payments.steps import conflict
from tokentill.payments.subscriptions import Synced, subscription_of
from tokentill.payments.waiting import Waiting
from tokentill.runtime.wiring import Runtime


class Cancelled(Answer):
    change: Annotated[
        Literal["at_period_end", "ended", "pending"],
        Field(description="`pending` will be finished in the background"),
    ]
    ends_at: Time
    refunded_cents: int


def cancel(runtime: Runtime, books: Books, *, now: bool, refund: bool) -> Cancelled:
    stripe, refunds = Stripe(runtime), dict[str, int]()

    def change(synced: Synced, _: bool) -> Cancelled:
        if synced.subscription["status"] in ENDED:
            raise conflict("The subscription has already ended.")
        subscription = void_unpaid_upgrade(stripe, synced.subscription)
        intention, end = Intention(subscription=subscription["id"], started_at=books.now), books.now
        if now:
            refunds.update(
                _unused_money(stripe, subscription["id"], end // SECOND) if refund else {}
            )
            intention.refunds = refunds
        else:
            end = item_of(subscription)["current_period_end"] * SECOND
            intention.after = Waiting(sets_cancellation=True, cancel_at=end // SECOND)
        intentions.store(runtime, intention)
        answer: Cancelled = {
            "change": "pending",
            "ends_at": iso(end),
            "refunded_cents": sum(refunds.values()),
        }
        with suppress(Unavailable):
            if intentions.conclude(runtime, stripe, intention, subscription):
                answer["change"] = "ended" if now else "at_period_end"
        return answer

    if (subscription := subscription_of(stripe, books)) is None:
        raise conflict("The account has no subscription.")
    answer = changing(runtime, stripe, subscription["id"], change)
    with suppress(Refusal):  # their events bring the same
        for payment in refunds:
            sync_intent(runtime, stripe, payment)
    return answer


def _unused_money(stripe: Stripe, subscription_id: str, now: int) -> dict[str, int]:
    """What was paid for time still to come, with its tax, less what has gone back already."""
    refunds, credited = {}, 0
    since = {"gte": now - 2 * 366 * 86_400}
    for invoice in stripe.each(
        "v1.invoices.list", subscription=subscription_id, status="paid", created=since
    ):
        lines = lines_of(stripe, invoice)
        unused = sum(line["amount"] * _unused_share(line, now) for line in lines)
        whole = sum(line["amount"] for line in lines)
        due = int(unused * invoice["total"] / whole if whole else unused) - credited
        for payment in intents_of(stripe, invoice["id"])[:1] if due > 0 else ():
            if (cents := min(due, invoice["amount_paid"]) - claims_on(stripe, payment).cents) > 0:
                refunds[payment] = cents
        credited = max(0, -due)  # an invoice that credited time has given that money back itself
    return refunds


def _unused_share(line: Object, now: int) -> Fraction:
    start, end = line["period"]["start"], line["period"]["end"]
    return Fraction(max(0, end - max(now, start)), max(1, end - start))
