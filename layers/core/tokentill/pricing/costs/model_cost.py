"""What a model's work costs: at the catalog's rates, at the market's, or as its provider says."""

from collections.abc import Container
from dataclasses import dataclass, field
from fractions import Fraction

from tokentill.base.errors import Refusal
from tokentill.pricing.catalog.keys import Catalog, ModelRates
from tokentill.pricing.costs.missing import with_lines_to_add
from tokentill.pricing.costs.work import Basis
from tokentill.pricing.usage import images
from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.kinds import CountsByKind, Part, PriceSource

# A refusal in a category that is neither here nor in `billed_refusals` is new, and is reported.
_KNOWN_REFUSALS = {
    *Catalog.model_fields["billed_refusals"].default,
    *("cyber", "cryptanalysis", "general_harms", k.NO_CATEGORY),
}


@dataclass
class Cost:
    exact: Fraction
    provider: str | None
    provider_cost: Fraction | None = None  # what the operator pays, in the currency
    source: PriceSource | None = None
    unpriced: list[str] = field(default_factory=list)  # what may cost more or less than it did

    def add(self, other: "Cost") -> None:
        self.exact += other.exact
        if other.provider_cost is not None:
            self.provider_cost = (self.provider_cost or Fraction()) + other.provider_cost
        if other.source == "market":
            self.source = "market"
        self.unpriced += [name for name in other.unpriced if name not in self.unpriced]


def rates_for(catalog: Catalog, model: str) -> ModelRates:
    if rates := catalog.find_model(model):
        return rates
    raise Refusal("unknown_model", f"The catalog has no rates for {model}.", field="model")


def model_cost(catalog: Catalog, basis: Basis, at: int) -> Cost:
    assert basis.model is not None
    try:
        return _model_cost(catalog, basis, basis.model, at)
    except Refusal as refusal:
        raise with_lines_to_add(refusal, catalog, basis.model, basis.parts[0].counts) from None


def market_cost(part: Part, model: str, provider: str | None, at: int) -> Fraction | None:
    """What the provider charges in dollars, if the market prices all of the work."""
    from tokentill.pricing.market.prices import market_price

    try:
        found = market_price(part, model, provider, at)
    except Refusal:
        return None
    return None if found.unpriced else found.for_tokens + found.fees


def _model_cost(catalog: Catalog, basis: Basis, model: str, at: int) -> Cost:
    rates = rates_for(catalog, model)
    reported = None if basis.reported_usd is None else Fraction(basis.reported_usd)
    if reported is not None and rates.market:
        provider = basis.provider or rates.provider
        cost = Cost(_sold(catalog, rates, reported), provider, source="provider")
        try:
            if _has_flat_images(catalog, basis, model):
                cost = _sum_of_parts(catalog, basis, at)
        except Refusal:  # its tokens have no price, so the reported cost cannot be split
            cost.unpriced.append(f"model={model}")
    else:
        cost = _sum_of_parts(catalog, basis, at)
    if reported is not None and catalog.currency == "USD":
        cost.provider_cost = reported
    if rates.per_call:
        cost.exact += Fraction(rates.per_call)
    return cost


def _sum_of_parts(catalog: Catalog, basis: Basis, at: int) -> Cost:
    cost, *others = (_billed_part(catalog, basis, part, at) for part in basis.parts)
    for other in others:
        cost.add(other)
    return cost


def _has_flat_images(catalog: Catalog, basis: Basis, model: str) -> bool:
    return any(
        _image_rates(catalog, part.model or model, model)
        for part in basis.parts
        if k.IMAGES in part.counts or images.drawn_tokens(part.counts, part.model or model)
    )


def _image_rates(catalog: Catalog, drawing_model: str, calling_model: str) -> ModelRates | None:
    """A hosted tool's image has the price of the tool's model, or else of the one that used it."""
    found = (catalog.find_model(drawing_model), catalog.find_model(calling_model))
    return next((rates for rates in found if rates and k.IMAGES in rates.per_unit), None)


def _billed_part(catalog: Catalog, basis: Basis, part: Part, at: int) -> Cost:
    """The provider bills only some of the requests that a model refuses before any output."""
    cost = _part_cost(catalog, basis, part, at)
    if part.refusal is None or part.refusal in catalog.billed_refusals:
        return cost
    unpriced = [f"refusal={part.refusal}"] * (part.refusal not in _KNOWN_REFUSALS)
    return Cost(Fraction(), cost.provider, cost.provider_cost and Fraction(), cost.source, unpriced)


def _part_cost(catalog: Catalog, basis: Basis, part: Part, at: int) -> Cost:
    """A step at a model with no price is billed at the call's own, and reported."""
    assert basis.model is not None
    if not part.model:
        return _at_model(catalog, part, basis.model, basis.provider, at)
    is_drawing = k.IMAGES in part.counts or images.drawn_tokens(part.counts, part.model)
    flat = _image_rates(catalog, part.model, basis.model) if is_drawing else None
    if flat and flat is not catalog.find_model(part.model):
        images_only = ModelRates(rates={k.IMAGES: flat.rates[k.IMAGES]})
        return _at_rates(catalog, images_only, part, part.model, basis.provider, at)
    for model in (part.model, basis.model):
        try:
            cost = _at_model(catalog, part, model, basis.provider, at)
        except Refusal as refusal:
            if refusal.code != "unknown_model" or (model != part.model and part is basis.parts[0]):
                raise
        else:
            cost.unpriced += [f"model={part.model}"] * (model != part.model)
            return cost
    return Cost(Fraction(), basis.provider, unpriced=[f"model={part.model}"])


