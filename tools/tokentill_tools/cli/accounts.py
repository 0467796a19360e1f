"""`tokentill accounts`."""

import sys
import uuid
from pathlib import Path
from typing import Annotated

import typer

from tokentill_tools.addresses import account_path
from tokentill_tools.cli.escapes import printable
from tokentill_tools.cli.importing import import_rows
from tokentill_tools.cli.output import AsJson, Failure, print_json, print_table, tell
from tokentill_tools.cli.sheet import read_sheet
from tokentill_tools.cli.sheet.balances import BalanceOptions
from tokentill_tools.cli.sheet.columns import parse_chosen
from tokentill_tools.cli.sheet.dates import DateOrder, parse_zone
from tokentill_tools.cli.sheet.notes import notes
from tokentill_tools.cli.sheet.numbers import DecimalMark, Rounding
from tokentill_tools.cli.sheet.rows import parse_rows
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url

app = typer.Typer(name="accounts", help="Look at accounts, grant credits, import balances, erase.")


@app.command()
def show(
    account: str,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """An account's balance, limits and latest transactions."""
    target, path = Target(url, key, stack), account_path(account)
    view = target.request("GET", f"{path}/balance")
    if as_json:
        print_json(view)
        return
    fields = (
        "account",
        "email",
        "plan",
        "available",
        "held",
        "allowance_remaining",
        "credits_remaining",
    )
    rows = [("balance", "unlimited" if view["unlimited"] else view["display"])]
    rows += [(name.replace("_", " "), view[name]) for name in fields if view[name] is not None]
    rows.append(("period ends", view["billing_cycle_end"]))
    rows += [
        (f"{name} limit", f"{limit['used']:,} of {limit['limit']:,}")
        for name, limit in view["limits"].items()
        if limit["limit"] is not None
    ]
    print_table((), rows)
    print()
    columns = ("created_at", "reason", "delta", "balance_after", "endpoint", "model")
    entries = target.request("GET", f"{path}/transactions", limit=10)["transactions"]
    print_table(columns, ([entry.get(column) for column in columns] for entry in entries))


@app.command(context_settings={"ignore_unknown_options": True})  # so that -50 is an amount
def grant(
    account: str,
    amount: Annotated[int, typer.Argument(help="In the catalog's unit. Negative takes away.")],
    reason: Annotated[str, typer.Option(help="Kept in the journal.")] = "",
    expires_at: Annotated[str | None, typer.Option(help="An ISO-8601 time.")] = None,
    request_id: Annotated[
        str | None, typer.Option(help="With one, running twice grants once.")
    ] = None,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Give credits, or take them away."""
    body = {"amount": amount, "reason": reason, "expires_at": expires_at}
    body["request_id"] = request_id or f"grant:{uuid.uuid4().hex}"
    answer = Target(url, key, stack).request("POST", f"{account_path(account)}/grants", body)
    if as_json:
        print_json(answer)
    else:
        print(f"{account}: {answer['previous_balance']:,} -> {answer['current_balance']:,}")


@app.command()
def erase(
    account: str,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask first.")] = False,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Revoke an account's keys, and remove its email, notes, labels and metadata for good."""
    target = Target(url, key, stack)
    if not (yes or sys.stdin.isatty()):
        raise Failure("an erasure cannot be undone. Give --yes to go ahead")
    if not yes:
        typer.confirm(f"Erase {printable(account)}? This cannot be undone.", abort=True, err=True)
    while not (answer := target.request("DELETE", account_path(account)))["done"]:
        tell("Erasing. It goes on by itself if you stop this.")
    if as_json:
        print_json(answer)
    else:
        tell(f"Erased {printable(account)}. Its amounts stay in the books.")


@app.command("import")
def import_balances(
    file: Annotated[
        Path, typer.Argument(help="CSV: account, balance, and optionally plan, email, expires_at.")
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check it all and write nothing.")
    ] = False,
    money: Annotated[bool, typer.Option("--money", help="Balances are money, not units.")] = False,
    decimal: Annotated[DecimalMark | None, typer.Option(help="The file's decimal mark.")] = None,
    rounding: Annotated[
        Rounding | None, typer.Option("--round", help="What to do with a fraction of a unit.")
    ] = None,
    exact_exponents: Annotated[
        bool, typer.Option("--exact-exponents", help="A number such as 1.2E+06 lost no digits.")
    ] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(help="Such as balance=tokenCredits, once for each column. plan= reads none."),
    ] = None,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="For dates such as 01/02/2027.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="For dates and times with no offset, such as Europe/Berlin.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(help="Such as cp1251.")] = None,
    batch: Annotated[
        str, typer.Option(help="An account is credited once per batch name.")
    ] = "import",
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Move existing balances in from a spreadsheet. Safe to run twice."""
    sheet = read_sheet(file.read_bytes(), encoding, parse_chosen(column or ()))
    target = Target(url, key, stack)
    catalog, options = target.catalog(), BalanceOptions(money, decimal, rounding, exact_exponents)
    rows = parse_rows(sheet, catalog, options, date_order, parse_zone(timezone))
    for note in notes(sheet, catalog):
        tell(f"note: {printable(note)}")
    outcomes = import_rows(target, rows, batch, dry_run=dry_run)
    new = [outcome for outcome in outcomes if outcome["status"] != "already imported"]
    total = sum(outcome["balance"] for outcome in new)
    if as_json:
        print_json({"dry_run": dry_run, "imported": len(new), "total": total, "accounts": outcomes})
        return
    columns = ("account", "balance", "plan", "email", "expires_at", "status")
    print_table(columns, ([outcome[column] for column in columns] for outcome in outcomes[:20]))
    verb = "Would import" if dry_run else "Imported"
    tell(f"{verb} {len(new):,} of {len(outcomes):,} accounts, with {total:,} in all.")
