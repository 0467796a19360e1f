"""The one pricing formula, in exact fractions:

cost = ceil((work + add-ons) x named factors x the account's factor x (1 + markup))

Under `rounding = "carry"` the price also keeps its fraction, which the ledger carries.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import TypeVar

from tokentill.base.errors import invalid
from tokentill.base.values import MAX_BALANCE, Stored
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.wording import suggest
from tokentill.pricing.costs.exact import ONE, rounded_up
from tokentill.pricing.costs.missing import no_operation_cost
from tokentill.pricing.costs.model_cost import Cost, model_cost, rates_for
from tokentill.pricing.costs.work import Basis
from tokentill.pricing.usage.kinds import PriceSource

T = TypeVar("T")


class Terms(Stored):
    """The prices in force at one moment. A hold keeps them for its settle."""

    catalog_version: int
    priced_at: int
    cost_factor: Decimal = Decimal(1)
    markup_percent: Decimal = Decimal(0)


@dataclass(frozen=True)
class Price:
    cost: int
    markup: int = 0  # the part of the cost that is an app's
    provider: str | None = None
    provider_cost_nanos: int | None = None  # what the operator pays, in 10^-9 of the currency
    source: PriceSource | None = None  # None for an amount that the caller worked out
    unpriced: tuple[str, ...] = ()
    exact: int | None = None  # the cost before rounding, where the fraction is carried
    exact_markup: int = 0

    @property
    def owed(self) -> int:
        """What it adds to an account's bill in the long run. See `pricing.costs.exact`."""
        return self.cost * ONE if self.exact is None else self.exact


def price(catalog: Catalog, basis: Basis, terms: Terms) -> Price:
    if basis.amount is not None:
        work = Cost(Fraction(basis.amount), basis.provider)
        if basis.model:
            rates_for(catalog, basis.model)
    elif basis.parts:
        work = model_cost(catalog, basis, terms.priced_at)
    else:
        operation = catalog.operations.get(basis.operation or "")
        if operation is None or operation.cost is None:
            raise no_operation_cost(catalog, basis.operation or "")
        times = 1 if operation.once_per_day else basis.quantity
        work = Cost(Fraction(operation.cost) * times, basis.provider, source="catalog")
    exact = work.exact
    for name in basis.addons:
        exact += Fraction(named(catalog.addons, name, "addons").cost)
    for name in basis.factors:
        exact *= Fraction(named(catalog.factors, name, "factors"))
    if terms.cost_factor != 1:
        exact *= Fraction(terms.cost_factor)
    marked_up = (
        exact * (1 + Fraction(terms.markup_percent) / 100) if terms.markup_percent else exact
    )
    base, cost = math.ceil(exact), math.ceil(marked_up)
    carried, carried_markup = None, 0
    if catalog.unit.rounding == "carry":  # rounded down, so that three thirds never pass one
        carried, carried_base = math.floor(marked_up * ONE), math.floor(exact * ONE)
        base, cost = rounded_up(carried_base), rounded_up(carried)
        carried_markup = carried - carried_base
    if cost > MAX_BALANCE:
        raise invalid("amount", "the cost would pass 2^53")
    nanos = None if work.provider_cost is None else math.ceil(work.provider_cost * 10**9)
    known = work.provider, nanos, work.source, tuple(work.unpriced)
    return Price(cost, cost - base, *known, carried, carried_markup)


def named(known: Mapping[str, T], name: str, field: str) -> T:
    if name not in known:
        raise invalid(field, f'the catalog has no "{name}"{suggest(name, known)}')
    return known[name]
