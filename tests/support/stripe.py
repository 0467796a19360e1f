"""The Stripe stand-in as tests drive it."""

from tokentill_tools.sandbox.gateway import json_reply

SHOP = """
default_plan = "none"
unit.name = "credit"
plans.none = {}
plans.small = { allowance = 100, price_cents = 1000, period = "anniversary" }
plans.medium = { allowance = 1000, price_cents = 3000, period = "anniversary" }
plans.large = { allowance = 7500, price_cents = 5000, period = "anniversary" }
plans.yearly = { allowance = 100, price_cents = 9000, interval = "year", period = "anniversary" }
plans.contract = { allowance = 9999, self_serve = false }
packs.fifty = { price_cents = 500, credits = 50 }
packs.thousand = { price_cents = 2000, credits = 1000 }
auto_recharge = { pack = "thousand", threshold = 100 }
"""


def server_error():
    return json_reply({"error": {"type": "api_error"}}, 500, **{"Stripe-Should-Retry": "false"})


class StripeControls:
    def __init__(self, service):
        self._service = service

    @property
    def stand_in(self):
        return self._service.stack.stripe

    def do(self, path, drain=True, **body):
        answer = self._service.post(f"/_dev/stripe/{path}", body).ok
        if drain:
            self._service.drain()
        return answer

    def objects(self, kind):
        return self.stand_in.state.all(kind)

    @property
    def events(self):
        return self._service.get("/_dev/stripe/events")["events"]

    @property
    def recharges(self):
        payments = self._service.get("/_dev/stripe/payments")["payments"]
        return [payment["status"] for payment in payments if payment["off_session"]]

    def pause(self, paused=True):
        self.do("webhooks", paused=paused)

    def events_of(self, action):
        start = len(self.events)
        action()
        return self.events[start:]

    def deliver(self, event):
        return self.do(f"events/{event['id']}/deliver", drain=False)["status"]

    def inject(self, line, act, times=1):
        """`act` gets a function that executes the request, for requests that start with `line`."""
        left = [times]

        def intercept(request, execute):
            if left[0] and f"{request.method} {request.path}".startswith(line):
                left[0] -= 1
                return act(execute)
            return execute()

        self.stand_in.intercept = intercept


def checkout_token(account, **item):
    """Opens a checkout, and returns the token with which Stripe would send the payer back."""
    account.post("/checkout", **item).ok
    return account.service.stripe.objects("checkout.session")[-1]["success_url"].partition("=")[2]
