"""Finding a model in genai-prices' table."""

import re
from collections import Counter
from collections.abc import Iterator
from functools import cache, lru_cache
from itertools import zip_longest
from typing import Any, NamedTuple

from genai_prices.data_snapshot import find_provider_by_id, get_snapshot
from genai_prices.types import ClauseEquals, ModelInfo, ModelPrice, Provider

from tokentill.base.errors import Refusal
from tokentill.pricing.market.gaps import RERANKERS
from tokentill.pricing.usage.model_names import bare_name

_PROVIDERS = get_snapshot().providers

# Names that say who makes the model, and that the library does not recognise as such.
_MAKERS = {
    "openai": r"ft:|text-embedding-(3|ada)|chatgpt-|codex-|computer-use|(davinci|babbage)-002",
    "perplexity": r"sonar|r1-1776",
    "cohere": r"embed-v|rerank-v|c4ai-",
}
_LISTED = ("openai", "anthropic", "google", "x-ai", "deepseek", "mistral", "cohere", "perplexity")
_ALIASES = {"grok": "x-ai", "fireworks_ai": "fireworks", "voyage": "voyageai", "z-ai": "zai"}
_SELLER_FIRST = re.compile(r"([a-z][a-z0-9_-]*)([:/])(.+)")
_PATH = re.compile(r"(?:.*/)?models/|arn:[^/]*/|converse/|invoke/")
_GATEWAYS = ("gateway", "litellm", "litellm_proxy")
_OPENROUTER_VARIANT = re.compile(r":(free|thinking|beta|extended|online|nitro|floor|exacto|batch)$")
_COMPACT_DATE = re.compile(r"-20\d{6}(?=:|$)")


class Listing(NamedTuple):
    seller: Provider
    model: ModelInfo


def find_listing(model: str, provider: str | None) -> Listing:
    name, seller = model.lower(), provider and provider.lower()
    if found := _listing(name, seller) or _reranker(bare_name(name), seller):
        return found
    if provider is None and (sellers := sorted(_sellers_of(name))):
        message = (
            f"The price of {model} depends on its seller. Give provider: {', '.join(sellers)}."
        )
        raise Refusal("unknown_model", message, field="provider", providers=sellers)
    where = f" at the provider {provider}" if provider else ""
    raise Refusal("unknown_model", f"No price is known for {model}{where}.", field="model")


@cache
def known_models() -> list[str]:
    """Those that a call finds under their own name: each maker's latest first, in turns."""
    return [name for turn in zip_longest(*map(_models_by_age, _LISTED)) for name in turn if name]


def _models_by_age(maker: str) -> list[str]:
    """The table has no dates, so this goes by the largest family and its version numbers."""
    names = [
        model.id
        for model in getattr(_seller(maker), "models", ())
        if not model.deprecated
        and (found := _listing(model.id.lower(), None))
        and found.model is model
    ]
    families = Counter(name.partition("-")[0] for name in names)

    def rank(name: str) -> tuple[int, list[str], int]:
        return families[name.partition("-")[0]], re.findall(r"\b\d\b", name)[:2], -len(name)

    return sorted(names, key=rank, reverse=True)


@lru_cache(maxsize=1024)
def _listing(name: str, provider: str | None) -> Listing | None:
    if provider and provider not in _GATEWAYS:
        seller = _seller(provider)
        return _at(seller, name) or (_sellers_of(name).get(seller.id) if seller else None)
    found = _SELLER_FIRST.fullmatch(name)
    prefix, mark, rest = found.groups() if found else ("", "", "")
    if prefix in _GATEWAYS:
        return _listing(rest, None)
    if prefix and _seller(prefix) and mark == ":":
        return _listing(rest, prefix)
    if "/" in name and _OPENROUTER_VARIANT.search(name):
        return _at(_seller("openrouter"), name)
    if prefix and (listed := _at(_seller(prefix), rest)):
        return listed
    if (path := _PATH.match(name)) and not name.startswith("accounts/"):
        return _listing(name[path.end() :], None)
    if listed := _at(_maker(name), name) or _at(_seller("aws"), name):
        return listed
    sellers = _sellers_of(name)
    if not sellers and "/" in name:
        return _at(_seller("openrouter"), name)
    return _at(_seller(next(iter(sellers))), name) if len(sellers) == 1 else None


def _reranker(name: str, provider: str | None) -> Listing | None:
    for seller_id, pattern, prices in RERANKERS:
        if pattern.fullmatch(name):
            seller = _seller(seller_id) or Provider(id=seller_id, name=seller_id, api_pattern="")
            if provider in (None, *_GATEWAYS) or seller_id in _ids_for(provider or ""):
                model = ModelInfo(id=name, match=ClauseEquals(name), prices=ModelPrice(**prices))
                return Listing(seller, model)
    return None


def _ids_for(provider: str) -> tuple[str, str | None]:
    return provider.removesuffix("_ai").removesuffix("-ai"), getattr(_seller(provider), "id", None)


def _at(seller: Provider | None, name: str) -> Listing | None:
    if seller is None:
        return None
    for spelling in _spellings(seller, name):
        if model := seller.find_model(spelling, all_providers=_PROVIDERS):
            if name.endswith(":free") and not spelling.endswith(":free"):
                model = ModelInfo(id=name, match=model.match, prices=ModelPrice())
            return Listing(seller, model)
    return None


def _spellings(seller: Provider, name: str) -> Iterator[str]:
    yield name
    if (found := _SELLER_FIRST.fullmatch(name)) and _seller(found[1]) is seller:
        yield (name := found[3])
    if path := _PATH.match(name):
        yield (name := name[path.end() :])
    if seller.id == "openrouter":
        yield _COMPACT_DATE.sub("", name)
        yield (name := _OPENROUTER_VARIANT.sub("", name))
        yield _COMPACT_DATE.sub("", name)


def _seller(name: str) -> Provider | None:
    name = "azure" if name.startswith("azure") else _ALIASES.get(name, name)
    return find_provider_by_id(_PROVIDERS, name)


def _maker(name: str) -> Provider | None:
    for maker, pattern in _MAKERS.items():
        if re.match(pattern, name):
            return _seller(maker)
    return next((p for p in _PROVIDERS if p.model_match and p.model_match.is_match(name)), None)


def _sellers_of(name: str) -> dict[str, Listing]:
    return _by_name().get(name, {})


@cache
def _by_name() -> dict[str, dict[str, Listing]]:
    """By exact name, with and without its maker in front. Loose patterns would find strangers."""
    index: dict[str, dict[str, Listing]] = {}
    for seller in _PROVIDERS:
        for model in seller.models:
            for name in filter(model.is_match, (model.id, *_exact_names(model.match))):
                for spelling in (name.lower(), name.lower().rpartition("/")[2]):
                    index.setdefault(spelling, {}).setdefault(seller.id, Listing(seller, model))
    return index


def _exact_names(clause: Any) -> Iterator[str]:
    if hasattr(clause, "equals"):
        yield clause.equals
    for inner in getattr(clause, "or_", ()):
        yield from _exact_names(inner)
