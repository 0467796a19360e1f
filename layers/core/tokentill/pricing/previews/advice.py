"""All the warnings about a catalog, with those that come from pricing typical calls under it."""

import math
from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction

from tokentill.base.errors import Refusal
from tokentill.pricing.catalog.checks import find_warnings
from tokentill.pricing.catalog.display import display_fraction, display_money
from tokentill.pricing.catalog.keys import Catalog, ModelRates
from tokentill.pricing.catalog.plan_list import top_up_offer
from tokentill.pricing.catalog.plan_size import most_per_invoice
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.wording import key_path, suggest
from tokentill.pricing.previews.samples import (
    CALLS,
    IMAGE,
    SHORT_CHAT,
    Sample,
    models_for,
    sample,
    samples,
)
from tokentill.pricing.usage import kinds

_MUCH_ROUNDING = Fraction(5, 4)
_AT_A_LOSS = " that it costs you. Charge more for it, or give less for that money"


def advice_on(catalog: Catalog, at: int) -> Iterator[str]:
    yield from find_warnings(catalog)
    yield from _rounding(catalog, at)
    yield from _unlisted(catalog)
    losses = {
        key: loss
        for pattern, rates in catalog.models.items()
        if (loss := _first_loss(catalog, rates, at)) and (key := key_path("models", pattern))
    }
    alike = [key for key, loss in losses.items() if loss.endswith(_AT_A_LOSS)]
    for key, loss in losses.items():
        if key not in alike[1:]:
            others = ", ".join(alike[1:]) if key in alike else ""
            yield f"{key}: {loss}" + (others and f". The same goes for {others}")


def _unlisted(catalog: Catalog) -> Iterator[str]:
    for name, rates in catalog.models.items():
        if rates.market and "*" not in name:
            from tokentill.pricing.market.sellers import find_listing, known_models

            try:
                find_listing(name, rates.provider)
            except Refusal as refusal:
                if refusal.details["field"] == "model":
                    hint = suggest(name, known_models())
                    yield f"{key_path('models', name)}: the market has no price for it{hint}"


def _rounding(catalog: Catalog, at: int) -> Iterator[str]:
    if catalog.unit.rounding == "carry":
        return
    costs = {f"the operation {n}": Fraction(op.cost or 0) for n, op in catalog.operations.items()}
    if catalog.models and (chat := samples(catalog, at)[SHORT_CHAT.name]):
        costs = {f"{chat.call.name} with {chat.model}": chat.exact, **costs}
    for work, exact in costs.items():
        if math.ceil(exact) > exact * _MUCH_ROUNDING:
            yield (
                f"unit.rounding: {work} is worth {display_fraction(catalog, exact)}, and rounding "
                f'it up charges {math.ceil(exact):,}. Set unit.rounding = "carry" to keep the '
                "fraction for the next call"
            )
            return


def _first_loss(catalog: Catalog, rates: ModelRates, at: int) -> str | None:
    tried = (
        found
        for call in CALLS
        for model in models_for(catalog, rates, call)
        if (found := sample(catalog, call, model, at))
    )
    for found in tried:
        if loss := _loss(catalog, rates, found, _cheapest_unit(catalog, found.model)):
            return f"{found.call.name} with {found.model} {loss}"
    return None


def _loss(
    catalog: Catalog, rates: ModelRates, found: Sample, cheapest: tuple[Fraction, str] | None
) -> str | None:
    if found.provider_cost:
        paid = display_money(catalog, found.provider_cost)
        if not found.charged:
            return f"would cost the customer nothing, and costs you {paid}"
        if cheapest and (taken := found.charged * cheapest[0]) < found.provider_cost:
            return (
                f"brings in {display_money(catalog, taken)} at the rate of {cheapest[1]}, "
                f"which is less than the {paid}{_AT_A_LOSS}"
            )
    is_by_the_call = rates.per_call and not (rates.market or rates.output)
    if found.call is IMAGE and is_by_the_call and kinds.IMAGES not in rates.rates:
        return "costs per_call once, however many images the call makes. Use rates.images"
    return None


def _cheapest_unit(catalog: Catalog, model: str) -> tuple[Fraction, str] | None:
    """The least money for which a unit that can pay for this model is sold, and where."""
    by_tokens = (name for name, operation in catalog.operations.items() if operation.cost is None)
    uses = [Labels((model,), operation) for operation in (None, *by_tokens)]
    cents: list[tuple[Fraction, str]] = []
    for name, plan in catalog.plans.items():
        if plan.for_sale and (units := max(most_per_invoice(plan, work) for work in uses)):
            cents.append((Fraction(plan.price_cents, units), f"the plan {name}"))
        for pack_id, pack in catalog.packs.items() if plan.packs else ():
            if any(map(pack.scope.covers, uses)):
                rate = Fraction(pack.price_cents, catalog.pack_credits(pack, plan))
                cents.append((rate, f"the pack {pack_id}"))
        if offer := top_up_offer(catalog, plan):
            rate = Fraction(Decimal(offer["price_per_1k"])) * catalog.minor_units / 1000
            cents.append((rate, "a top-up"))
    if cents:
        rate, where = min(cents)
        return rate / catalog.minor_units, where
    return (Fraction(catalog.unit.price), "unit.price") if catalog.unit.price else None
