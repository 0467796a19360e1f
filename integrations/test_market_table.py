"""What we add to the market's table, held against the table that LiteLLM bundles."""

import json
import re
from decimal import Decimal
from importlib.metadata import distribution

import pytest

from integrations.conftest import KEY, sandbox_of
from tokentill_client import Tokentill, TokentillError

FILE = distribution("litellm").locate_file("litellm/model_prices_and_context_window_backup.json")
TABLE = json.loads(FILE.read_text(), parse_float=Decimal)
TIERS = {"batch": "batches", "flex": "flex", "priority": "priority"}
KINDS = {"input": "input_tokens", "output": "output_tokens"}


@pytest.fixture(scope="module")
def micro_usd():
    """For 100,000 tokens, or None where we have no price or say that we are not sure of it."""
    with sandbox_of("dollar-wallet") as url, Tokentill(url, KEY) as till:

        def quoted(model, usage, **more):
            try:
                answer = till.quote(model=model, usage=usage, **more)
            except TokentillError:
                return None
            return None if answer.warnings else answer.cost

        yield quoted


def test_googles_tiers_are_the_same_multiples_of_the_standard_price(micro_usd):
    compared, differences = 0, []
    for name, theirs in TABLE.items():
        if not re.fullmatch(r"gemini/gemini-.*", name):
            continue
        for side, kind in KINDS.items():
            usage = {"input_tokens": 0, "output_tokens": 0, kind: 100_000}
            standard = micro_usd(name, usage)
            for tier, suffix in TIERS.items():
                rate = theirs.get(f"{side}_cost_per_token_{suffix}")
                if not (standard and rate):
                    continue
                compared += 1
                factor = rate / theirs[f"{side}_cost_per_token"]
                if abs((micro_usd(name, usage, service_tier=tier) or 0) - standard * factor) > 1:
                    differences.append((name, side, tier, factor))
    assert compared > 50 and differences == []


def test_rerankers_cost_the_same(micro_usd):
    compared = {}
    for name, theirs in TABLE.items():
        if theirs.get("mode") != "rerank" or name.startswith("azure"):
            continue
        by_search = theirs.get("input_cost_per_query")
        usage = {"rerank_searches": 1} if by_search else {"input_tokens": 10**6, "output_tokens": 0}
        if (ours := micro_usd(name, usage)) is not None:
            compared[name] = ours, 10**6 * (by_search or 10**6 * theirs["input_cost_per_token"])
    assert len(compared) > 10
    assert {name: pair for name, pair in compared.items() if pair[0] != pair[1]} == {}
