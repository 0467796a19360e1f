"""`tokentill export`."""

import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from tokentill.reports.spreadsheet import COLUMNS, csv_text, transaction_row
from tokentill_tools.addresses import account_path
from tokentill_tools.cli.destination import is_file, opened
from tokentill_tools.cli.escapes import printable, without_control_codes
from tokentill_tools.cli.output import AsJson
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
        rows = (row for row in listed if account in (None, row["account"]))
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
        file.writelines(_as_json(rows) if as_json else _as_csv(rows, balances, shown))


def _as_json(rows: Iterator[dict[str, Any]]) -> Iterator[str]:
    yield "["
    yield from (f"{',' if index else ''}\n{json.dumps(row)}" for index, row in enumerate(rows))
    yield "\n]\n"


def _as_csv(
    rows: Iterator[dict[str, Any]], balances: bool, shown: Callable[[str], str]
) -> Iterator[str]:
    yield csv_text([ACCOUNT_COLUMNS if balances else ("account", *COLUMNS)])
    for row in rows:
        cells = (
            [id_cell(row["account"]), *(row[column] for column in ACCOUNT_COLUMNS[1:])]
            if balances
            else [row["account"], *transaction_row(row)]
        )
        yield shown(csv_text([cells]).removesuffix("\r\n")) + "\r\n"
