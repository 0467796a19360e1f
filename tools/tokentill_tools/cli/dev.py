"""`tokentill dev`."""

import json
import os
import re
import shlex
import signal
import sys
import time
from contextlib import closing, suppress
from typing import Annotated

import typer

from tokentill.base.times import parse_time, system_clock
from tokentill.pricing.advice import advice_on
from tokentill.runtime.secrets import EVENTS_WEBHOOK_SECRET, write_secret
from tokentill_tools.cli.catalog import load
from tokentill_tools.cli.output import Failure
from tokentill_tools.cli.target import SANDBOX_PORT
from tokentill_tools.sandbox.emulator import Emulator, EmulatorFailed
from tokentill_tools.sandbox.seed import seed
from tokentill_tools.sandbox.serve import serving
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stack import Stack

_FROM_ENVIRONMENT = (
    "AllowedOrigins",
    "JwtIssuer",
    "JwtAudience",
    "JwtKeysUrl",
    "JwtAccountClaim",
    "JwtAllowAnonymous",
    "EventsWebhookUrl",
)
_LOCAL_ORIGINS = "http://localhost:3000,http://localhost:5173"


def dev(
    catalog: Annotated[str, typer.Option(help="A preset's name or a TOML file.")] = "token-budget",
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help=f"By default {SANDBOX_PORT}, or a free one if taken."),
    ] = None,
    now: Annotated[str | None, typer.Option(help="Stop the clock at this ISO-8601 time.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Seed a month of usage.")] = False,
) -> None:
    """Run the service on this machine. It needs no AWS account, and keeps nothing when it stops."""
    _, parsed = load(catalog)
    for warning in advice_on(parsed, system_clock()):
        print(f"warning: {warning}", file=sys.stderr)
    try:
        stopped_at = parse_time(now) if now else None
    except ValueError as error:
        raise Failure(f"--now {error}") from None
    stripe_key = _setting("STRIPE_SECRET_KEY")
    if stripe_key and not stripe_key.startswith(("sk_test_", "rk_test_")):
        raise Failure("STRIPE_SECRET_KEY is not a test key. Unset it to use the stand-in.")
    for stop in (signal.SIGTERM, signal.SIGINT):
        signal.signal(stop, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), _listen(port) as server, Emulator() as emulator:
            parameters = {"Catalog": catalog, "PublicUrl": server.url, **_parameters()}
            stack = Stack(
                emulator.endpoint,
                parameters,
                now=stopped_at,
                admin_key=_setting("TOKENTILL_ADMIN_KEY"),
                stripe_key=stripe_key,
                stripe_webhook_secret=_setting("STRIPE_WEBHOOK_SECRET"),
            )
            if secret := _setting("TOKENTILL_EVENTS_WEBHOOK_SECRET"):
                write_secret(stack.operator, EVENTS_WEBHOOK_SECRET, secret)
            pages = seed(stack) if demo else {}
            with closing(stack), serving(stack, server):
                print(_banner(stack, server.url, catalog, pages), flush=True)
                while True:
                    time.sleep(3600)
    except EmulatorFailed as error:
        raise Failure(str(error)) from None


def _setting(name: str) -> str | None:
    return os.environ.get(name, "").strip() or None


def _parameters() -> dict[str, str]:
    """The template's JwtIssuer is TOKENTILL_JWT_ISSUER here, and so on."""
    found = {"AllowedOrigins": _LOCAL_ORIGINS}
    for name in _FROM_ENVIRONMENT:
        if value := _setting("TOKENTILL" + re.sub("([A-Z])", r"_\1", name).upper()):
            found[name] = value
    return found


def _listen(port: int | None) -> Server:
    try:
        return Server(SANDBOX_PORT if port is None else port)
    except OSError as error:
        if port is None:
            return Server()
        raise Failure(f"cannot listen on port {port}: {error.strerror}") from None


def _banner(stack: Stack, url: str, catalog: str, pages: dict[str, str]) -> str:
    books = stack.operator.ledger.read("user_42", or_new=True)
    if books.unlimited or books.available > 0:
        route, body = "charges", {"request_id": "first", "amount": 1}
    else:
        route, body = "grants", {"request_id": "first", "amount": 5_000_000, "reason": "trial"}
    authorization = shlex.quote(f"Authorization: Bearer {stack.admin_key}")
    links = "".join(f"\n  Billing    {page}  ({name})" for name, page in pages.items())
    return f"""Tokentill sandbox, with the catalog {catalog}

  Address    {url}
  Admin key  {stack.admin_key}
  Stripe     {"a stand-in at " + stack.stripe.url if stack.stripe else "your account, in test mode"}
  Pricing    {url}/pricing
  Console    {url}/admin{links}

Try it:

  curl {url}/v1/accounts/user_42/{route} -H {authorization} --data-raw '{json.dumps(body)}'

Ctrl-C stops it."""
