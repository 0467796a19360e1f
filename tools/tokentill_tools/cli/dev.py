"""`tokentill dev`."""

import json
import os
import re
import shlex
import signal
import sys
import time
from contextlib import suppress
from typing import Annotated

import typer

from tokentill.base.times import parse_time, system_clock
from tokentill.pricing.previews.advice import advice_on
from tokentill_tools.cli.catalog import load
from tokentill_tools.cli.output import Failure
from tokentill_tools.cli.target import SANDBOX_PORT
from tokentill_tools.sandbox.emulator import Emulator, EmulatorFailed
from tokentill_tools.sandbox.providers.routes import ANTHROPIC_PATH, OPENAI_PATH
from tokentill_tools.sandbox.running import Options, Sandbox
from tokentill_tools.sandbox.seed import seed
from tokentill_tools.sandbox.server import Server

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
    as_json: Annotated[
        bool, typer.Option("--json", help="When ready, print its addresses and keys as one line.")
    ] = False,
) -> None:
    """Run the service on this machine. It needs no AWS account, and keeps nothing when it stops."""
    text, parsed = load(catalog)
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
            options = Options(
                catalog,
                text,
                {"PublicUrl": server.url, **_parameters()},
                now=stopped_at,
                admin_key=_setting("TOKENTILL_ADMIN_KEY"),
                stripe_key=stripe_key,
                stripe_webhook_secret=_setting("STRIPE_WEBHOOK_SECRET"),
                events_webhook_secret=_setting("TOKENTILL_EVENTS_WEBHOOK_SECRET"),
            )
            sandbox = Sandbox(emulator, options)
            pages = seed(sandbox.stack) if demo else {}
            with sandbox, sandbox.serving(server):
                banner = _banner(sandbox, server.url, catalog, pages)
                print(banner, file=sys.stderr if as_json else sys.stdout, flush=True)
                if as_json:
                    print(json.dumps(_addresses(sandbox, server.url)), flush=True)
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


def _addresses(sandbox: Sandbox, url: str) -> dict[str, str]:
    return {
        "url": url,
        "admin_key": sandbox.admin_key,
        "service_key": sandbox.service_key,
        "openai_base_url": url + OPENAI_PATH,
        "anthropic_base_url": url + ANTHROPIC_PATH,
    }


def _banner(sandbox: Sandbox, url: str, catalog: str, pages: dict[str, str]) -> str:
    stack = sandbox.stack
    stripe = f"a stand-in at {stack.stripe.url}" if stack.stripe else "your account, in test mode"
    books = stack.operator.ledger.read("user_42", or_new=True)
    if books.unlimited or books.available > 0:
        route, body = "charges", {"request_id": "first", "amount": 1}
    else:
        route, body = "grants", {"request_id": "first", "amount": 5_000_000, "reason": "trial"}
    authorization = shlex.quote(f"Authorization: Bearer {stack.admin_key}")
    links = "".join(f"\n  Billing      {page}  ({name})" for name, page in pages.items())
    return f"""Tokentill sandbox, with the catalog {catalog}

  Address      {url}
  Admin key    {sandbox.admin_key}
  Service key  {sandbox.service_key}
  OpenAI       {url}{OPENAI_PATH}  (a mock that takes any key)
  Anthropic    {url}{ANTHROPIC_PATH}  (a mock that takes any key)
  Stripe       {stripe}
  Pricing      {url}/pricing
  Console      {url}/admin{links}

Try it:

  curl {url}/v1/accounts/user_42/{route} -H {authorization} --data-raw '{json.dumps(body)}'

Ctrl-C stops it."""
