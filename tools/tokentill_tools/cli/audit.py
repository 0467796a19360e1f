"""`tokentill audit`."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import Annotated, Any

import typer

from tokentill_tools.addresses import account_path
from tokentill_tools.cli.output import AsJson, print_json, print_table, progress_bar, tell
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url


def audit(
    account: Annotated[str | None, typer.Argument(help="By default, every account.")] = None,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Rebuild accounts from their journals. Exits 1 on any difference."""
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
        tell(
            f"Audited {len(ids):,} accounts and {entries:,} entries: {len(wrong) or 'none'} differ."
        )
    raise typer.Exit(1 if wrong else 0)


def _audit(target: Target, account_id: str) -> dict[str, Any]:
    report: dict[str, Any] = {"next_cursor": None}
    while report.get("ok") is None:
        report = target.request(
            "GET", f"{account_path(account_id)}/audit", cursor=report["next_cursor"]
        )
    return {"account": account_id, **report}
