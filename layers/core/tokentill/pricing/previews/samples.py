"""Typical calls, priced under a catalog so that its author can see what it would charge."""

from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from tokentill.base.errors import Refusal
from tokentill.pricing.catalog.keys import Catalog, ModelRates
from tokentill.pricing.costs.exact import ONE
from tokentill.pricing.costs.model_cost import market_cost, model_cost
from tokentill.pricing.costs.price import Terms, price
from tokentill.pricing.costs.work import Basis
from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.kinds import CountsByKind, Part


class Call(NamedTuple):
    name: str
    counts: CountsByKind
    usual_models: tuple[str, ...]
    words: tuple[str, ...] = ()  # in the names of the models that do such work; none for chat


_CHAT_MODELS = ("gpt-4o-mini", "claude-haiku-4-5", "gemini-2.5-flash")
SHORT_CHAT = Call("a short chat", {k.INPUT: 500, k.OUTPUT: 150}, _CHAT_MODELS)
LONG_CHAT = Call(
    "a long cached chat",
    {k.INPUT: 100_000, k.CACHE_READ: 90_000, k.OUTPUT: 1000},
    ("claude-sonnet-4-5", "gpt-5", *_CHAT_MODELS),
)
EMBEDDING = Call("an embedding", {k.INPUT: 1000}, ("text-embedding-3-small",), ("embed",))
IMAGE = Call(
    "an image",  # 1024 by 1024, of medium quality
    {k.INPUT: 50, k.OUTPUT: 1056, k.OUTPUT_MEDIA["image"]: 1056, k.IMAGES: 1},
    ("gpt-image-1",),
    ("image", "dall-e"),
)
AUDIO = Call("a minute of audio", {k.SECONDS: 60}, ("whisper-1",), ("whisper", "transcribe"))
CALLS = (SHORT_CHAT, LONG_CHAT, EMBEDDING, IMAGE, AUDIO)


@dataclass(frozen=True)
class Sample:
    call: Call
    model: str
    exact: Fraction  # in the unit, before any rounding
    charged: Fraction  # what it adds to a bill: whole units, unless fractions are carried
    provider_cost: Fraction | None  # in the currency


def samples(catalog: Catalog, at: int) -> dict[str, Sample | None]:
    """Each call at a usual model, or else at one of the catalog's own. None if it has no price."""
    found: dict[str, Sample | None] = {}
    for call in CALLS:
        own = (m for rates in catalog.models.values() for m in models_for(catalog, rates, call))
        tried = (sample(catalog, call, m, at) for ms in (call.usual_models, own) for m in ms)
        found[call.name] = next(filter(None, tried), None)
    return found


def sample(catalog: Catalog, call: Call, model: str, at: int) -> Sample | None:
    basis = Basis(model=model, parts=[part := Part(counts=call.counts)])
    try:
        cost = model_cost(catalog, basis, at)
        charged = price(catalog, basis, Terms(catalog_version=0, priced_at=at)).owed
    except Refusal:
        return None
    paid = None if call in (IMAGE, AUDIO) else cost.provider_cost  # not by its cost for tokens
    if paid is None and catalog.currency == "USD":
        paid = market_cost(part, model, cost.provider, at)
    return Sample(call, model, cost.exact, Fraction(charged, ONE), paid)


def models_for(catalog: Catalog, rates: ModelRates, call: Call) -> Iterator[str]:
    """The models under one line of the catalog that would be given such a call."""
    from tokentill.pricing.market.sellers import known_models

    [pattern] = (text for text, found in catalog.models.items() if found is rates)
    known = known_models() if "*" in pattern and pattern != "*" else []
    names = [m for m in (*call.usual_models, *known) if catalog.find_model(m) is rates]
    names = [model for model in dict.fromkeys(names) if _does(model, rates, call)]
    is_named = pattern != "*" and not names and _does(pattern, rates, call)
    yield from [pattern] if is_named else names


def _does(model: str, rates: ModelRates, call: Call) -> bool:
    named_for = [other for other in CALLS if any(word in model.lower() for word in other.words)]
    if named_for:
        return call in named_for
    if rates.market or rates.free or rates.input is not None:
        return not call.words
    return not rates.rates.keys().isdisjoint(call.counts)
