"""A credit is a cent, models cost the provider's price plus 30%, and an image is 5 credits."""

import pytest

from tests.support.service import tokens
from tokentill.pricing.catalog.changes import rises
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.store.catalogs import read_catalog_text

TEXT = read_catalog_text("ai-credits")
A_DOLLAR = {"model": "gpt-4o", "usage": tokens(200_000, 50_000)}  # at $2.50 and $10 a million
OPUS = {"model": "claude-opus-4-8", "usage": tokens(100_000, 20_000)}  # at $5 and $25: a dollar too


@pytest.fixture
def till(deploy):
    return deploy("ai-credits", now="2026-12-20T12:00:00Z")


def test_a_dollar_of_work_is_130_credits_and_a_margin_of_23_percent(till):
    assert till.account().charge(**A_DOLLAR).pick("charged", "exact_cost") == (130, "130")
    till.drain()
    stats = till.get("/v1/admin/stats")
    assert stats.pick("revenue", "provider_cost", "margin_percent") == ("1.3", "1", "23.08")


def test_small_chats_cost_what_they_are_worth_and_show_the_true_margin(till):
    ada = till.account()
    ada.record(*[{"model": "gpt-4o-mini", "usage": tokens(508, 200)}] * 20).ok
    till.drain()
    assert (ada.balance, till.get("/v1/admin/stats")["margin_percent"]) == (199, "23.08")


def test_the_margin_is_added_to_a_cost_that_the_provider_reports(till):
    usage = {"prompt_tokens": 5, "completion_tokens": 5, "cost": 0.5, "is_byok": False}
    assert till.quote(model="openai/gpt-4o", usage=usage).pick("cost", "price_source") == (
        65,
        "provider",
    )


def test_a_model_may_have_its_own_margin_and_the_catalogs_rates_have_none(deploy):
    own = '[models."gpt-4o"]\nmarket = true\nper_call = 10\nrates.web_searches = 100\n'
    till = deploy(TEXT.replace("# cost_plus", "cost_plus") + own, now="2026-12-20T12:00:00Z")
    assert till.quote(**OPUS)["cost"] == 150
    searched = {**A_DOLLAR["usage"], "web_searches": 1}
    assert till.quote(model="gpt-4o", usage=searched)["cost"] == 130 + 10 + 100


def test_a_hold_keeps_the_margin_that_it_was_taken_at(till):
    ada = till.account()
    held = ada.hold(request_id="h", model="gpt-4o", input_tokens=200_000, max_output_tokens=50_000)
    till.publish(TEXT.replace("= 30", "= 60")).ok
    assert held["held"] == ada.settle("h", **A_DOLLAR)["charged"] == 130
    draft = till.post("/v1/admin/catalog/what-if", {"toml": TEXT.replace("= 30", "= 60")})
    assert draft.pick("recorded", "repriced") == (130, 160)


@pytest.mark.parametrize(
    "model", ["claude-opus-4-8", "anthropic/claude-opus-4-8", "us.anthropic.claude-opus-4-8"]
)
def test_the_premium_model_needs_pro_whoever_sells_it(till, model):
    ada, work = till.account(), {"model": model, "input_tokens": 10, "max_output_tokens": 10}
    for refused in (ada.check(**work), ada.hold(**work), ada.charge(model=model, usage=tokens(9))):
        assert (*refused.refusal, refused["feature"]) == (403, "plan_required", "premium")
    assert model in refused["error"]["message"]
    assert till.account("bob", plan="pro").hold(**work).ok


def test_finished_work_at_the_premium_model_is_still_recorded(till):
    ada = till.account()
    ada.hold(request_id="h", model="gpt-4o", input_tokens=1, max_output_tokens=1).ok
    assert ada.settle("h", **OPUS)["charged"] == ada.record(OPUS)["results"][0]["charged"] == 130


def test_the_price_list_has_the_customers_prices_and_not_the_margin(till):
    listed = till.get("/v1/pricing", key=None).ok
    models = {row["model"]: row for row in listed["models"]}
    assert (models["gpt-4o"]["input"], models["gpt-4o"]["output"]) == ("325", "1300")
    assert models["claude-opus-4-8"]["feature"] == "premium"
    assert models["gpt-image*"]["other"] == {"images": "5"}
    assert listed["unit"]["rounding"] == "carry" and "cost_plus" not in listed.text


@pytest.mark.parametrize(
    ("old", "new", "plan", "dearer"),
    [
        ("= 30", "= 31", "pro", ["model calls", "calls to claude-opus*"]),
        ("= 30", "= 29", "pro", []),
        ('"carry"', '"up"', "pro", ["calls that cost a fraction of a credit"]),
        ("images = 5", 'images = 5\nfeature = "premium"', "free", ["calls to gpt-image*"]),
        ("images = 5", 'images = 5\nfeature = "premium"', "pro", []),
    ],
)
def test_customers_are_told_of_a_higher_margin_or_a_lost_model(old, new, plan, dearer):
    assert rises(parse_catalog(TEXT), parse_catalog(TEXT.replace(old, new)), plan) == dearer
