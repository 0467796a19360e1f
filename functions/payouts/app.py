"""Developers' apps, their onboarding to Stripe Connect, and their daily payouts."""

from tokentill.api import apps
from tokentill.api.auth import ADMIN, OWNER
from tokentill.api.bodies.buying import MarkupBody, OnboardingBody
from tokentill.api.origins import return_url
from tokentill.api.router import Call, Router
from tokentill.base.answers import Link
from tokentill.payments.payouts import onboarding_link, pay_app
from tokentill.reports.earnings import AppView
from tokentill.runtime.batches import each_message
from tokentill.runtime.wiring import Handler, LambdaEvent, Runtime

api = Router()


@api.route("POST /v1/admin/apps/{app}/onboarding", ADMIN)
def onboarding(call: Call, body: OnboardingBody) -> Link:
    """A single-use link at which the app's developer gives Stripe their details."""
    url = return_url(call.runtime, call.event, "return_url", body.return_url)
    return onboarding_link(call.runtime, call.path["app"], body.email, body.country, url)


@api.route("GET /v1/accounts/{account}/apps", OWNER)
def own_apps(call: Call) -> apps.AppList:
    """The apps that this account is the developer of, with their earnings."""
    return apps.list_own_apps(call.runtime, call.account)


@api.route("PATCH /v1/accounts/{account}/apps/{app}", OWNER)
def set_markup(call: Call, body: MarkupBody) -> AppView:
    """Set the markup of the developer's own app."""
    app_id = apps.own_app(call.runtime, call.account, call.path["app"])
    return apps.put_app(call.runtime, app_id, body.model_dump())


@api.route("POST /v1/accounts/{account}/apps/{app}/onboarding", OWNER)
def own_onboarding(call: Call, body: OnboardingBody) -> Link:
    """The same link, asked for by the developer."""
    apps.own_app(call.runtime, call.account, call.path["app"])
    return onboarding(call, body)


def handle(event: LambdaEvent, runtime: Runtime) -> LambdaEvent:
    if "routeKey" in event:
        return api.handle(event, runtime)
    if "Records" in event:
        return each_message(event, runtime, lambda message: pay_app(runtime, message["app"]))
    runtime.enqueue("PAYOUT_QUEUE_URL", ({"app": app_id} for app_id in runtime.apps.ids()))
    return {}


handler = Handler(handle)
