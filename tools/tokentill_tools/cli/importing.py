"""Imports rows as grants. All are checked against the deployment before any is written."""

import json
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any

from tokentill.base.times import parse_time
from tokentill.base.values import checked_id, short_hash
from tokentill_tools.addresses import account_path
from tokentill_tools.cli.output import ApiFailure, Failure, listed, progress_bar, tell
from tokentill_tools.cli.sheet.parts import Part
from tokentill_tools.cli.sheet.rows import Row
from tokentill_tools.cli.target import Target

_Grants = dict[str, dict[str, Any]]  # by request id


@dataclass(frozen=True)
class _Step:
    row: Row
    settings: dict[str, str] | None  # None: the account needs no PUT
    grants: _Grants
    imported: dict[str, int]  # what an earlier run of this batch granted

    @property
    def to_grant(self) -> _Grants:
        return {id: g for id, g in self.grants.items() if g["amount"] and id not in self.imported}

    @property
    def is_done(self) -> bool:
        return not self.to_grant and bool(self.imported or self.settings is None)


def import_rows(
    target: Target, rows: list[Row], batch: str, *, dry_run: bool
) -> list[dict[str, Any]]:
    checked_id("import:<batch>", f"import:{batch}")
    default_plan = target.catalog().default_plan
    now = parse_time(target.request("GET", "/v1/admin/stats", days=1)["as_of"])

    def look(row: Row) -> _Step:
        path, wanted = account_path(row.account), {"plan": row.plan, "email": row.email}
        settings = {name: value for name, value in wanted.items() if value}
        grants = _grants(row, batch, now)
        try:
            view = target.request("GET", f"{path}/balance")
        except ApiFailure as failure:
            if failure.status != 404:
                raise
            return _Step(row, settings, grants, {})
        imported = {
            id: entry["delta"]
            for id in grants
            for entry in target.request("GET", f"{path}/transactions", request_id=id, limit=1)[
                "transactions"
            ]
        }
        # What an account has chosen since is not undone by the file.
        # A row of zero leaves no grant to tell a second run by, so it sets no plan here.
        unset = {
            "plan": view["plan"] == default_plan and any(g["amount"] for g in grants.values()),
            "email": view["email"] is None,
        }
        settings = {k: v for k, v in settings.items() if unset[k] and v != view[k]}
        return _Step(row, None if imported else settings or None, grants, imported)

    def write(step: _Step) -> None:
        path = account_path(step.row.account)
        if step.settings is not None:
            target.request("PUT", path, step.settings)
        for request_id, grant in step.to_grant.items():
            body = {"request_id": request_id, "reason": "Imported balance", **grant}
            target.request("POST", f"{path}/grants", body)

    with ThreadPoolExecutor(8) as pool, progress_bar() as bar:
        steps = list(bar.track(pool.map(look, rows), len(rows), description="Checking"))
        if problems := [f"line {s.row.line}: {p}" for s in steps if (p := _problem(s, now))]:
            raise Failure(
                listed("Nothing was imported. Fix these lines and run it again", problems)
            )
        todo = [] if dry_run else [step for step in steps if not step.is_done]
        list(bar.track(pool.map(write, todo), len(todo), description="Importing"))
    _tell_what_is_left_out([part for row in rows for part in row.parts], now)
    return [_outcome(step, "would import" if dry_run else "imported") for step in steps]


def _grants(row: Row, batch: str, now: int) -> _Grants:
    """The plain credit or the debt, and then each part under an id that its terms give it."""
    grants: _Grants = {f"import:{batch}": {"amount": row.balance, "expires_at": row.expires_at}}
    for part in row.parts:
        if not (part.allowance or _has_expired(part, now)):
            request_id = f"import-part:{short_hash(json.dumps([batch, part.terms]))}"
            grants[request_id] = {"amount": part.amount, **part.terms}
    return grants


def _has_expired(part: Part, now: int) -> bool:
    return part.expires_at is not None and part.expires_at <= now


def _tell_what_is_left_out(parts: list[Part], now: int) -> None:
    if named := sum(part.amount for part in parts if part.allowance):
        tell(f"note: {named:,} of named allowances is left out. Each plan gives its own anew.")
    if expired := sum(part.amount for part in parts if _has_expired(part, now)):
        tell(f"note: {expired:,} of credit is left out, because it has expired.")


def _outcome(step: _Step, status: str) -> dict[str, Any]:
    row, (plain, *parts) = step.row, step.grants.values()
    return {
        "account": row.account,
        "balance": plain["amount"] + sum(part["amount"] for part in parts),
        "plan": row.plan,
        "email": row.email,
        "expires_at": row.expires_at,
        **({"balance_parts": parts} if parts else {}),
        "status": "already imported" if step.is_done else status,
    }


def _problem(step: _Step, now: int) -> str | None:
    row = step.row
    for request_id, amount in step.imported.items():
        if amount != step.grants[request_id]["amount"]:
            return (
                f"{row.account} was imported with {amount:,} before. Put that amount back,"
                " or give a new --batch name to credit every line of the file on top."
            )
    if not (step.is_done or step.imported) and row.expires_at and parse_time(row.expires_at) <= now:
        return f"expires_at has passed ({row.expires_at}). Change the date, or remove the line."
    return None
