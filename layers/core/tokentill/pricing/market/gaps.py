"""What genai-prices' table lacks, from the providers' own price pages."""

import re
from decimal import Decimal
from fractions import Fraction

from tokentill.base.times import parse_time

RESIDENCIES = {("anthropic", "us"): Fraction(11, 10)}

REROUTED = ("gemini-2.5-pro", "gemini-2.5-flash")  # by the Gemini API, and not by Vertex AI
BEFORE_REROUTING = parse_time("2026-11-30T00:00:00Z")

ONE_SEARCH_FEE_A_PROMPT = re.compile(r"gemini-(live-)?[12]\.")

# Google states its tiers as a rule, for every Gemini model that writes. Flex costs what batch does.
_TIERED_BY_RULE = re.compile(r"gemini-(?!embedding)")
_GOOGLE_TIERS = {"batch": Fraction(1, 2), "flex": Fraction(1, 2), "priority": Fraction(9, 5)}

_BY_THE_SEARCH, _BY_THE_TOKEN = "rerank_searches_kcount", "input_mtok"

# The seller, the model's name, and the dollars for a thousand searches or a million tokens.
RERANKERS = [
    (seller, re.compile(name), {unit: Decimal(dollars)})
    for seller, name, unit, dollars in (
        ("cohere", r"rerank-(v3\.5|(english|multilingual)-v3\.0|v4\.0-fast)", _BY_THE_SEARCH, "2"),
        ("cohere", r"rerank-v4\.0-pro", _BY_THE_SEARCH, "2.5"),
        ("aws", r"rerank-v3-5:0", _BY_THE_SEARCH, "2"),
        ("aws", r"rerank-v1:0", _BY_THE_SEARCH, "1"),
        ("voyageai", r"rerank-(2|2\.5|3)", _BY_THE_TOKEN, "0.05"),
        ("voyageai", r"rerank-(2|2\.5|3)-lite", _BY_THE_TOKEN, "0.02"),
        ("jina", r"jina-reranker-v2-base-multilingual", _BY_THE_TOKEN, "0.05"),
    )
]


def tier_factor(seller: str, model: str, tier: str | None) -> Fraction | None:
    """What the standard price of tokens is multiplied by, where the seller has a rule for it."""
    is_ruled = seller == "google" and _TIERED_BY_RULE.match(model)
    return _GOOGLE_TIERS.get(tier or "") if is_ruled else None
