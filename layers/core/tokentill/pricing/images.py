"""Images that a model made: telling them from its tokens, and counting them."""

import re

from tokentill.pricing import kinds as k
from tokentill.pricing.catalog import ModelRates
from tokentill.pricing.kinds import CountsByKind
from tokentill.pricing.model_names import bare_name

DRAWN = k.OUTPUT_MEDIA["image"]

_DRAWS = re.compile(r"(chat)?gpt-image", re.IGNORECASE)


def drawn_tokens(counts: CountsByKind, model: str) -> int | float:
    """The output of some models is images, unless the usage says otherwise."""
    if DRAWN in counts or not _DRAWS.match(bare_name(model)):
        return counts.get(DRAWN, 0)
    return counts.get(k.OUTPUT, 0) - counts.get(k.REASONING, 0)


def is_uncounted(counts: CountsByKind, model: str, rates: ModelRates) -> bool:
    """The catalog has a price for each image, and the usage shows some without saying how many."""
    if k.IMAGES not in rates.per_unit or k.IMAGES in counts:
        return False
    sells_only_images = not rates.market and not any(
        rate for kind, rate in rates.per_unit.items() if kind != k.IMAGES
    )
    return bool(drawn_tokens(counts, model) or (sells_only_images and counts.get(k.OUTPUT)))


def without_drawn_tokens(counts: CountsByKind, model: str) -> CountsByKind:
    left = {**counts, k.OUTPUT: counts.get(k.OUTPUT, 0) - drawn_tokens(counts, model), DRAWN: 0}
    return {kind: count for kind, count in left.items() if count}
