"""A sheet's balances, in whole units of the catalog."""

from dataclasses import dataclass
from fractions import Fraction

from tokentill.base.values import MAX_AMOUNT
from tokentill.pricing.catalog.keys import Catalog
from tokentill_tools.cli.escapes import printable
from tokentill_tools.cli.output import Failure
from tokentill_tools.cli.sheet.cells import Line, Sheet
from tokentill_tools.cli.sheet.currency import check_currency, named_in
from tokentill_tools.cli.sheet.numbers import (
    DecimalMark,
    Number,
    Rounding,
    evident_mark,
    readings,
    rounded,
    whole,
)


@dataclass(frozen=True)
class BalanceOptions:
    money: bool
    mark: DecimalMark | None
    rounding: Rounding | None
    exact_exponents: bool


class Balances:
    def __init__(self, sheet: Sheet, catalog: Catalog, options: BalanceOptions) -> None:
        if options.money and catalog.unit.price is None:
            raise Failure(
                "--money cannot turn money into units, because the catalog's unit has no price."
                " Set unit.price in the catalog, or give the balances in units."
            )
        self._catalog, self._options, self._delimiter = catalog, options, sheet.delimiter
        self._mark = options.mark or evident_mark(line.cells["balance"] for line in sheet.lines)
        self.rounded_count = 0
        self._check_headings(sheet)

    def read(self, line: Line) -> int:
        if not line.cells["balance"]:
            raise ValueError(
                f'"{line.cells["account"]}" has no balance. Write 0, or remove the line.'
            )
        what = f'the balance "{line.cells["balance"]}"'
        number = self._number(what, line.cells["balance"])
        if number.currency:
            self._check_money(what, number.currency)
        # Beside units that are not money, the column may only say what the customer pays in.
        if (named := line.cells.get("currency")) and (
            self._options.money or self._catalog.unit.show_as_money
        ):
            self._check_money(what, named, ", or --column currency= if the balances are units")
        if number.may_be_cut and not self._options.exact_exponents:
            raise ValueError(
                f"the spreadsheet may have rounded {what}. Format the column as numbers,"
                " or give --exact-exponents."
            )
        amount = self._units(what, number)
        if abs(amount) > MAX_AMOUNT:
            raise ValueError(f"{what} is over 10^12 units, the most allowed. Check the number.")
        return amount

    def _check_headings(self, sheet: Sheet) -> None:
        headings = [(sheet.header.number, sheet.header.cells["balance"])]
        for line, heading in headings + (sheet.titles if self._options.money else []):
            try:
                for named in named_in(heading, self._catalog.currency):
                    self._check_money(f'"{heading}"', named)
            except ValueError as error:
                raise Failure(printable(f"line {line}: {error}")) from None

    def _check_money(self, what: str, named: str, other_way: str = "") -> None:
        check_currency(what, named, self._catalog.currency)
        if not self._options.money:
            raise ValueError(f"{what} is money. Give --money{other_way}.")

    def _number(self, what: str, text: str) -> Number:
        mark = self._mark
        if mark is None and self._delimiter == "," and "," in text:
            mark = DecimalMark.POINT  # where the comma is the decimal mark, it does not split cells
        found = readings(text)
        numbers = {n.value: n for reading, n in found.items() if mark in (None, reading)}
        if not numbers:
            hint = ". Correct the cell."
            if found:
                hint = f" with a decimal {mark}. Correct the cell, or set the mark with --decimal."
            raise ValueError(f"{what} is not a number{hint}")
        if len(numbers) > 1:
            raise ValueError(f"{what} is ambiguous. Give --decimal point or --decimal comma.")
        return numbers.popitem()[1]

    def _units(self, what: str, number: Number) -> int:
        unit, money = self._catalog.unit, self._options.money
        amount = number.value / Fraction(unit.price or 1 if money else 1)
        if (exact := whole(amount, number)) is not None:
            return exact
        if self._options.rounding is None:
            hint = ". If it is money, give --money" if unit.price and not money else ""
            raise ValueError(
                f"{what} is not a whole number of {unit.name}."
                f" Give --round down, --round nearest or --round up{hint}."
            )
        self.rounded_count += 1
        return rounded(amount, self._options.rounding)
