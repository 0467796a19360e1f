"""`tokentill dev`."""

import json
import os
import re
import shlex
import signal
import sys
import time
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Annotated

import typer

from tokentill.base.errors import Refusal
from tokentill.base.times import iso, parse_time, system_clock
from tokentill.pricing.previews.advice import advice_on
from tokentill_tools.cli.catalog import load
from tokentill_tools.cli.output import Failure, listed, tell
from tokentill_tools.cli.target import SANDBOX_PORT
from tokentill_tools.sandbox.deployment import Deployment, Options
from tokentill_tools.sandbox.emulator import Emulator, EmulatorFailed
from tokentill_tools.sandbox.providers.routes import ANTHROPIC_PATH, OPENAI_PATH
from tokentill_tools.sandbox.running import Sandbox
from tokentill_tools.sandbox.seed import billing_links, seed
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.snapshot import Snapshot
from tokentill_tools.sandbox.state_folder import StateError, StateFolder

_FROM_ENVIRONMENT = (
    "AllowedOrigins",
    "JwtIssuer",
    "JwtAudience",
    "JwtKeysUrl",
    "JwtAccountClaim",
    "JwtAllowAnonymous",
    "EventsWebhookUrl",
)
_CATALOG = "token-budget"
_LOCAL_ORIGINS = "http://localhost:3000,http://localhost:5173"


def dev(
    catalog: Annotated[
        str | None,
        typer.Option(
            help=f"A preset's name or a TOML file. By default {_CATALOG}, or the state's."
        ),
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(min=0, max=65535, help=f"By default {SANDBOX_PORT}, or a free one if taken."),
    ] = None,
    now: Annotated[str | None, typer.Option(help="Stop the clock at this ISO-8601 time.")] = None,
    demo: Annotated[bool, typer.Option("--demo", help="Seed a month of usage.")] = False,
    state: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep everything here across restarts.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="When ready, print its addresses and keys as one line.")
    ] = False,
) -> None:
    """Run the service on this machine, with no AWS account. Without --state it keeps nothing."""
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
        with suppress(KeyboardInterrupt), ExitStack() as running:
            folder = running.enter_context(StateFolder(state)) if state else None
            kept = folder.kept if folder else None
            if kept:
                _check_same_stripe(kept, stripe_key)
            name, text = _catalog(catalog, kept)
            server = running.enter_context(_listen(port))
            options = Options(
                name,
                text,
                {"PublicUrl": server.url, **_parameters()},
                now=stopped_at,
                admin_key=_setting("TOKENTILL_ADMIN_KEY"),
                stripe_key=stripe_key,
                stripe_webhook_secret=_setting("STRIPE_WEBHOOK_SECRET"),
                events_webhook_secret=_setting("TOKENTILL_EVENTS_WEBHOOK_SECRET"),
            )
            emulator = running.enter_context(Emulator())
            deployment = running.enter_context(Deployment(emulator, options, kept))
            if kept and kept.catalog_text != text:
                _publish(deployment, name)
            pages = _demo_pages(deployment, kept) if demo else {}
            running.enter_context(Sandbox(deployment, folder).serving(server))
            kept_in = _kept_in(state, kept, deployment) if state else ""
            banner = _banner(deployment, server.url, name, pages, kept_in)
            print(banner, file=sys.stderr if as_json else sys.stdout, flush=True)
            if as_json:
                print(json.dumps(_addresses(deployment, server.url)), flush=True)
            while True:
                time.sleep(3600)
    except (EmulatorFailed, StateError) as error:
        raise Failure(str(error)) from None


def _catalog(given: str | None, kept: Snapshot | None) -> tuple[str, str]:
    """Its name and its text."""
    if given is None and kept:
        return kept.catalog_name, kept.catalog_text
    name = _CATALOG if given is None else given
    text, parsed = load(name)
    for warning in advice_on(parsed, system_clock()):
        tell(f"warning: {warning}")
    return name, text


def _check_same_stripe(kept: Snapshot, stripe_key: str | None) -> None:
    """The customers and subscriptions of the one do not exist at the other."""
    if kept.stripe and stripe_key:
        raise Failure(
            "this state was made with the Stripe stand-in."
            " Unset STRIPE_SECRET_KEY, or give another --state."
        )
    if not kept.stripe and not stripe_key:
        raise Failure(
            "this state was made with Stripe itself."
            " Set STRIPE_SECRET_KEY, or give another --state."
        )


def _publish(deployment: Deployment, name: str) -> None:
    try:
        version = deployment.publish_catalog()
    except Refusal as refusal:
        heading = f"the catalog {name} cannot follow the one in the saved state"
        problems = refusal.details.get("problems", [refusal.message])
        raise Failure(
            f"{listed(heading, problems)}\nThe state is unchanged. Leave out"
            " --catalog to go on with the saved catalog, or give another --state to start empty."
        ) from None
    tell(f"The catalog has changed since the last start. {name} is now version {version}.")


def _demo_pages(deployment: Deployment, kept: Snapshot | None) -> dict[str, str]:
    if kept is None:
        return seed(deployment.stack)
    if not (pages := billing_links(deployment.stack)):
        tell("warning: --demo seeds only a new state, so it has added nothing to this one")
    return pages


def _kept_in(state: Path, kept: Snapshot | None, deployment: Deployment) -> str:
    stopped_at = deployment.stack.clock.stopped_at
    clock = "" if stopped_at is None else f", with the clock stopped at {iso(stopped_at)}"
    return f"\n  State        {state}  ({'resumed' if kept else 'new'}{clock})"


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


def _addresses(deployment: Deployment, url: str) -> dict[str, str]:
    return {
        "url": url,
        "admin_key": deployment.admin_key,
        "service_key": deployment.service_key,
        "openai_base_url": url + OPENAI_PATH,
        "anthropic_base_url": url + ANTHROPIC_PATH,
    }


def _banner(
    deployment: Deployment, url: str, catalog: str, pages: dict[str, str], kept_in: str
) -> str:
    stack = deployment.stack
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
  Admin key    {deployment.admin_key}
  Service key  {deployment.service_key}
  OpenAI       {url}{OPENAI_PATH}  (a mock that takes any key)
  Anthropic    {url}{ANTHROPIC_PATH}  (a mock that takes any key)
  Stripe       {stripe}
  Pricing      {url}/pricing
  Console      {url}/admin{links}{kept_in}

Try it:

  curl {url}/v1/accounts/user_42/{route} -H {authorization} --data-raw '{json.dumps(body)}'

Ctrl-C stops it."""
