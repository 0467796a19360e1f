"""A piece of work as it falls on one account: its price, and the counters that it moves."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

from tokentill.base.errors import Refusal, unknown_app
from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.versions import Version
from tokentill.pricing.catalog.windows import LIMIT_NAMES
from tokentill.pricing.costs.exact import ONE
from tokentill.pricing.costs.itemise import Doubt, doubts
from tokentill.pricing.costs.price import Price, Terms, price
from tokentill.pricing.costs.work import Basis, Work, is_label, measure
from tokentill.pricing.usage.model_names import is_same_model, says_more_of_its_seller

Markups = dict[str, Decimal]  # by app, for the apps that a request names and that exist


@dataclass(frozen=True)
class Bill:
    work: Work
    basis: Basis
    terms: Terms
    price: Price
    side_tallies: dict[str, int]  # on meters, once-a-day flags and a key's limit
    answered_by: str | None = None  # where the hold's model is priced in its place
    is_cut: bool = False  # to what was left, for a partial hold
    member_is_gone: bool = False  # it was removed while its hold was live
    wrong_labels: Mapping[str, str] | None = None  # that were set aside

    @property
    def doubts(self) -> list[Doubt]:
        return doubts(self.basis, self.price.unpriced, self.wrong_labels)

    @cached_property
    def labels(self) -> Labels:
        models = (self.basis.model, *(part.model for part in self.basis.parts))
        return Labels(tuple(dict.fromkeys(filter(None, models))), self.basis.operation)

    @property
    def cost(self) -> int:
        return self.price.cost

    @property
    def is_free(self) -> bool:
        """A carried cost is not free, even when it takes no whole unit."""
        return not self.price.owed

    @property
    def tallies(self) -> dict[str, int]:
        spending: dict[str, int] = {} if self.is_free else dict.fromkeys(LIMIT_NAMES, self.cost)
        return {**spending, **self.side_tallies}


def markup_of(catalog: Catalog, app: str | None, markups: Markups) -> Decimal:
    if app is None:
        return Decimal(0)
    if app not in markups:
        raise unknown_app(app)
    return min(markups[app], catalog.apps.max_markup_percent) if catalog.apps else Decimal(0)


def current_terms(books: Books, work: Work, markups: Markups) -> Terms:
    return Terms(
        catalog_version=books.version.number,
        priced_at=books.now,
        cost_factor=books.account.cost_factor,
        markup_percent=markup_of(books.catalog, work.app, markups),
    )


def version_for(books: Books, promised: int, work: Work) -> Version:
    """A hold or a subscriber keeps older prices, but what is new since has only today's."""
    older = books.catalogs.numbered(promised)
    if promised == len(books.catalogs.versions):
        return older
    catalog = older.catalog
    is_new = (
        (work.model and not catalog.find_model(work.model))
        or (
            work.operation
            and not (is_label(catalog, work) or catalog.find_operation(work.operation))
        )
        or not set(work.addons or ()) <= catalog.addons.keys()
        or not set(work.factors or ()) <= catalog.factors.keys()
    )
    return books.todays_version if is_new else older


def make_bill(
    books: Books, work: Work, terms: Terms, *, in_advance: bool, earlier: list[Bill] | None = None
) -> Bill:
    """`earlier` are the bills of the same request, which have not been counted yet."""
    version = version_for(books, terms.catalog_version, work)
    if version.number != terms.catalog_version:
        terms = terms.model_copy(update={"catalog_version": version.number})
    catalog = version.catalog
    basis = measure(catalog, work, in_advance=in_advance)
    tallies = {}
    if operation := catalog.operations.get(basis.operation or ""):
        if operation.meter and basis.quantity:
            tallies[counters.meter_counter(operation.meter)] = basis.quantity
        if operation.once_per_day and basis.amount is None and not basis.parts:
            flag = counters.once_counter(basis.operation or "")
            if counters.used(books, flag) or any(flag in b.side_tallies for b in earlier or ()):
                basis.amount = 0
            else:
                tallies[flag] = 1
    priced = price(catalog, basis, terms)
    if work.key_id and priced.cost:  # a key is counted from when it first has a limit
        own_key = counters.key_counter(work.key_id)
        if books.account.keys.get(work.key_id) is not None or own_key in books.account.counters:
            tallies[own_key] = priced.cost
    return Bill(work, basis, terms, priced, tallies)


def settling_bill(
    books: Books, work: Work, terms: Terms, held: dict[str, Any], earlier: list[Bill] | None = None
) -> Bill:
    """Prices the model that answered, and the hold's only if that one has no price."""
    answered, held_model, held_provider = work.model, held.get("model"), held.get("provider")
    if not (held_model and answered and answered != held_model):
        return make_bill(books, work, terms, in_advance=False, earlier=earlier)
    catalog = books.catalogs.numbered(terms.catalog_version).catalog
    provider, rates = work.provider or held_provider, catalog.find_model(answered)
    choices = [(answered, work.provider), (held_model, provider)]
    if is_same_model(answered, held_model):
        choices[0] = answered, provider
        # `azure/gpt-5` says more than `gpt-5-2025-08-07`, and so does a catalog's own line for it.
        names_the_seller = says_more_of_its_seller(held_model, answered)
        if names_the_seller or catalog.model_rank(held_model) < catalog.model_rank(answered):
            choices.reverse()
    elif rates and rates.market:
        choices.insert(0, (answered, provider))
    refusals = []
    for model, seller in dict.fromkeys(choices):
        named = work.model_copy(update={"model": model, "provider": seller})
        try:
            bill = make_bill(books, named, terms, in_advance=False, earlier=earlier)
        except Refusal as refusal:
            if refusal.code != "unknown_model":
                raise
            refusals.append(refusal)
        else:
            return bill if model == answered else replace(bill, answered_by=answered)
    raise refusals[0]


def bill_of_what_was_held(books: Books, work: Work, terms: Terms, cost: int) -> Bill:
    """The hold's add-ons, factors and markup are in its cost already."""
    bare = {"amount": _less_markup(cost, terms), "usage": None, "addons": None, "factors": None}
    as_held = terms.model_copy(update={"cost_factor": Decimal(1)})
    return cut_to(make_bill(books, work.model_copy(update=bare), as_held, in_advance=False), cost)


def cut_to(bill: Bill, cost: int) -> Bill:
    priced = (bill := with_cost(bill, cost)).price
    if priced.exact is not None:
        priced = replace(priced, exact=cost * ONE, exact_markup=priced.markup * ONE)
    return replace(bill, price=priced, is_cut=True)


def with_cost(bill: Bill, cost: int) -> Bill:
    own_key = counters.key_counter(bill.work.key_id or "")
    tallies = {name: cost if name == own_key else n for name, n in bill.side_tallies.items()}
    priced = replace(bill.price, cost=cost, markup=cost - _less_markup(cost, bill.terms))
    return replace(bill, price=priced, side_tallies=tallies)


def _less_markup(cost: int, terms: Terms) -> int:
    return math.ceil(cost / (1 + Fraction(terms.markup_percent) / 100))
