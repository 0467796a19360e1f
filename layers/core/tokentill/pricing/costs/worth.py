"""What past use is worth in money: each debit at the unit price of its own catalog version.

A sum of costs is valued at the deployment's first unit price. Beside it runs `repriced`, the sum of
what later prices added, in 10^-18 of the currency. It is 0 until a publication changes the price.
"""

from decimal import Decimal

from tokentill.pricing.catalog.display import EXACT
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.versions import CatalogHistory

_PLACES = 18  # the most that a price can have


def repriced(catalogs: CatalogHistory, version: int, cost: int) -> int:
    price = catalogs.numbered(version).catalog.unit.price if version > 1 else None
    if price is None or price == (first := catalogs.first_unit_price or price):
        return 0
    return cost * int(EXACT.subtract(price, first).scaleb(_PLACES, EXACT))


def value(catalogs: CatalogHistory, catalog: Catalog, cost: int, repriced: int) -> Decimal | None:
    """None where `catalog`, the one that the reader is under, gives the unit no price."""
    if catalog.unit.price is None:
        return None
    first = catalogs.first_unit_price or catalog.unit.price
    return EXACT.fma(first, cost, Decimal(repriced).scaleb(-_PLACES, EXACT))


def of_exact(unit_price: Decimal | None, exact: int) -> int | None:
    """An exact cost in 10^-18 of the currency."""
    return None if unit_price is None else int(EXACT.multiply(unit_price, exact))
