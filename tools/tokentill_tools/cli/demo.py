"""`tokentill demo`."""

import secrets
from contextlib import closing
from typing import Annotated, Any

import typer

from tokentill_tools.addresses import account_path
from tokentill_tools.cli.catalog import load
from tokentill_tools.cli.output import ApiFailure
from tokentill_tools.cli.target import AdminKey, Target
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.serve import serving
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.stack import Stack

_ESTIMATE = {"model": "gpt-5", "input_tokens": 900, "max_output_tokens": 1000}
_USAGE = {"prompt_tokens": 900, "completion_tokens": 310, "total_tokens": 1210}


def demo(
    catalog: Annotated[str, typer.Option(help="A preset's name or a TOML file.")] = "token-budget",
    url: Annotated[
        str | None,
        typer.Option(help="Run on this deployment instead. It leaves one account there."),
    ] = None,
    key: AdminKey = None,
) -> None:
    """Walk through metering one model call, step by step, in a temporary sandbox."""
    if url:
        _narrate(Target(url, key, None))
        return
    load(catalog)
    with Server() as server, Emulator() as emulator:
        stack = Stack(emulator.endpoint, {"Catalog": catalog, "PublicUrl": server.url})
        with closing(stack), serving(stack, server):
            _narrate(Target(server.url, stack.admin_key, None))


def _narrate(target: Target) -> None:
    path = account_path(f"demo-{secrets.token_hex(3)}")

    def post(step: str, **body: Any) -> Any:
        return target.request("POST", f"{path}/{step}", body)

    def say(heading: str, outcome: str) -> None:
        typer.secho(heading, bold=True)
        typer.echo(f"   {outcome}\n")

    estimate: dict[str, Any] = _ESTIMATE
    work: dict[str, Any] = {"usage": _USAGE}
    if target.catalog().find_model("gpt-5") is None:
        estimate, work = {"amount": 25}, {"amount": 10}
    view, most = target.request("PUT", path, {}), target.request("POST", "/v1/quote", estimate)
    if not view["unlimited"] and view["available"] < most["cost"]:
        post("grants", request_id="welcome", amount=10 * most["cost"], reason="Demo")
        view = target.request("GET", f"{path}/balance")
    starts_with = "an unlimited balance" if view["unlimited"] else view["display"]
    say(
        "1. A new customer arrives.",
        f"{view['account']} is on the {view['plan']} plan, with {starts_with}.",
    )

    held = post("holds", request_id="call-1", **estimate)
    say(
        "2. Before a model call, hold the most that it may cost.",
        f"{held['held']:,} is held, which leaves {held['available']:,} available.",
    )
    charge = post("holds/call-1/settle", **work)
    say(
        "3. After the call, settle the hold with what was really used.",
        f"The call cost {charge['charged']:,}, and the balance is {charge['current_balance']:,}.",
    )
    post("holds/call-1/settle", **work)
    view = target.request("GET", f"{path}/balance")
    say(
        "4. Suppose that the reply was lost, and settle again.",
        f"Nothing is charged twice, so the balance is still {view['current_balance']:,}.",
    )

    if view["unlimited"]:
        target.request("PUT", path, {"limits": {"total": charge["charged"]}})
    try:
        post("charges", request_id="call-2", amount=view["available"] + 1)
    except ApiFailure as refusal:
        say("5. Ask for more than is left.", f"It is refused with {refusal.status}: {refusal}")
    report = target.request("GET", f"{path}/audit")
    verdict = "the same as the account" if report["ok"] else str(report["differences"])
    say(
        "6. Rebuild the account from its journal.",
        f"{report['entries']} entries add up to {report['journal_balance']:,}: {verdict}.",
    )
