"""A price with no account behind it."""

from decimal import Decimal
from typing import Any

from tokentill.pricing.display import display
from tokentill.pricing.itemise import doubts, itemise
from tokentill.pricing.price import Terms, price
from tokentill.pricing.versions import Version
from tokentill.pricing.work import Work, measure


def quote(version: Version, work: Work, markup_percent: Decimal, now: int) -> dict[str, Any]:
    basis = measure(version.catalog, work, in_advance=True)
    terms = Terms(catalog_version=version.number, priced_at=now, markup_percent=markup_percent)
    priced = price(version.catalog, basis, terms)
    answer: dict[str, Any] = {"cost": priced.cost, "display": display(version.catalog, priced.cost)}
    if basis.parts:
        answer |= itemise(basis, priced.source, priced.unpriced)
        answer |= {"provider": priced.provider, "warnings": doubts(basis, priced.unpriced)}
    return answer
