"""How a model's work was counted and priced, as quotes and transactions show it."""

from collections.abc import Sequence
from typing import Any

from tokentill.pricing.kinds import INPUT, OUTPUT, PriceSource, sum_counts
from tokentill.pricing.work import Basis


def itemise(basis: Basis, source: PriceSource | None, unpriced: Sequence[str]) -> dict[str, Any]:
    own = basis.parts[0] if basis.parts else None
    return {
        "input_tokens": basis.tokens(INPUT),
        "output_tokens": basis.tokens(OUTPUT),
        "counts": sum_counts(basis.parts),
        "price_source": source,
        "service_tier": own and own.tier,
        "residency": own and own.context.get("residency"),
        "unread_usage": basis.unread,
        "unpriced_usage": list(unpriced),
    }


def doubts(basis: Basis, unpriced: Sequence[str]) -> list[str]:
    """The warnings that say why a price may not be exact."""
    return ["unread_usage"] * bool(basis.unread) + ["unpriced_usage"] * bool(unpriced)
