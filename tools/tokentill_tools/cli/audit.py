"""`tokentill audit`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, Any

import typer

from tokentill_tools.addresses import account_path
from tokentill_tools.cli.output import AsJson, counted, print_json, print_table, progress_bar, tell
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url


def audit(
    account: Annotated[
        str | None, typer.Argument(help="The account to audit. By default, all are.")
    ] = None,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Check that accounts agree with their journals. Exits with 1 if any does not."""
    target = Target(url, key, stack)
    ids = [account] if account else target.account_ids()
    with ThreadPoolExecutor(8) as pool, progress_bar() as bar:
        reports = list(
            bar.track(pool.map(partial(_audit, target), ids), len(ids), description="Auditing")
        )
    wrong = [report for report in reports if not report["ok"]]
    entries = sum(report["entries"] for report in reports)
    if as_json:
        print_json(
            {"ok": not wrong, "accounts": len(ids), "entries": entries, "differences": wrong}
        )
    elif wrong:
        print_table(
            ("account", "difference"), ((r["account"], d) for r in wrong for d in r["differences"])
        )
    if not as_json:
        read = counted(entries, "journal entry", "journal entries")
        tell(f"Audited {counted(len(ids), 'account')} and {read}. {_verdict(len(wrong))}")
    raise typer.Exit(1 if wrong else 0)


def _verdict(wrong: int) -> str:
    if not wrong:
        return "Everything adds up."
    return (
        f"{counted(wrong, 'account does', 'accounts do')} not add up."
        " Read the journal with `tokentill export ACCOUNT`."
    )


def _audit(target: Target, account_id: str) -> dict[str, Any]:
    report: dict[str, Any] = {"next_cursor": None}
    while report.get("ok") is None:
        report = target.request(
            "GET", f"{account_path(account_id)}/audit", cursor=report["next_cursor"]
        )
    return {"account": account_id, **report}
