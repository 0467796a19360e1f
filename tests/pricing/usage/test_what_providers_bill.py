"""Refusals, tiers, reranking and images. Costs are from the providers' price lists."""

import tomllib
from decimal import Decimal

import pytest

from tests.support.service import tokens
from tokentill.base.errors import Refusal
from tokentill.base.times import parse_time
from tokentill.pricing.catalog.versions import Version
from tokentill.pricing.costs.work import Work
from tokentill.pricing.previews.quote import quote
from tokentill.store.catalogs import read_catalog_text

DOLLARS, CREDITS = read_catalog_text("dollar-wallet"), read_catalog_text("ai-credits")
BARE = 'default_plan = "p"\nunit = { name = "credit", price = 0.01 }\nplans.p = {}\n'


def priced(catalog, model, usage, **more):
    work, now = Work(model=model, usage=usage, **more), parse_time("2026-12-20T12:00:00Z")
    return quote(Version(number=1, toml=catalog), work, Decimal(0), now)


def cost(*args, **more):
    found = priced(*args, **more)
    assert found["warnings"] == []
    return found["cost"]


def refused(category, output=0):
    details = {"stop_reason": "refusal", "stop_details": {"category": category}}
    return {**tokens(100_000, output), **details}


@pytest.mark.parametrize(
    ("usage", "expected"),
    [
        (refused("cyber"), 0),
        (refused(None), 0),
        (refused("bio"), 1_000_000),
        (refused("cyber", output=10), 1_000_500),
        ({"inputTokens": 100_000, "outputTokens": 0, "raw": refused("cyber")}, 0),
    ],
)
def test_a_refusal_before_any_output_is_billed_only_where_the_provider_bills_it(usage, expected):
    assert cost(DOLLARS, "claude-fable-5", usage) == expected


def test_the_catalog_says_which_refusals_are_billed_and_a_new_one_is_reported():
    new = priced(DOLLARS, "claude-fable-5", refused("nuclear"))
    assert (new["cost"], new["unpriced_usage"]) == (0, ["refusal=nuclear"])
    listed = 'billed_refusals = ["nuclear"]\n' + DOLLARS
    assert [cost(listed, "claude-fable-5", refused(c)) for c in ("nuclear", "bio")] == [10**6, 0]


@pytest.mark.parametrize(("category", "expected"), [("frontier_llm", 14_010), ("cyber", 8660)])
def test_a_refusal_before_a_fallback_goes_by_its_category_too(category, expected):
    declined = {"model": "claude-fable-5", **tokens(535), "stop_details": {"category": category}}
    answered = {"type": "fallback_message", "model": "claude-opus-4-8", **tokens(412, 264)}
    usage = {**tokens(412, 264), "iterations": [{"type": "message", **declined}, answered]}
    assert cost(DOLLARS, "claude-opus-4-8", usage) == expected


@pytest.mark.parametrize(
    ("traffic", "expected"),
    [("ON_DEMAND", 1281), ("ON_DEMAND_FLEX", 641), ("ON_DEMAND_PRIORITY", 2306)],
)
def test_googles_tiers_follow_its_published_rule(traffic, expected):
    usage = {"promptTokenCount": 4061, "candidatesTokenCount": 25, "trafficType": traffic}
    assert cost(DOLLARS, "gemini-3.5-flash-lite", usage) == expected


def test_a_tier_leaves_the_fee_for_a_search_alone():
    usage = {**tokens(1_000_000), "web_searches": 1}
    assert cost(DOLLARS, "gemini-3.5-flash-lite", usage, service_tier="priority") == 554_000


@pytest.mark.parametrize(
    ("model", "provider", "usage", "expected"),
    [
        ("rerank-v3.5", None, {"billed_units": {"search_units": 1}}, 2000),
        ("cohere/rerank-english-v3.0", "cohere", {"billed_units": {"search_units": 3}}, 6000),
        ("rerank-v4.0-pro", "cohere", {"rerank_searches": 2}, 5000),
        ("cohere.rerank-v3-5:0", "aws", {"rerank_searches": 1}, 2000),
        ("amazon.rerank-v1:0", None, {"rerank_searches": 1}, 1000),
        ("rerank-2.5", "voyage", tokens(100_000), 5000),
        ("rerank-2.5-lite", None, tokens(100_000), 2000),
        ("jina-reranker-v2-base-multilingual", "jina_ai", tokens(100_000), 5000),
    ],
)
def test_reranking_has_a_market_price(model, provider, usage, expected):
    assert cost(DOLLARS, model, usage, provider=provider) == expected


THREE = {**tokens(50, 3168), "images": 3}
TOOL = {**tokens(100_000), "tool_usage": {"image_gen": {**tokens(50, 1056), "images": 1}}}


