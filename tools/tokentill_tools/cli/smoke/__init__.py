"""`tokentill smoke`."""

import time
from collections.abc import Callable
from typing import NamedTuple

import httpx
import typer
from botocore.exceptions import BotoCoreError, ClientError

from tokentill.base.errors import Refusal
from tokentill_tools.cli.escapes import printable
from tokentill_tools.cli.output import AsJson, Failure, print_json, tell
from tokentill_tools.cli.smoke import metering, payments, reach
from tokentill_tools.cli.smoke.trial import Skipped, Trial
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url


class Step(NamedTuple):
    name: str
    run: Callable[[Trial], str]
    look_at: str
    is_needed: bool = False  # by those after it


_STREAM = "The logs of JournalFunction and JournalDebitsFunction, and that their triggers are on."
_STEPS = (
    Step("api", reach.api, "The address, and BalanceFunction's log.", True),
    Step("account", metering.open_account, "The admin key, and AdminFunction's log.", True),
    Step("pages", reach.pages, "PagesFunction's log."),
    Step("routes", reach.other_routes, "The log of the function that is named."),
    Step("functions", reach.background_functions, "The log of the function that is named."),
    Step("events stream", metering.stream, _STREAM),
    Step("hold", metering.hold_and_settle, "MeterFunction's log, and any proxy in front of it."),
    Step("replay", metering.replay, "MeterFunction's log."),
    Step("race", metering.race, "Lambda's concurrency quota, and the table's throttles."),
    Step("debits stream", metering.stream, _STREAM),
    Step("purchase", payments.purchase, "Stripe's webhook deliveries, and `tokentill doctor`."),
    Step("recharge", payments.recharge, "AutoRechargeFunction's log, and Stripe's request log."),
    Step("audit", metering.audit, "`tokentill audit`. Take no money until this is explained."),
    Step("erasure", metering.erase, "AdminFunction's log."),
)


def smoke(
    url: Url = None, key: AdminKey = None, stack: StackName = None, as_json: AsJson = False
) -> None:
    """Test a deployment from outside, on a throwaway account. It moves no real money."""
    trial, results = Trial(Target(url, key, stack)), []
    for step in _STEPS:
        started = time.monotonic()
        try:
            status, detail = "ok", step.run(trial)
        except Skipped as reason:
            status, detail = "skipped", str(reason)
        except (Failure, Refusal, BotoCoreError, ClientError, httpx.HTTPError) as error:
            status, detail = "failed", f"{str(error).rstrip('.')}. Look at: {step.look_at}"
        seconds = round(time.monotonic() - started, 1)
        results.append({"check": step.name, "status": status, "detail": detail, "seconds": seconds})
        if not as_json:
            print(f"{step.name:<15}{status:<9}{seconds:5.1f} s  {printable(detail)}", flush=True)
        if status == "failed" and step.is_needed:
            break
    failed = [str(result["check"]) for result in results if result["status"] == "failed"]
    if as_json:
        print_json({"ok": not failed, "account": trial.account_id, "checks": results})
    elif failed:
        tell(f"These checks failed: {', '.join(failed)}. Each line above says what to look at.")
    else:
        tell("The smoke test passed.")
    raise typer.Exit(1 if failed else 0)
