"""Turns a sheet's cells into balances, and names every line that cannot be trusted."""

import re
import unicodedata
from dataclasses import dataclass
from enum import StrEnum
from fractions import Fraction

from pydantic import ValidationError

from tokentill.api.bodies.admin import AccountBody
from tokentill.api.statuses import from_validation
from tokentill.base.errors import Refusal
from tokentill.base.times import iso, parse_time
from tokentill.base.values import MAX_AMOUNT, checked_id
from tokentill.pricing.catalog import Catalog
from tokentill_tools.cli.output import Failure, listed
from tokentill_tools.cli.sheet import Line, Sheet

_SCIENTIFIC = re.compile(r"\d([.,]\d+)?E\+\d+", re.IGNORECASE)


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class Row:
    line: int
    account: str
    balance: int
    plan: str | None
    email: str | None
    expires_at: str | None


def parse_rows(
    sheet: Sheet, catalog: Catalog, mark: DecimalMark | None, *, money: bool
) -> list[Row]:
    if money and catalog.unit.price is None:
        raise Failure("--money needs a catalog whose unit has a price")
    mark = mark or _evident_mark(sheet)
    rows: dict[str, Row] = {}
    problems = []
    for line in sheet.lines:
        try:
            row = _row(line, catalog, _balance(line.cells["balance"], sheet, mark, catalog, money))
            if (first := rows.setdefault(row.account, row)) is not row:
                raise ValueError(f"the account {row.account} is on line {first.line} too")
        except (ValueError, Refusal) as error:
            problems.append(f"line {line.number}: {line.problem or error}")
    if problems:
        raise Failure(listed("nothing was imported", problems))
    return list(rows.values())


def _row(line: Line, catalog: Catalog, balance: int) -> Row:
    if line.problem:
        raise ValueError(line.problem)
    cells = line.cells
    account = checked_id("account", cells["account"])
    if _SCIENTIFIC.fullmatch(account):
        raise ValueError(f"the spreadsheet has rounded the account id to {account}")
    if re.fullmatch(r"me|(grand |sub)?(totals?|sum):?", account, re.IGNORECASE):
        raise ValueError(f'"{account}" is not taken for an account. Remove the line')
    if (plan := cells.get("plan") or None) and plan not in catalog.plans:
        alike = [name for name in catalog.plans if name.casefold() == plan.casefold()]
        if len(alike) != 1:
            raise ValueError(
                f'there is no plan "{plan}". The catalog has {", ".join(catalog.plans)}'
            )
        plan = alike[0]
    try:
        email = AccountBody(email=cells.get("email") or None).email
    except ValidationError as error:
        raise from_validation(error) from None
    return Row(
        line.number, account, balance, plan, email, _expiry(cells.get("expires_at"), balance)
    )


def _expiry(text: str | None, balance: int) -> str | None:
    if not text:
        return None
    if balance < 0:
        raise ValueError("a negative balance cannot expire")
    try:
        return iso(parse_time(f"{text}T00:00:00Z" if len(text) == 10 else text))
    except ValueError:
        raise ValueError(f'expires_at "{text}" must be written as 2027-01-31') from None


def _readings(text: str) -> dict[DecimalMark, Fraction]:
    """The number under each decimal mark that it makes sense with."""
    text = unicodedata.normalize("NFKC", text).replace("\u2212", "-")
    text = re.sub(r"^\((.*)\)$", r"-\1", re.sub(r"[$€£¥]", "", text).strip())
    found = {}
    for mark, point, group in ((DecimalMark.POINT, r"\.", ","), (DecimalMark.COMMA, ",", r"\.")):
        separator = f"[{group} '\u2019]"
        whole = rf"[0-9]+|[1-9][0-9]{{0,2}}(?:{separator}[0-9]{{2,3}})*{separator}[0-9]{{3}}"
        if parts := re.fullmatch(rf"([-+]?) ?({whole})(?:{point}([0-9]+))?", text[:60]):
            found[mark] = Fraction(f"{parts[1]}{re.sub('[^0-9]', '', parts[2])}.{parts[3] or 0}")
    return found


def _evident_mark(sheet: Sheet) -> DecimalMark | None:
    """The one that the file's unambiguous numbers agree on."""
    readings = (_readings(line.cells["balance"]) for line in sheet.lines)
    marks = {mark for found in readings if len(found) == 1 for mark in found}
    return marks.pop() if len(marks) == 1 else None


def _balance(
    text: str, sheet: Sheet, mark: DecimalMark | None, catalog: Catalog, money: bool
) -> int:
    readings = _readings(text)
    if not money and re.search("[$€£¥]", text):
        raise ValueError(f'the balance "{text}" is money. Give --money')
    if _SCIENTIFIC.fullmatch(text):
        raise ValueError(f"the spreadsheet may have rounded {text}. Format the column as numbers")
    if mark is None and sheet.delimiter == "," and "," in text:
        mark = DecimalMark.POINT  # where the comma is the decimal mark, cells are not split by it
    values = {value for reading, value in readings.items() if mark in (None, reading)}
    if not values:
        raise ValueError(f'the balance "{text}" is not a number' if text else "has no balance")
    if len(values) > 1:
        raise ValueError(
            f'the balance "{text}" is ambiguous. Give --decimal point or --decimal comma'
        )
    amount = values.pop() / Fraction(catalog.unit.price or 1 if money else 1)
    if amount.denominator != 1:
        hint = " If it is money, give --money" if catalog.unit.price and not money else ""
        raise ValueError(
            f'the balance "{text}" is not a whole number of {catalog.unit.name}.{hint}'
        )
    if abs(amount) > MAX_AMOUNT:
        raise ValueError(f'the balance "{text}" is over 10^12')
    return int(amount)
