"""How a model's work was counted and priced, as quotes and transactions show it."""

from collections.abc import Sequence
from typing import Literal

from tokentill.base.answers import Answer
from tokentill.pricing.costs.work import Basis
from tokentill.pricing.usage.kinds import INPUT, OUTPUT, CountsByKind, PriceSource, sum_counts

Doubt = Literal["unread_usage", "unpriced_usage", "rough_estimate", "wrong_labels"]


class Itemised(Answer, total=False):
    provider: str | None
    input_tokens: int
    output_tokens: int
    counts: CountsByKind
    price_source: PriceSource | None
    service_tier: str | None
    residency: str | None
    unread_usage: CountsByKind
    unpriced_usage: list[str]
    rough_estimate: str


def itemise(
    basis: Basis, provider: str | None, source: PriceSource | None, unpriced: Sequence[str]
) -> Itemised:
    own = basis.parts[0] if basis.parts else None
    shown: Itemised = {
        "provider": provider,
        "input_tokens": basis.tokens(INPUT),
        "output_tokens": basis.tokens(OUTPUT),
        "counts": sum_counts(basis.parts),
        "price_source": source,
        "service_tier": own.tier if own else None,
        "residency": own.context.get("residency") if own else None,
        "unread_usage": basis.unread,
        "unpriced_usage": list(unpriced),
    }
    return {**shown, "rough_estimate": basis.rough} if basis.rough else shown


def doubts(basis: Basis, unpriced: Sequence[str], wrong_labels: object = None) -> list[Doubt]:
    """The warnings that say why a price may not be exact."""
    causes: dict[Doubt, object] = {
        "unread_usage": basis.unread,
        "unpriced_usage": unpriced,
        "rough_estimate": basis.rough,
        "wrong_labels": wrong_labels,
    }
    return [doubt for doubt, cause in causes.items() if cause]
