"""The routes under /_dev. They exist only in the sandbox."""

from collections.abc import Iterable

from pydantic import ValidationError

from tokentill.api.bodies.fields import InputTime
from tokentill.api.statuses import STATUS, from_validation
from tokentill.base.answers import error_of
from tokentill.base.errors import Refusal
from tokentill.base.times import iso
from tokentill.base.values import Input
from tokentill_tools.sandbox.control_routes import ControlRoutes
from tokentill_tools.sandbox.gateway import Reply, Request, json_reply
from tokentill_tools.sandbox.paying import routes as paying_routes
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stripe.controls import routes as stripe_routes
from tokentill_tools.sandbox.stripe.dashboard import routes as dashboard_routes

routes = ControlRoutes("/_dev")


def handle(stack: Stack, request: Request) -> Reply:
    """Answers any request: a control here, and all else through the gateway."""
    tables = (routes, paying_routes, stripe_routes, dashboard_routes)
    is_control = request.path.startswith("/_dev/")
    return (is_control and answer(stack, request, tables)) or stack.gateway.handle(request)


def answer(subject: object, request: Request, tables: Iterable[ControlRoutes]) -> Reply | None:
    """None if the request is for none of these controls."""
    try:
        return next(filter(None, (table.answer(subject, request) for table in tables)), None)
    except ValidationError as error:
        return json_reply(error_of(from_validation(error)), 400)
    except Refusal as refusal:
        return json_reply(error_of(refusal), STATUS[refusal.code])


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