def _at_model(catalog: Catalog, part: Part, model: str, provider: str | None, at: int) -> Cost:
    return _at_rates(catalog, rates_for(catalog, model), part, model, provider, at)


def _at_rates(
    catalog: Catalog, rates: ModelRates, part: Part, model: str, provider: str | None, at: int
) -> Cost:
    """Images that the usage does not count are taken to be one for each request, and reported."""
    if is_a_guess := _has_uncounted_images(part.counts, model, rates):
        part = part.model_copy(update={"counts": {**part.counts, k.IMAGES: part.requests}})
    if rates.market:
        cost = _at_market(catalog, rates, part, model, provider or rates.provider, at)
    else:
        cost = _at_own_rates(catalog, rates, part, model, rates.provider or provider, at)
    cost.unpriced += [k.IMAGES] * is_a_guess
    return cost


def _has_uncounted_images(counts: CountsByKind, model: str, rates: ModelRates) -> bool:
    if k.IMAGES not in rates.per_unit or k.IMAGES in counts:
        return False
    sells_only_images = not rates.market and not any(
        rate for kind, rate in rates.per_unit.items() if kind != k.IMAGES
    )
    return bool(images.drawn_tokens(counts, model) or (sells_only_images and counts.get(k.OUTPUT)))


def _at_own_rates(
    catalog: Catalog, rates: ModelRates, part: Part, model: str, provider: str | None, at: int
) -> Cost:
    own = {kind: n for kind, n in _disjoint(part.counts).items() if kind in rates.per_unit}
    is_priced = own or rates.free or rates.per_call or k.IMAGES in rates.rates.keys() & part.counts
    if any(part.counts.values()) and not is_priced:
        counted = next(kind for kind in k.KINDS if part.counts.get(kind))
        message = f"The catalog has no rate for the {counted} of {model}."
        raise Refusal("unknown_model", message, field="model")
    exact = _times_factor(rates, part, _rated(rates, own, k.TOKEN_KINDS))
    exact += _rated(rates, own, k.OTHER_KINDS)
    cost = Cost(Fraction(exact), provider, source="catalog")
    if rates.provider_cost_per_1k is not None:
        cost.provider_cost = Fraction(rates.provider_cost_per_1k) * part.tokens / 1000
    elif catalog.uses_the_market:  # any other catalog never waits for the table to load
        cost.provider_cost = market_cost(part, model, provider, at)
    return cost


def _at_market(
    catalog: Catalog, rates: ModelRates, part: Part, model: str, provider: str | None, at: int
) -> Cost:
    """What the catalog says of a kind, a tier or a residency stands in for the market's."""
    from tokentill.pricing.market.prices import market_price

    context = {
        name: value
        for name, value in part.context.items()
        if value not in (rates.residencies if name == "residency" else rates.tiers)
    }
    own = {kind: n for kind, n in _disjoint(part.counts).items() if kind in rates.per_unit}
    at_own_rates = Fraction(_rated(rates, own, k.OTHER_KINDS))
    counts = {kind: count for kind, count in part.counts.items() if kind not in rates.per_unit}
    if k.IMAGES in own:
        counts = images.without_drawn_tokens(counts, model)
    rest = Part(counts=counts, context=context, requests=part.requests)
    try:
        found = market_price(rest, model, provider, at)
    except Refusal as refusal:
        if refusal.code != "unknown_model" or counts or not own:
            raise
        return Cost(at_own_rates, provider, source="catalog")
    dollars = _times_factor(rates, part, found.for_tokens) + Fraction(found.fees)
    exact = _sold(catalog, rates, dollars) + at_own_rates
    paid = market_cost(part, model, provider, at) if own else None
    return Cost(exact, found.seller, dollars if paid is None else paid, "market", found.unpriced)


def _rated(rates: ModelRates, counts: CountsByKind, kinds: Container[str]) -> Fraction | int:
    return sum(
        rates.per_unit[kind] * (count if isinstance(count, int) else Fraction(str(count)))
        for kind, count in counts.items()
        if kind in kinds
    )


def _times_factor(rates: ModelRates, part: Part, amount: Fraction | int) -> Fraction | int:
    if not part.context:
        return amount
    tier, residency = part.tier or "", part.context.get("residency", "")
    return amount * Fraction(rates.tiers.get(tier, 1) * rates.residencies.get(residency, 1))


def _sold(catalog: Catalog, rates: ModelRates, dollars: Fraction) -> Fraction:
    """What the customer pays, in the unit, for what costs the operator `dollars`."""
    assert catalog.unit.price is not None  # the catalog check requires it
    return dollars * (1 + Fraction(catalog.cost_plus(rates)) / 100) / Fraction(catalog.unit.price)


def _disjoint(counts: CountsByKind) -> CountsByKind:
    """Each count without its parts, so that every token is under one kind. No zeros."""
    left = dict(counts)
    for medium, cached in k.CACHED_MEDIA.items():
        if cached in counts:
            whole = k.INPUT_MEDIA[medium]
            left[whole] = max(0, left.get(whole, 0) - counts[cached])
    for kind, parent in k.PARENTS.items():
        if kind in counts:
            is_input_medium = kind in k.INPUT_MEDIA.values()
            if is_input_medium:  # or it was written to the cache, and is billed as that
                left[kind] = min(left[kind], left.get(parent, 0))
            left[parent] = left.get(parent, 0) - (left if is_input_medium else counts)[kind]
    return {kind: count for kind, count in left.items() if count > 0}
