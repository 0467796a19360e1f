"""Turns a sheet's cells into balances, and names every line that cannot be trusted."""

from dataclasses import dataclass
from datetime import tzinfo

from pydantic import ValidationError

from tokentill.api.bodies.admin import AccountBody
from tokentill.api.statuses import from_validation
from tokentill.base.errors import Refusal
from tokentill.pricing.catalog.keys import Catalog
from tokentill_tools.cli.escapes import printable
from tokentill_tools.cli.output import Failure, listed, tell
from tokentill_tools.cli.sheet.balances import BalanceOptions, Balances
from tokentill_tools.cli.sheet.cells import Line, Sheet
from tokentill_tools.cli.sheet.dates import DateOrder, Dates
from tokentill_tools.cli.sheet.ids import read_id
from tokentill_tools.cli.sheet.parts import COLUMN, Part, read_parts


@dataclass(frozen=True)
class Row:
    line: int
    account: str
    balance: int  # without its parts
    plan: str | None
    email: str | None
    expires_at: str | None
    parts: list[Part]


def parse_rows(
    sheet: Sheet,
    catalog: Catalog,
    options: BalanceOptions,
    date_order: DateOrder | None,
    zone: tzinfo | None,
) -> list[Row]:
    if options.money and COLUMN in sheet.header.cells:
        raise Failure(f"A file with {COLUMN} is in the catalog's units. Leave out --money.")
    balances = Balances(sheet, catalog, options)
    dates = Dates((line.cells.get("expires_at", "") for line in sheet.lines), date_order, zone)
    rows: dict[str, Row] = {}
    problems = []
    for line in sheet.lines:
        try:
            row = _row(line, catalog, balances.read(line), dates)
            if (first := rows.setdefault(row.account, row)) is not row:
                raise ValueError(
                    f"the account {row.account} is on line {first.line} too. Merge the two lines."
                )
        except (ValueError, Refusal) as error:
            problems.append(printable(f"line {line.number}: {line.problem or error}"))
    if problems:
        raise Failure(listed("Nothing was imported. Fix these lines and run it again", problems))
    if count := balances.rounded_count:
        tell(f"note: --round {options.rounding} changes {count:,} of {len(rows):,} balances.")
    return list(rows.values())


def _row(line: Line, catalog: Catalog, balance: int, dates: Dates) -> Row:
    if line.problem:
        raise ValueError(line.problem)
    cells = line.cells
    account = read_id(cells["account"])
    if (plan := cells.get("plan") or None) and plan not in catalog.plans:
        alike = [name for name in catalog.plans if name.casefold() == plan.casefold()]
        if len(alike) != 1:
            raise ValueError(
                f'there is no plan "{plan}". Use one of these: {", ".join(catalog.plans)}.'
            )
        plan = alike[0]
    try:
        email = AccountBody(email=cells.get("email") or None).email
    except ValidationError as error:
        raise from_validation(error) from None
    parts = read_parts(cells.get(COLUMN, ""))
    balance -= sum(part.amount for part in parts)
    expires_at = _expiry(cells.get("expires_at"), balance, dates)
    return Row(line.number, account, balance, plan, email, expires_at, parts)


def _expiry(text: str | None, balance: int, dates: Dates) -> str | None:
    if not text:
        return None
    if balance < 0:
        raise ValueError("a negative balance cannot expire. Empty its expires_at cell.")
    try:
        return dates.read(text)
    except ValueError as error:
        raise ValueError(f'expires_at "{text}" {error}') from None
