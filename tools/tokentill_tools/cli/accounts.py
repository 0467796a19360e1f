"""`tokentill accounts`."""

import sys
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from tokentill_tools.addresses import account_path
from tokentill_tools.cli.balance_table import limit_text, print_parts
from tokentill_tools.cli.escapes import printable
from tokentill_tools.cli.importing import import_rows
from tokentill_tools.cli.output import AsJson, Failure, counted, print_json, print_table, tell
from tokentill_tools.cli.sheet import read_sheet
from tokentill_tools.cli.sheet.balances import BalanceOptions
from tokentill_tools.cli.sheet.columns import parse_chosen
from tokentill_tools.cli.sheet.dates import DateOrder, parse_zone
from tokentill_tools.cli.sheet.notes import notes
from tokentill_tools.cli.sheet.numbers import DecimalMark, Rounding
from tokentill_tools.cli.sheet.rows import parse_rows
from tokentill_tools.cli.target import AdminKey, StackName, Target, Url

app = typer.Typer(
    name="accounts", help="Show an account, grant credits, import balances, or erase."
)

AccountId = Annotated[str, typer.Argument(help="The account's id.")]


@app.command()
def show(
    account: AccountId,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Show an account's balance and its parts, its limits, and its ten latest transactions."""
    target, path = Target(url, key, stack), account_path(account)
    view = target.request("GET", f"{path}/balance")
    if as_json:
        print_json(view)
        return
    labels = {
        "account": "account",
        "email": "email",
        "plan": "plan",
        "available": "available to spend",
        "held": "held for running calls",
        "allowance_remaining": "left of the plan's allowance",
        "credits_remaining": "left of other credits",
    }
    rows = [("balance", "unlimited" if view["unlimited"] else view["display"])]
    rows += [(label, view[name]) for name, label in labels.items() if view[name] is not None]
    rows += _seats_and_extras(view)
    rows += _overage(view.get("overage"))
    rows.append(("period ends", view["billing_cycle_end"]))
    rows += [
        (f"{name} limit", limit_text(limit, limit["limit"]))
        for name, limit in view["limits"].items()
        if limit["limit"] is not None
    ]
    print_table((), rows)
    print()
    if parts := view.get("balances"):
        print_parts(parts)
        print()
    entries = target.request("GET", f"{path}/transactions", limit=10)["transactions"]
    overage = ["overage"] * any("overage" in entry for entry in entries)
    columns = ("created_at", "reason", "delta", *overage, "balance_after", "endpoint", "model")
    print_table(columns, ([entry.get(column) for column in columns] for entry in entries))


def _seats_and_extras(view: dict[str, Any]) -> Iterator[tuple[str, str]]:
    def in_a_line(extras: dict[str, int]) -> str:
        return ", ".join(f"{n:,} of {name}" for name, n in extras.items()) or "none"

    paid = view["subscription"] or {}
    if seats := view.get("seats"):
        yield "seats", f"{seats['used']:,} of {seats['total']:,} taken"
    if paid.get("next_seats"):
        yield "seats from the renewal", f"{paid['next_seats']:,}"
    if paid.get("extras"):
        yield "extras", in_a_line(paid["extras"])
    if paid.get("next_extras") is not None:
        yield "extras from the renewal", in_a_line(paid["next_extras"])


def _overage(shown: dict[str, Any] | None) -> Iterator[tuple[str, str]]:
    names = ("offered", "enabled", "used", "unbilled_cents", "unpaid_cents")
    if not shown or not any(shown[name] for name in names):
        return
    pause = shown["paused_reason"]
    yield "overage", f"paused: {pause}" if pause else "on" if shown["enabled"] else "off"
    cents = f"{shown['used_cents']:,} of {shown['limit_cents']:,} cents"
    yield "overage used", f"{shown['used']:,}, for {cents}, with room for {shown['room']:,} more"
    yield "overage unbilled", f"{shown['unbilled_cents']:,} cents"
    yield "overage unpaid", f"{shown['unpaid_cents']:,} cents"


@app.command(context_settings={"ignore_unknown_options": True})  # so that -50 is an amount
def grant(
    account: AccountId,
    amount: Annotated[
        int,
        typer.Argument(help="How much, in the catalog's unit. A negative amount is taken away."),
    ],
    reason: Annotated[str, typer.Option(help="Why you are doing it. The journal keeps this.")] = "",
    expires_at: Annotated[
        str | None, typer.Option(help="When the credits expire, such as 2027-01-31T00:00:00Z.")
    ] = None,
    model: Annotated[
        list[str] | None,
        typer.Option(
            help="Let it pay only for this model, or a pattern such as '*-mini'. Repeatable."
        ),
    ] = None,
    operation: Annotated[
        list[str] | None, typer.Option(help="Let it pay only for this operation. Repeatable.")
    ] = None,
    needs_plan: Annotated[
        bool, typer.Option("--needs-plan", help="It waits, unspent, while on the default plan.")
    ] = False,
    paid_cents: Annotated[
        int | None,
        typer.Option(min=1, help="What you sold it for, before tax. It then counts as bought."),
    ] = None,
    request_id: Annotated[
        str | None, typer.Option(help="An id for this grant, so that running it twice grants once.")
    ] = None,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Give credits to an account, or take them away."""
    terms = {"models": model, "operations": operation, "needs_plan": needs_plan}
    body: dict[str, Any] = {"amount": amount, "reason": reason, "expires_at": expires_at}
    body |= {name: value for name, value in terms.items() if value}
    body |= {"paid_cents": paid_cents} if paid_cents else {}
    body["request_id"] = request_id or f"grant:{uuid.uuid4().hex}"
    answer = Target(url, key, stack).request("POST", f"{account_path(account)}/grants", body)
    if as_json:
        print_json(answer)
    else:
        print(f"{account}: {answer['previous_balance']:,} -> {answer['current_balance']:,}")


@app.command()
def erase(
    account: AccountId,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Revoke an account's keys, and remove its email, notes, labels and metadata for good."""
    target = Target(url, key, stack)
    if not (yes or sys.stdin.isatty()):
        raise Failure(
            "An erasure cannot be undone, and there is no terminal to ask on. Give --yes."
        )
    if not yes:
        typer.confirm(f"Erase {printable(account)}? This cannot be undone.", abort=True, err=True)
    while not (answer := target.request("DELETE", account_path(account)))["done"]:
        tell("Still erasing. The erasure goes on in the background if you stop this command.")
    if as_json:
        print_json(answer)
    else:
        tell(f"Erased {printable(account)}. Its id and amounts stay in the journal.")


@app.command("import")
def import_balances(
    file: Annotated[
        Path,
        typer.Argument(
            help="A CSV file with the columns account and balance."
            " It may also have plan, email and expires_at."
        ),
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check every line, and import nothing.")
    ] = False,
    money: Annotated[
        bool, typer.Option("--money", help="The balances are money, and not the catalog's units.")
    ] = False,
    decimal: Annotated[
        DecimalMark | None, typer.Option(help="The decimal mark that the file's numbers use.")
    ] = None,
    rounding: Annotated[
        Rounding | None,
        typer.Option("--round", help="How to round a balance that is not whole units."),
    ] = None,
    exact_exponents: Annotated[
        bool, typer.Option("--exact-exponents", help="Take a number such as 1.2E+06 to be exact.")
    ] = False,
    column: Annotated[
        list[str] | None,
        typer.Option(
            help="The file's name for a column, such as balance=tokenCredits."
            " Repeat it for each column. An empty name, as in plan=, ignores that column."
        ),
    ] = None,
    date_order: Annotated[
        DateOrder | None, typer.Option(help="The order of day, month and year in 01/02/2027.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The zone of times with no offset, such as Europe/Berlin.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The file's encoding, such as cp1251.")
    ] = None,
    batch: Annotated[
        str, typer.Option(help="A name for this import. It credits each account only once.")
    ] = "import",
    url: Url = None,
    key: AdminKey = None,
    stack: StackName = None,
    as_json: AsJson = False,
) -> None:
    """Import existing balances from a spreadsheet. It is safe to run twice."""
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
    if len(outcomes) > 20:
        tell("These are the first 20 lines. Give --json to see them all.")
    accounts = counted(len(outcomes), "account")
    tell(f"{verb} {len(new):,} of {accounts}, whose balances add up to {total:,}.")
