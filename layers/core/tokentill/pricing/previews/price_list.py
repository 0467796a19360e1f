"""All that a customer may be asked to pay. What the operator pays is never in it."""

from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from functools import lru_cache
from typing import Annotated, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer, DecimalText
from tokentill.base.errors import Refusal
from tokentill.base.values import decimal_text
from tokentill.pricing.catalog.keys import Catalog, ModelRates
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.pricing.catalog.plan_list import (
    PlanList,
    SaleTermsView,
    TopUpOffer,
    plans_view,
    sale_terms_view,
    top_up_offer,
)
from tokentill.pricing.costs.exact import ONE, exact_text
from tokentill.pricing.costs.model_cost import model_cost
from tokentill.pricing.costs.work import Basis
from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.kinds import CountsByKind, Part

_MILLION = 10**6
_SHORT = 1000  # tokens: a prompt under any threshold for long ones

PerMillion = Annotated[DecimalText | None, Field(description="Units for a million tokens")]


class PackPrice(SaleTermsView):
    id: str
    price_cents: int
    credits: Annotated[dict[str, int], Field(description="On each plan that may buy it")]


class OperationPrice(Answer):
    name: str
    cost: Annotated[DecimalText | None, Field(description="Null if it costs its tokens")]
    once_per_day: bool
    feature: str | None


class ModelPrice(Answer):
    model: Annotated[str, Field(description="A name, or a pattern with *")]
    provider: str | None
    is_market: bool
    input: PerMillion
    cache_read: PerMillion
    output: PerMillion
    per_call: DecimalText
    other: Annotated[dict[str, DecimalText], Field(description="Units for one, by kind")]
    feature: NotRequired[Annotated[str, Field(description="Only plans with it may use the model")]]


class PriceList(PlanList):
    packs: list[PackPrice]
    top_ups: Annotated[dict[str, TopUpOffer], Field(description="By plan")]
    operations: list[OperationPrice]
    addons: list[OperationPrice]
    models: list[ModelPrice]


@lru_cache(maxsize=2)
def price_list(toml: str, at: int) -> PriceList:
    """It can take a hundred market prices, so give it the same `at` for a while."""
    catalog = parse_catalog(toml)
    buyers = {name: plan for name, plan in catalog.plans.items() if plan.packs}
    return {
        **plans_view(catalog),
        "packs": [
            {
                "id": name,
                "price_cents": pack.price_cents,
                "credits": {buyer: catalog.pack_credits(pack, p) for buyer, p in buyers.items()},
                **sale_terms_view(pack),
            }
            for name, pack in catalog.packs.items()
        ],
        "top_ups": {n: offer for n, p in buyers.items() if (offer := top_up_offer(catalog, p))},
        "operations": [
            {
                "name": name,
                "cost": None if operation.cost is None else decimal_text(operation.cost),
                "once_per_day": operation.once_per_day,
                "feature": operation.feature,
            }
            for name, operation in catalog.operations.items()
        ],
        "addons": [
            {
                "name": name,
                "cost": decimal_text(addon.cost),
                "once_per_day": False,
                "feature": addon.feature,
            }
            for name, addon in catalog.addons.items()
        ],
        "models": list(_models(catalog, at)),
    }


def _models(catalog: Catalog, at: int) -> Iterator[ModelPrice]:
    for pattern, rates in catalog.models.items():
        if not rates.market:
            kinds = (k.INPUT, k.CACHE_READ, k.OUTPUT)
            own = [Fraction() if rates.free else rates.per_unit.get(kind) for kind in kinds]
            yield _row(pattern, rates.provider, rates, own)
            continue
        from tokentill.pricing.market.sellers import known_models

        names = known_models() if "*" in pattern else [pattern]
        for name in (name for name in names if catalog.find_model(name) is rates):
            with suppress(Refusal):  # it has no price by the token
                yield _at_market(catalog, name, rates, at)


def _at_market(catalog: Catalog, model: str, rates: ModelRates, at: int) -> ModelPrice:
    """By pricing calls, so that the list cannot differ from a bill."""

    def cost(counts: CountsByKind) -> Fraction:
        return model_cost(catalog, Basis(model=model, parts=[Part(counts=counts)]), at).exact

    one = model_cost(catalog, Basis(model=model, parts=[Part(counts={k.INPUT: _SHORT})]), at)
    more: list[CountsByKind] = [
        {k.INPUT: 2 * _SHORT},
        {k.INPUT: 2 * _SHORT, k.CACHE_READ: _SHORT},
        {k.INPUT: _SHORT, k.OUTPUT: _SHORT},
    ]
    each = [(cost(counts) - one.exact) / _SHORT for counts in more]
    row = _row(model, one.provider, rates, [each[0], each[1], each[2] or None])
    return {**row, "per_call": _text(one.exact - each[0] * _SHORT)}


def _row(
    model: str, provider: str | None, rates: ModelRates, each: list[Fraction | int | None]
) -> ModelPrice:
    tokens_in, cached, tokens_out = (None if r is None else _text(r * _MILLION) for r in each)
    row: ModelPrice = {
        "model": model,
        "provider": provider,
        "is_market": rates.market,
        "input": tokens_in,
        "cache_read": cached,
        "output": tokens_out,
        "per_call": decimal_text(rates.per_call),
        "other": {kind: _text(r) for kind, r in rates.per_unit.items() if kind in k.OTHER_KINDS},
    }
    return {**row, "feature": rates.feature} if rates.feature else row


def _text(amount: Fraction | int) -> str:
    return exact_text(round(amount * ONE))
