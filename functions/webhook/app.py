"""Stripe's deliveries. Any answer but 200 makes Stripe send the event again."""

from tokentill.api.auth import OPEN
from tokentill.api.json_input import raw_body
from tokentill.api.router import Call, Router
from tokentill.base.answers import Ok
from tokentill.payments.events import receive
from tokentill.runtime.wiring import Handler

api = Router()
handler = Handler(api.handle)


@api.route("POST /webhooks/stripe", OPEN)
def stripe_event(call: Call) -> Ok:
    """For Stripe alone: the Stripe-Signature header is the credential."""
    receive(call.runtime, raw_body(call.event), call.headers.get("stripe-signature", ""))
    return {"ok": True}
