"""Market prices, from the table that genai-prices bundles. It never goes online.

The table is slow to import, so only a market price imports this module.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

from genai_prices import Usage
from genai_prices.data_units import unit_data

from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import to_datetime
from tokentill.pricing.market import gaps
from tokentill.pricing.market.sellers import Listing, find_listing
from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.images import DRAWN, drawn_tokens
from tokentill.pricing.usage.kinds import CountsByKind, Part

_VERTEX = re.compile("vertex|google-cloud", re.IGNORECASE)

# Tokens that may well cost something else than their parent, when the table has no rate for them.
_SURPRISING = (k.CACHE_READ, k.CACHE_WRITE_1H, k.INPUT_MEDIA["audio"], *k.OUTPUT_MEDIA.values())
_ONE_RATE_FOR_ALL_MEDIA = re.compile(r"gemini|tts|image|transcribe")
_SMALLEST_IMAGE = 700  # tokens
_PLACES = Decimal("1e-18")


class MarketPrice(NamedTuple):
    for_tokens: Fraction  # in dollars
    fees: Fraction
    seller: str
    unpriced: list[str]


def market_price(part: Part, model: str, provider: str | None, at: int) -> MarketPrice:
    listing = find_listing(model, provider)
    seller, name = listing.seller.id, listing.model.id
    on_vertex = part.context.get("platform") == "vertex" or _VERTEX.search(f"{provider} {model}")
    if on_vertex and name in gaps.REROUTED:
        at = min(at, gaps.BEFORE_REROUTING)
    moment = to_datetime(at)
    context = _library_context(part.tier, listing, moment)
    rated = _rated_kinds(listing.model.get_prices(moment, context))
    counts = _as_billed(part, name, rated)
    if not rated and name.endswith(":free"):
        return MarketPrice(Fraction(), Fraction(), seller, [])
    if not rated or (any(counts.values()) and not rated & {*counts, "requests"}):
        raise _no_price(model, rated)

    # The library will not assume that an overlap, such as cached audio, is zero.
    asked = {kind: counts.get(kind, 0) for kind in {k.INPUT, *rated} - {"requests"}}
    found = _calculate(listing, asked, part.requests, moment, context)
    total = Fraction((found.total_price * part.requests).quantize(_PLACES))
    directed = (found.input_price + found.output_price) * part.requests
    for_tokens = Fraction(directed.quantize(_PLACES))
    fees, unpriced = total - for_tokens, list(_unpriced(counts, rated, name))
    if context and found.model_price == listing.model.get_prices(moment):
        factor = gaps.tier_factor(seller, name, part.tier)
        for_tokens *= factor or 1
        unpriced += [f"service_tier={part.tier}"] * (factor is None)
    if residency := part.context.get("residency"):
        for_tokens *= gaps.RESIDENCIES.get((seller, residency), 1)
        unpriced += [f"residency={residency}"] * ((seller, residency) not in gaps.RESIDENCIES)
    if seller == "openai" and name.startswith("gpt-oss"):  # only others sell it, at many prices
        unpriced.append("provider")
    if part.requests > 1 and _may_cross_a_threshold(found.model_price, counts):
        unpriced.append("long_context")
    return MarketPrice(for_tokens, fees, seller, unpriced)


def _as_billed(part: Part, model: str, rated: set[str]) -> CountsByKind:
    counts = {kind: count for kind, count in part.counts.items() if count}
    if rated == {k.INPUT} and counts.keys() == {k.OUTPUT}:  # an embedding with only a total
        return {k.INPUT: counts[k.OUTPUT]}
    if k.WEB_SEARCHES in counts and gaps.ONE_SEARCH_FEE_A_PROMPT.match(model):
        counts[k.WEB_SEARCHES] = min(counts[k.WEB_SEARCHES], part.requests)
    if drawn := drawn_tokens(counts, model):
        counts[DRAWN] = drawn
        if k.IMAGES not in rated:  # their tokens pay for them
            counts.pop(k.IMAGES, None)
    return counts


def _library_context(tier: str | None, listing: Listing, moment: datetime) -> dict[str, str]:
    if tier is None:
        return {}
    seller, model, batch = listing.seller.id, listing.model, {"processing": "batch"}
    context = {"speed" if (seller, tier) == ("anthropic", "fast") else "service_tier": tier}
    is_priced_as_batch = (
        tier == "flex"
        and gaps.tier_factor(seller, model.id, tier)
        and model.get_prices(moment, context) == model.get_prices(moment)
    )
    return batch if tier == "batch" or is_priced_as_batch else context


def _calculate(
    listing: Listing, counts: CountsByKind, requests: int, moment: datetime, context: dict[str, str]
) -> Any:
    """The price of the average request, since thresholds and fees apply to each."""
    known: dict[str, Any] = counts
    if requests > 1 or k.SECONDS in known:
        known = {kind: _share(count, requests) for kind, count in known.items()}
    try:
        return listing.model.calc_price(
            Usage(**known), listing.seller, genai_request_timestamp=moment, price_context=context
        )
    except ValueError as error:
        raise invalid("usage", f"its counts do not add up: {error!s:.200}") from None


def _share(count: float, requests: int) -> Decimal:
    return Decimal(str(count)) / requests


def _rated_kinds(prices: Any) -> set[str]:
    rates, kinds = vars(prices), _kinds_by_price_key()
    return {kinds[key] for key in rates if rates[key] is not None} if any(rates.values()) else set()


@cache
def _kinds_by_price_key() -> dict[str, str]:
    return {unit["price_key"]: kind for kind, unit in unit_data.items()}


def _unpriced(counts: CountsByKind, rated: set[str], model: str) -> Iterator[str]:
    """The counts that the table has no rate for, where there may well be one."""
    has_token_rates = bool(rated & {k.INPUT, k.OUTPUT})
    written = counts.get(k.OUTPUT, 0) - counts.get(k.REASONING, 0)
    if DRAWN in rated - counts.keys() and written >= _SMALLEST_IMAGE:  # LangChain does not say
        yield DRAWN
    for kind in k.KINDS:
        if kind not in counts or kind in rated:
            continue
        if kind in k.OTHER_KINDS:
            yield kind
        elif has_token_rates and kind in (k.INPUT, k.OUTPUT, *_SURPRISING):
            is_media = kind not in (k.INPUT, k.OUTPUT, k.CACHE_READ, k.CACHE_WRITE_1H)
            if not (is_media and _ONE_RATE_FOR_ALL_MEDIA.search(model)):
                yield kind


def _may_cross_a_threshold(prices: Any, counts: CountsByKind) -> bool:
    tiers = getattr(prices.input_mtok, "tiers", ())
    return any(counts.get(k.INPUT, 0) > tier.start for tier in tiers)


def _no_price(model: str, rated: set[str]) -> Refusal:
    if rated:
        by = " and ".join(kind for kind in k.KINDS if kind in rated and kind not in k.PARENTS)
        message = f"The market prices {model} by {by}, and the usage has none."
    else:
        message = f"The market price of {model} is zero. If it is free, mark it with free = true."
    return Refusal("unknown_model", message, field="model")
