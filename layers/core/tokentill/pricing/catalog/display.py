"""Amounts as people read them."""

from decimal import Context, Decimal
from fractions import Fraction

from tokentill.base.values import decimal_text
from tokentill.pricing.catalog.keys import Catalog

_SYMBOLS = {"USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
EXACT = Context(prec=80)


def money_value(catalog: Catalog, amount: int) -> Decimal | None:
    """What an amount is worth in the catalog's currency, if its unit has a price."""
    return None if catalog.unit.price is None else EXACT.multiply(catalog.unit.price, amount)


def money_text(value: Decimal | None) -> str | None:
    """For JSON: exact, and with two places at least."""
    return None if value is None else f"{value:.{max(2, _places(value))}f}"


def display(catalog: Catalog, amount: int) -> str:
    unit = catalog.unit
    value = money_value(catalog, amount)
    if value is None or unit.price is None or not unit.show_as_money:
        return f"{amount:,} {unit.name if abs(amount) == 1 else unit.plural_name}"
    return _currency(catalog, value, _places(unit.price))


def display_fraction(catalog: Catalog, amount: Fraction) -> str:
    """An amount that need not be whole, to three digits or the nearest unit."""
    if catalog.unit.show_as_money and catalog.unit.price:
        return display_money(catalog, amount * Fraction(catalog.unit.price))
    near = _three_digits(amount, 0)
    return display(catalog, 1) if near == 1 else f"{near:,f} {catalog.unit.plural_name}"


def display_money(catalog: Catalog, value: Fraction) -> str:
    """To three digits or the nearest cent."""
    near = _three_digits(value, catalog.currency_places)
    return _currency(catalog, near, _places(near))


def _three_digits(number: Fraction, least_places: int) -> Decimal:
    near = EXACT.divide(number.numerator, number.denominator)
    return Decimal(decimal_text(round(near, max(least_places, 2 - near.adjusted()))))


def display_cents(catalog: Catalog, cents: int) -> str:
    return _currency(catalog, Decimal(cents) / catalog.minor_units, catalog.currency_places)


def _currency(catalog: Catalog, value: Decimal, fine_places: int) -> str:
    usual = catalog.currency_places
    places = usual if _places(value) <= usual else fine_places
    symbol = _SYMBOLS.get(catalog.currency, f"{catalog.currency} ")
    return f"{'-' if value < 0 else ''}{symbol}{value.copy_abs():,.{places}f}"


def _places(value: Decimal) -> int:
    return len(decimal_text(value).partition(".")[2])
