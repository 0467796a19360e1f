"""Telling the tokens of the images that a model made from the rest of its output."""

import re

from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.kinds import CountsByKind
from tokentill.pricing.usage.model_names import bare_name

DRAWN = k.OUTPUT_MEDIA["image"]

_DRAWS = re.compile(r"(chat)?gpt-image", re.IGNORECASE)


def drawn_tokens(counts: CountsByKind, model: str) -> int | float:
    """The output of some models is images, unless the usage says otherwise."""
    if DRAWN in counts or not _DRAWS.match(bare_name(model)):
        return counts.get(DRAWN, 0)
    return counts.get(k.OUTPUT, 0) - counts.get(k.REASONING, 0)


def without_drawn_tokens(counts: CountsByKind, model: str) -> CountsByKind:
    left = {**counts, k.OUTPUT: counts.get(k.OUTPUT, 0) - drawn_tokens(counts, model), DRAWN: 0}
    return {kind: count for kind, count in left.items() if count}
