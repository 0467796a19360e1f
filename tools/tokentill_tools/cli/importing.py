"""Imports rows as grants. All are checked against the deployment before any is written."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, dataclass
from typing import Any

from tokentill.base.times import parse_time
from tokentill.base.values import checked_id
from tokentill_tools.addresses import account_path
from tokentill_tools.cli.output import ApiFailure, Failure, listed, progress_bar
from tokentill_tools.cli.sheet.rows import Row
from tokentill_tools.cli.target import Target


@dataclass(frozen=True)
class _Step:
    row: Row
    settings: dict[str, str] | None  # None: the account needs no PUT
    imported: int | None  # what an earlier run of this batch granted

    @property
    def is_done(self) -> bool:
        return self.imported is not None or (self.settings is None and not self.row.balance)


def import_rows(
    target: Target, rows: list[Row], batch: str, *, dry_run: bool
) -> list[dict[str, Any]]:
    request_id = checked_id("import:<batch>", f"import:{batch}")
    default_plan = target.catalog().default_plan
    now = parse_time(target.request("GET", "/v1/admin/stats", days=1)["as_of"])

    def look(row: Row) -> _Step:
        path, wanted = account_path(row.account), {"plan": row.plan, "email": row.email}
        settings = {name: value for name, value in wanted.items() if value}
        try:
            view = target.request("GET", f"{path}/balance")
        except ApiFailure as failure:
            if failure.status != 404:
                raise
            return _Step(row, settings, None)
        # What an account has chosen since is not undone by the file.
        # A row of zero leaves no grant to tell a second run by, so it sets no plan here.
        unset = {
            "plan": view["plan"] == default_plan and row.balance != 0,
            "email": view["email"] is None,
        }
        settings = {k: v for k, v in settings.items() if unset[k] and v != view[k]}
        found = target.request("GET", f"{path}/transactions", request_id=request_id, limit=1)
        return _Step(row, settings or None, next((t["delta"] for t in found["transactions"]), None))

    def write(step: _Step) -> None:
        row, path = step.row, account_path(step.row.account)
        if step.settings is not None:
            target.request("PUT", path, step.settings)
        if row.balance:
            body = {
                "amount": row.balance,
                "reason": "Imported balance",
                "expires_at": row.expires_at,
            }
            target.request("POST", f"{path}/grants", {"request_id": request_id, **body})

    with ThreadPoolExecutor(8) as pool, progress_bar() as bar:
        steps = list(bar.track(pool.map(look, rows), len(rows), description="Checking"))
        if problems := [f"line {s.row.line}: {p}" for s in steps if (p := _problem(s, now))]:
            raise Failure(
                listed("Nothing was imported. Fix these lines and run it again", problems)
            )
        todo = [] if dry_run else [step for step in steps if not step.is_done]
        list(bar.track(pool.map(write, todo), len(todo), description="Importing"))
    status = "would import" if dry_run else "imported"
    return [
        {k: v for k, v in asdict(step.row).items() if k != "line"}
        | {"status": "already imported" if step.is_done else status}
        for step in steps
    ]


def _problem(step: _Step, now: int) -> str | None:
    row = step.row
    if step.imported not in (None, row.balance):
        return (
            f"{row.account} was imported with {step.imported:,} before. Put that amount back,"
            " or give a new --batch name to credit every line of the file on top."
        )
    if not step.is_done and row.expires_at and parse_time(row.expires_at) <= now:
        return f"expires_at has passed ({row.expires_at}). Change the date, or remove the line."
    return None
