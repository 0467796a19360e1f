import pytest

from tests.pricing.usage.test_market import REALTIME
from tests.support.service import tokens
from tokentill.pricing.catalog.changes import rises
from tokentill.pricing.catalog.parse import CatalogError, parse_catalog

BASE = """
default_plan = "p"
unit = { name = "cent", price = 0.01 }
plans.p = { allowance = 1_000_000 }
"""
CATALOG = (
    BASE
    + """
models."*" = { input = 1, output = 2 }
models.gpt-5 = { input = 10, output = 10 }
models."a/claude-sonnet-4.5" = { input = 10, output = 10 }
models.ears.rates.audio_seconds = 0.5
models."grok*" = { market = true, rates.web_searches = 7, tiers.priority = 3 }

[models.voice]
input = 1
output = 2
cache_read = 0.5
per_tokens = 100
rates = { input_audio_tokens = 10, output_audio_tokens = 20, web_searches = 1000 }
tiers = { batch = 0.5 }
residencies = { eu = 1.5 }
"""
)


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now="2026-12-20T12:00:00Z")


@pytest.mark.parametrize(
    ("work", "cost"),
    [
        ({"model": "voice", "usage": REALTIME}, 5 + 50 + 10 + 4 + 200),
        ({"model": "voice", "usage": {**tokens(1000), "web_searches": 2}, "batch": True}, 2005),
        ({"model": "voice", "usage": tokens(1000), "residency": "EU"}, 15),
        ({"model": "ears", "usage": {"seconds": 61}}, 31),
        ({"model": "grok-4.5", "usage": {**tokens(100_000), "web_searches": 2}}, 20 + 14),
        ({"model": "grok-4.5", "usage": tokens(100_000), "service_tier": "priority"}, 60),
    ],
)
def test_a_catalog_gives_its_own_rates_for_any_kind(till, work, cost):
    assert till.quote(**work).ok.pick("cost", "warnings") == (cost, [])


def test_a_catalog_that_gives_none_prices_tokens_alone(till):
    usage = {**REALTIME, "web_searches": 3, "service_tier": "flex", "cost": 0.25}
    answer = till.account().charge(model="any", usage=usage).ok
    assert answer.pick("charged", "warnings") == (3000 + 2400, [])
    till.drain()
    assert till.get("/v1/admin/stats")["provider_cost"] == "0.25"


@pytest.mark.parametrize(("model", "usage"), [("any", {"seconds": 5}), ("ears", tokens(5))])
def test_work_with_no_rate_at_all_is_refused(till, model, usage):
    refused = till.quote(model=model, usage=usage)
    assert refused.refusal == (400, "unknown_model")
    assert "has no rate for the" in refused["error"]["message"]


@pytest.mark.parametrize(
    ("held", "answered"),
    [("gpt-5", "gpt-5-2025-08-07"), ("a/claude-sonnet-4.5", "a/claude-4.5-sonnet-20250929")],
)
def test_a_snapshot_of_the_held_model_keeps_the_catalogs_line_for_it(till, held, answered):
    ada = till.account()
    ada.hold(request_id="h", model=held, input_tokens=1, max_output_tokens=1).ok
    assert ada.settle("h", model=answered, usage=tokens(7))["charged"] == 70


@pytest.mark.parametrize("name", ["openai:gpt-4o", "openai/gpt-4o", "us.anthropic.claude-x-v1:0"])
def test_a_pattern_finds_a_name_with_its_seller_in_front(deploy, name):
    assert deploy("llm-credits").quote(model=name, usage=tokens(1500, 2000))["cost"] == 27


@pytest.mark.parametrize(
    ("rates", "says"),
    [
        ("rates.web_search = 1", 'did you mean "web_searches"'),
        ("rates.input_tokens = 1", "write it as models.m.input"),
        ("rates.input_audio_tokens = 1", "models.m.input: is required"),
        ("market = true, rates.input_audio_tokens = 1", "one of them"),
        ("free = true, rates.images = 1", "one of them"),
        ("rates.images = 0", "every rate is zero"),
    ],
)
def test_rates_that_cannot_be_meant_are_refused(rates, says):
    with pytest.raises(CatalogError, match=says):
        parse_catalog(f"{BASE}models.m = {{ {rates} }}")


@pytest.mark.parametrize(
    ("old", "new"), [("web_searches = 1000", "web_searches = 1001"), ("batch = 0.5", "flex = 0.5")]
)
def test_a_dearer_kind_or_tier_is_a_price_rise(old, new):
    before, after = parse_catalog(CATALOG), parse_catalog(CATALOG.replace(old, new))
    assert (rises(before, after, "p"), rises(before, before, "p")) == (["calls to voice"], [])