@pytest.mark.parametrize(
    ("catalog", "model", "usage", "expected"),
    [
        (CREDITS, "gpt-image-1", THREE, 15),
        (CREDITS, "openai/gpt-image-1", {**THREE, "cost": 0.2}, 15),
        (CREDITS, "gpt-image-1", {"images": 3}, 15),
        (CREDITS, "gpt-4o", TOOL, 5 + 33),
        (CREDITS, "gpt-4o", {**TOOL, "cost": 0.3}, 5 + 33),
        (BARE + "models.m = { input = 0, output = 0, rates.images = 5 }", "m", THREE, 15),
        (BARE + "models.m = { input = 1, output = 0, rates.images = 5 }", "m", THREE, 65),
        (BARE + "models.m = { input = 1, output = 1, rates.images = 5 }", "m", TOOL, 100_005),
        (BARE + 'models."*" = { market = true, rates.images = 5 }', "dall-e-3", {"images": 2}, 10),
        (BARE + 'models."*" = { market = true, rates.images = 5 }', "gpt-image-1", THREE, 16),
        (DOLLARS, "gpt-image-1", THREE, 50 * 5 + 3168 * 40),
    ],
)
def test_a_flat_price_counts_the_images_that_were_made(catalog, model, usage, expected):
    assert cost(catalog, model, usage) == expected


@pytest.mark.parametrize(
    ("model", "usage"),
    [
        ("gpt-image-1", tokens(50, 3168)),
        ("gpt-4o", {**tokens(0), "tool_usage": {"image_gen": tokens(50, 1056)}}),
    ],
)
def test_images_that_nobody_counted_are_billed_as_one_and_reported(model, usage):
    found = priced(CREDITS, model, usage)
    assert (found["cost"], found["unpriced_usage"]) == (5, ["images"])


def test_the_statistics_have_what_an_image_really_cost(deploy):
    till = deploy("ai-credits")
    till.account().charge(model="gpt-image-1", usage=THREE).ok
    till.drain()
    assert till.get("/v1/admin/stats").pick("revenue", "provider_cost") == ("0.15", "0.12697")


@pytest.mark.parametrize(
    ("catalog", "model", "usage"),
    [
        (DOLLARS, "dall-e-3", {"images": 1}),
        (DOLLARS, 'my "own" model', tokens(5, 5)),
        (BARE, "gpt-4o", tokens(5, 5)),
        (BARE + 'models."*" = { input = 1, output = 1 }\n', "whisper-1", {"seconds": 5}),
    ],
)
def test_the_lines_that_a_refusal_shows_give_the_work_a_price(catalog, model, usage):
    with pytest.raises(Refusal) as raised:
        priced(catalog, model, usage)
    advice, _, lines = raised.value.message.partition("\n")
    assert "Add these lines" in advice and list(tomllib.loads(lines)["models"]) == [model]
    table, _, rates = lines.partition("\n")
    dotted = "".join(f"{table[1:-1]}.{rate}\n" for rate in rates.split("\n"))
    assert cost(catalog + lines if "[models" in catalog else catalog + dotted, model, usage) > 0


@pytest.mark.parametrize(
    ("work", "cause"),
    [
        ({"model": "whisper-1", "usage": {"seconds": 9, "rough_estimate": "audio_length"}}, None),
        ({"model": "gpt-5", "usage": tokens(1000, 1)}, "hidden_reasoning"),
    ],
)
def test_an_estimate_that_may_be_far_off_alerts_the_operator_once_a_day(deploy, work, cause):
    till, cause = deploy("dollar-wallet"), cause or work["usage"]["rough_estimate"]
    ada = till.account(funds=10**7)
    for _ in range(2):
        assert ada.charge(**work, estimated=True)["warnings"] == ["rough_estimate"]
    assert ada.charge(model="gpt-4o", usage=tokens(1000, 1), estimated=True)["warnings"] == []
    assert ada.transactions[1]["rough_estimate"] == cause
    [alert] = till.sent("alerts")
    assert cause in str(alert) and work["model"] in str(alert)


def test_a_models_call_that_is_billed_all_that_was_held_is_a_rough_estimate(deploy):
    ada = deploy("ai-credits").account()
    ada.hold(request_id="h", model="gpt-4o", input_tokens=0, max_output_tokens=1000).ok
    assert ada.settle("h").pick("exact_cost", "warnings") == ("2", ["rough_estimate"])


def test_a_call_that_says_that_it_made_no_image_pays_for_none():
    assert cost(CREDITS, "gpt-image-1", {**tokens(50, 20), "images": 0}) == 0


def test_a_rerankers_total_is_its_input():
    assert cost(DOLLARS, "rerank-2.5", {"total_tokens": 100_000}) == 5000


def test_a_refusal_in_an_earlier_turn_is_not_billed_either():
    usage = {**tokens(10, 10), "other_models": [{"model": "claude-fable-5", **refused("cyber")}]}
    assert cost(DOLLARS, "claude-fable-5", usage) == 600


def test_a_catalog_of_market_prices_is_shown_how_to_add_another():
    catalog = DOLLARS.replace('"*"', '"gpt-5"')
    with pytest.raises(Refusal) as raised:
        priced(catalog, "gpt-4o", tokens(5, 5))
    assert raised.value.message.endswith("[models.gpt-4o]\nmarket = true")


def test_a_new_image_model_is_billed_at_its_reported_cost_and_flagged():
    flat = DOLLARS.replace("market = true", "market = true\nrates.images = 5")
    usage = {**tokens(20, 1300), "completion_tokens_details": {"image_tokens": 1290}, "cost": 0.04}
    assert flat != DOLLARS
    found = priced(flat, "acme/new", usage)
    assert found["cost"] == priced(DOLLARS, "acme/new", usage)["cost"] > 0
    assert found["warnings"] == ["unpriced_usage"]
