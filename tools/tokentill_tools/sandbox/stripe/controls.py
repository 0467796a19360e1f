"""The routes under /_dev/stripe: what a customer, a bank or time would do at Stripe."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from tokentill.base.errors import Refusal
from tokentill.base.values import Count, Flag, Input, Positive
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe import billing, charges, checkout, connect, invoices
from tokentill_tools.sandbox.stripe.state import Object, State, StripeError

routes = ControlRoutes("/_dev/stripe")


class PauseBody(Input):
    paused: Flag


class PayBody(Input):
    card: Literal[
        "ok", "declines_later", "delayed", "declined", "needs_authentication", "ideal", "saved"
    ] = "ok"
    amount_total: Count | None = None


class ClaimBody(Input):
    amount: Positive | None = None
    inquiry: Flag = False
    prevented: Literal["block", "resolution"] | None = None


class CloseBody(Input):
    won: Flag


class RenewBody(Input):
    paid: Flag = True
    draft: Flag = False


class CancelBody(Input):
    at_period_end: Flag = False
    prorate: Flag = False


class TransfersBody(Input):
    fail: Flag


@contextmanager
def locked(stack: Stack) -> Iterator[State]:
    if stack.stripe is None:
        raise Refusal("not_found", "This sandbox uses Stripe itself, not the stand-in.")
    try:
        with stack.stripe.state.lock:
            yield stack.stripe.state
    except StripeError as error:
        raise Refusal(
            "not_found" if error.status == 404 else "invalid_request", str(error)
        ) from None


@routes.post("/webhooks")
def pause(stack: Stack, body: PauseBody) -> None:
    with locked(stack) as state:
        state.paused = body.paused


@routes.get("/events")
def events(stack: Stack) -> Object:
    with locked(stack) as state:
        listed = [
            {"id": event["id"], "type": event["type"], "object_id": event["data"]["object"]["id"]}
            for event in state.all("event")
        ]
    return {"events": listed}


@routes.post("/events/{id}/deliver")
def deliver(stack: Stack, id: str) -> Object:
    with locked(stack) as state:
        state.get("event", id)
    assert stack.stripe is not None
    return {"status": stack.stripe.webhooks.deliver(id).status}


@routes.post("/checkout/{id}/pay")
def pay(stack: Stack, id: str, body: PayBody) -> Object:
    with locked(stack) as state:
        session = state.get("checkout.session", id)
        intent = checkout.pay(state, session, body.card, body.amount_total)
        return {"payment_id": intent and intent["id"], "subscription_id": session["subscription"]}


@routes.get("/payments")
def payments(stack: Stack) -> Object:
    with locked(stack) as state:
        listed = [
            {name: intent[name] for name in ("id", "amount", "status", "customer")}
            | {"off_session": state.private[intent["id"]].get("off_session", False)}
            for intent in state.all("payment_intent")
        ]
    return {"payments": listed}


@routes.post("/payments/{id}/succeed")
def succeed(stack: Stack, id: str) -> None:
    with locked(stack) as state:
        checkout.finish_payment(state, state.get("payment_intent", id), succeeds=True)


@routes.post("/payments/{id}/fail")
def fail(stack: Stack, id: str) -> None:
    with locked(stack) as state:
        checkout.finish_payment(state, state.get("payment_intent", id), succeeds=False)


@routes.post("/payments/{id}/refund")
def refund(stack: Stack, id: str, body: ClaimBody) -> Object:
    with locked(stack) as state:
        return {
            "refund_id": charges.refund(state, state.get("payment_intent", id), body.amount)["id"]
        }


@routes.post("/refunds/{id}/fail")
def fail_refund(stack: Stack, id: str) -> None:
    with locked(stack) as state:
        charges.fail_refund(state, state.get("refund", id))


@routes.post("/payments/{id}/dispute")
def dispute(stack: Stack, id: str, body: ClaimBody) -> Object:
    with locked(stack) as state:
        intent = state.get("payment_intent", id)
        if body.prevented:
            return {"dispute_id": charges.prevent_dispute(state, intent, body.prevented)["id"]}
        return {
            "dispute_id": charges.dispute(state, intent, body.amount, inquiry=body.inquiry)["id"]
        }


@routes.post("/payments/{id}/dispute/close")
def close_dispute(stack: Stack, id: str, body: CloseBody) -> None:
    with locked(stack) as state:
        charges.close_dispute(state, state.get("payment_intent", id), won=body.won)


@routes.post("/subscriptions/{id}/renew")
def renew(stack: Stack, id: str, body: RenewBody) -> Object:
    with locked(stack) as state:
        subscription = state.get("subscription", id)
        billing.renew(state, subscription, paid=body.paid, draft=body.draft)
        intent = invoices.intent_of(state, state.get("invoice", subscription["latest_invoice"]))
        return {"payment_id": intent and intent["id"]}


@routes.post("/subscriptions/{id}/cancel")
def cancel(stack: Stack, id: str, body: CancelBody) -> None:
    with locked(stack) as state:
        billing.cancel(state, state.get("subscription", id), **body.model_dump())


@routes.post("/connect/{id}/onboard")
def onboard(stack: Stack, id: str) -> None:
    with locked(stack) as state:
        connect.onboard(state.get("v2.core.account", id))


@routes.get("/transfers")
def transfers(stack: Stack) -> Object:
    with locked(stack) as state:
        shown = ("id", "amount", "destination")
        return {"transfers": [{name: t[name] for name in shown} for t in state.all("transfer")]}


@routes.post("/transfers")
def fail_transfers(stack: Stack, body: TransfersBody) -> None:
    with locked(stack) as state:
        state.transfers_fail = body.fail
