"""The billing page, the pricing page and the console: static files that call the public API."""

from pathlib import Path
from typing import Annotated

from tokentill.api.auth import OPEN
from tokentill.api.page_files import page_file
from tokentill.api.router import Call, Response, Router
from tokentill.base.errors import not_found
from tokentill.runtime.wiring import Handler

api = Router()
handler = Handler(api.handle)

Html = Annotated[Response, "text/html"]

STATIC = Path(__file__).with_name("static")
HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Referrer-Policy": "no-referrer",
}


@api.route("GET /billing", OPEN)
def billing(call: Call) -> Html:
    """The customer's page. It is opened from the `url` of a session."""
    return _file(call, "billing.html")


@api.route("GET /pricing", OPEN)
def pricing(call: Call) -> Html:
    """The public list of prices."""
    return _file(call, "pricing.html")


@api.route("GET /admin", OPEN)
def console(call: Call) -> Html:
    """The operator's console. It asks for an admin key."""
    return _file(call, "admin.html")


@api.route("GET /assets/{name}", OPEN)
def asset(call: Call) -> Annotated[Response, "*/*"]:
    """The pages' scripts and styles."""
    return _file(call, call.path["name"])


def _file(call: Call, name: str) -> Response:
    if (file := page_file(STATIC, name)) is None:
        raise not_found(f"The file {name}", "Reload the page.")
    return file.answer(call, HEADERS)
