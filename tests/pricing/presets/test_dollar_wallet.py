import pytest

from tests.support.service import tokens
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.store.catalogs import read_catalog_text

TEXT = read_catalog_text("dollar-wallet")


@pytest.fixture
def till(deploy):
    return deploy("dollar-wallet", now="2025-11-06T12:00:00Z")


@pytest.mark.parametrize(
    ("amount", "shown"),
    [(8_500_000, "$8.50"), (8_500_100, "$8.500100"), (-5, "-$0.000005"), (10**9, "$1,000.00")],
)
def test_dollars_show_six_places_where_two_would_hide_a_remainder(till, amount, shown):
    assert till.account(funds=amount).view["display"] == shown


def test_a_call_is_held_and_settled_at_the_market_price(till):
    ada = till.account(funds=1_000_000)
    held = ada.hold(request_id="h", model="gpt-5", input_tokens=900, max_output_tokens=2000)
    assert held["held"] == 21_125  # $1.25 and $10 a million
    assert ada.settle("h", usage=tokens(900, 100))["charged"] == 2125
    till.wait(days=4000)
    assert ada.balance == 1_000_000 - 2125


def test_cached_tokens_are_billed_once(till):
    usage = {**tokens(3, 550), "cache_creation_input_tokens": 12_304}
    assert till.quote(model="claude-sonnet-4-5", usage=usage)["display"] == "$0.054399"


def test_a_stream_may_overshoot_and_then_the_gate_refuses(till):
    ada = till.account(funds=100)
    ada.hold(100, request_id="h")
    assert ada.settle("h", amount=105)["current_balance"] == -5
    refused = ada.hold(1)
    assert refused.status == 402
    assert "-$0.000005" in refused["error"]["message"]


def test_a_hold_settles_at_the_market_price_of_the_day_it_was_taken(deploy):
    till = deploy("dollar-wallet", now="2025-06-09T23:59:00Z")  # o3 fell from $10 to $2 next day
    ada = till.account(funds=10**8)
    ada.hold(request_id="h", model="o3", input_tokens=1000, max_output_tokens=0)
    till.wait(seconds=120)
    assert till.quote(model="o3", usage=tokens(1000))["cost"] == 2000
    assert ada.settle("h", usage=tokens(1000))["charged"] == 10_000


def test_a_model_that_the_market_prices_at_zero_is_refused_unless_the_catalog_frees_it(deploy):
    call = {"model": "omni-moderation-latest", "provider": "openai", "usage": tokens(500)}
    refused = deploy("dollar-wallet").quote(**call)
    assert refused.refusal == (400, "unknown_model") and "zero" in refused["error"]["message"]
    freed = deploy(TEXT + '\n[models."omni-moderation*"]\nfree = true\n')
    assert freed.quote(**call).ok["cost"] == 0


@pytest.mark.parametrize(
    ("model", "cost"),
    [("no-such-model", None), ("openai/gpt-5", 1250), ("amazon.nova-pro-v1:0", 800)],
)
def test_models_are_found_without_a_provider(till, model, cost):
    assert till.quote(model=model, usage=tokens(1000)).get("cost") == cost


def test_the_packs():
    assert {name: (p.price_cents, p.credits) for name, p in parse_catalog(TEXT).packs.items()} == {
        "starter": (500, 4_050_000),
        "basic": (1000, 8_500_000),
        "plus": (2500, 22_500_000),
        "pro": (5000, 46_500_000),
    }
