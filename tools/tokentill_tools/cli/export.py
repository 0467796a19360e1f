"""`tokentill export`."""

import json
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Annotated, Any

import typer

from tokentill.reports.spreadsheet import COLUMNS, csv_text, transaction_row
from tokentill_tools.addresses import account_path
from tokentill_tools.cli.destination import is_file, opened
from tokentill_tools.cli.escapes import printable, without_control_codes
from tokentill_tools.cli.output import ApiFailure, AsJson, tell
from tokentill_tools.cli.sheet import parts
from tokentill_tools.cli.sheet.columns import ACCOUNT_COLUMNS
from tokentill_tools.cli.sheet.ids import id_cell
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url


def export(
    account: Annotated[
        str | None, typer.Argument(help="The account to export. By default, all are.")
    ] = None,
    balances: Annotated[
        bool, typer.Option("--balances", help="Export each account's balance, and not its journal.")
    ] = False,
    days: Annotated[
        int | None, typer.Option(min=1, help="Export only this many days of the journal.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="Write to this file, and not to standard output."),
    ] = None,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Export the journal or the balances, as CSV or as a JSON array."""
    target = Target(url, key, stack)
    if balances:
        listed = target.pages("/v1/admin/accounts", "accounts", q=account)
        rows = _with_parts(target, (row for row in listed if account in (None, row["account"])))
    else:
        rows = (
            {"account": account_id, **entry}
            for account_id in ([account] if account else target.account_ids())
            for entry in target.pages(
                f"{account_path(account_id)}/transactions", "transactions", days=days
            )
        )
    with opened(output) as file:
        shown = str if is_file(output) else printable if file.isatty() else without_control_codes
        table = _balance_table(rows) if balances else _journal_table(rows)
        file.writelines(_as_json(rows) if as_json else _as_csv(table, shown))


def _with_parts(target: Target, listed: Iterator[dict[str, Any]]) -> Iterator[dict[str, Any]]:
    with ThreadPoolExecutor(8) as pool:
        while some := list(islice(listed, 200)):
            yield from pool.map(partial(_read_balance, target), some)


def _read_balance(target: Target, row: dict[str, Any]) -> dict[str, Any]:
    if row["account"] == "me":  # the API reserves that id, and the import refuses it
        return row
    try:
        view = target.request("GET", f"{account_path(row['account'])}/balance")
    except ApiFailure as failure:
        if failure.status not in (404, 409):
            raise
        problem = f"{row['account']} is exported without any scope or expiry: {failure}"
        tell(f"warning: {printable(problem)}")
        return row
    row = row | {name: view[name] for name in ACCOUNT_COLUMNS}
    return row | {parts.COLUMN: found} if (found := parts.parts_of(view)) else row


def _as_json(rows: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield "["
    yield from (f"{',' if index else ''}\n{json.dumps(row)}" for index, row in enumerate(rows))
    yield "\n]\n"


def _as_csv(table: Iterator[list[Any]], shown: Callable[[str], str]) -> Iterator[str]:
    return (shown(csv_text([cells]).removesuffix("\r\n")) + "\r\n" for cells in table)


def _journal_table(rows: Iterator[dict[str, Any]]) -> Iterator[list[Any]]:
    yield ["account", *COLUMNS]
    yield from ([row["account"], *transaction_row(row)] for row in rows)


def _balance_table(rows: Iterator[dict[str, Any]]) -> Iterator[list[Any]]:
    """It has a column for the parts only if some account has any."""
    accounts = list(rows)
    more = [parts.COLUMN] if any(parts.COLUMN in row for row in accounts) else []
    yield [*ACCOUNT_COLUMNS, *more]
    for row in accounts:
        plain = (row[column] for column in ACCOUNT_COLUMNS[1:])
        yield [
            id_cell(row["account"]),
            *plain,
            *(json.dumps(row[n]) if n in row else "" for n in more),
        ]
