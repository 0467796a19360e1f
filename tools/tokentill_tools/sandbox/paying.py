"""Pays at a link, as the user who was sent there would."""

import json
from typing import Any
from urllib.parse import parse_qs

from tokentill.base.errors import Refusal, invalid
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.gateway import Request
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe import controls as stripe

routes = ControlRoutes("/_dev")


class PayAtBody(stripe.PayBody):
    url: str
    package_id: str | None = None
    plan: str | None = None
    amount_cents: int | None = None


@routes.post("/pay")
def pay_at(stack: Stack, body: PayAtBody) -> dict[str, Any]:
    address, _, fragment = body.url.partition("#")
    item = body.model_dump(include={"package_id", "plan", "amount_cents"}, exclude_none=True)
    session_id = address.rpartition("/")[2]
    if tokens := parse_qs(fragment).get("token"):
        item = item or _cheapest(stack, tokens[0])
        session_id = _ask(stack, tokens[0], "POST", "/api/payments/checkout", item).get(
            "session_id"
        )
    elif not session_id.startswith("cs_"):
        raise invalid(
            "url", "must be a checkout's address, or a session's link to the billing page"
        )
    elif item:
        raise invalid(next(iter(item)), "cannot be chosen at a checkout, which sells one thing")
    # A subscriber's change of plan needs no checkout.
    paid = stripe.pay(stack, session_id, body) if session_id else {}
    stack.drain()
    return {"payment_id": None, "subscription_id": None} | paid


def _cheapest(stack: Stack, token: str) -> dict[str, Any]:
    offer = _ask(stack, token, "GET", "/v1/packages")
    if offer["packages"]:
        return {"package_id": min(offer["packages"], key=lambda pack: pack["price_cents"])["id"]}
    if offer["top_up"]:
        return {"amount_cents": offer["top_up"]["min_cents"]}
    raise invalid("plan", "is needed, since this account can buy neither a pack nor a top-up")


def _ask(stack: Stack, token: str, method: str, path: str, body: Any = None) -> Any:
    headers = {"authorization": f"Bearer {token}"}
    sent = json.dumps(body).encode() if body else b""
    reply = stack.gateway.handle(Request(method, path, headers, sent))
    if reply.status != 200:
        error = reply.json()["error"]
        raise Refusal(error["code"], error["message"])
    return reply.json()
