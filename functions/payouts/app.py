"""Developers' onboarding to Stripe Connect, and their daily payouts."""

from tokentill.api.auth import ADMIN
from tokentill.api.bodies.buying import OnboardingBody
from tokentill.api.origins import return_url
from tokentill.api.router import Call, Router
from tokentill.base.answers import Link
from tokentill.payments.payouts import onboarding_link, pay_app
from tokentill.runtime.batches import each_message
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime

api = Router()


@api.route("POST /v1/admin/apps/{app}/onboarding", ADMIN)
def onboarding(call: Call, body: OnboardingBody) -> Link:
    """A single-use link at which the app's developer gives Stripe their details."""
    url = return_url(call.runtime, call.event, "return_url", body.return_url)
    return onboarding_link(call.runtime, call.path["app"], body.email, body.country, url)


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    if "routeKey" in event:
        return api.handle(event, runtime)
    if "Records" in event:
        return each_message(event, runtime, lambda message: pay_app(runtime, message["app"]))
    runtime.enqueue("PAYOUT_QUEUE_URL", ({"app": app_id} for app_id in runtime.apps.ids()))
    return {}


handler = Handler(handle)
