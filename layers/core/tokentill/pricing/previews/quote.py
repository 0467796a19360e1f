"""A price with no account behind it."""

from decimal import Decimal
from typing import NotRequired

from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.versions import Version
from tokentill.pricing.costs.exact import ExactCost, exact_text
from tokentill.pricing.costs.itemise import Doubt, Itemised, doubts, itemise
from tokentill.pricing.costs.price import Terms, price
from tokentill.pricing.costs.work import Work, measure


class Quote(Itemised):
    cost: int
    exact_cost: NotRequired[ExactCost]
    display: str
    warnings: NotRequired[list[Doubt]]


def quote(version: Version, work: Work, markup_percent: Decimal, now: int) -> Quote:
    basis = measure(version.catalog, work, in_advance=True)
    terms = Terms(catalog_version=version.number, priced_at=now, markup_percent=markup_percent)
    priced = price(version.catalog, basis, terms)
    answer: Quote = {"cost": priced.cost, "display": display(version.catalog, priced.cost)}
    if priced.exact is not None:
        answer["exact_cost"] = exact_text(priced.exact)
    if not basis.parts:
        return answer
    itemised = itemise(basis, priced.provider, priced.source, priced.unpriced)
    return {**answer, **itemised, "warnings": doubts(basis, priced.unpriced)}
