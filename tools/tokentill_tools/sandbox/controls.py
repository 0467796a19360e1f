"""The routes under /_dev. They exist only in the sandbox."""

from pydantic import ValidationError

from tokentill.api.bodies.fields import InputTime
from tokentill.api.statuses import STATUS, from_validation
from tokentill.base.answers import error_of
from tokentill.base.errors import Refusal
from tokentill.base.times import iso
from tokentill.base.values import Input
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.gateway import Reply, Request, json_reply
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe.controls import routes as stripe_routes
from tokentill_tools.sandbox.stripe.dashboard import routes as dashboard_routes

routes = ControlRoutes("/_dev")


def handle(stack: Stack, request: Request) -> Reply:
    """Answers any request: a control here, and all else through the gateway."""
    try:
        if request.path.startswith("/_dev/"):
            for table in (routes, stripe_routes, dashboard_routes):
                if reply := table.answer(stack, request):
                    return reply
    except ValidationError as error:
        return json_reply(error_of(from_validation(error)), 400)
    except Refusal as refusal:
        return json_reply(error_of(refusal), STATUS[refusal.code])
    return stack.gateway.handle(request)


class ClockBody(Input):
    now: InputTime


@routes.post("/clock")
def set_clock(stack: Stack, body: ClockBody) -> dict[str, str]:
    stack.set_clock(body.now)
    return {"now": iso(body.now)}


@routes.post("/drain")
def drain(stack: Stack) -> None:
    stack.drain()


@routes.post("/schedules/run")
def run_schedules(stack: Stack) -> None:
    stack.run_schedules()


@routes.post("/functions/ping")
def ping(stack: Stack) -> dict[str, object]:
    return {name: f.runtime.ping() for name, f in stack.functions.items() if name != "pages"}


@routes.get("/emails")
def emails(stack: Stack) -> dict[str, object]:
    return {"emails": stack.outbox.emails()}


@routes.get("/events")
def events(stack: Stack) -> dict[str, object]:
    return {"events": stack.outbox.events()}


@routes.get("/alerts")
def alerts(stack: Stack) -> dict[str, object]:
    return {"alerts": stack.outbox.alerts()}


@routes.get("/stack")
def description(stack: Stack) -> dict[str, str]:
    return stack.description()
