import pytest

from tests.support.service import tokens
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.store.catalogs import read_catalog_text


@pytest.fixture
def till(deploy):
    return deploy("llm-credits")


@pytest.mark.parametrize(
    ("model", "usage", "credits"),
    [
        ("grok-4", tokens(500, 1000), 6),
        ("gpt-4o", tokens(1500, 2000), 27),
        ("claude-sonnet-4-5", tokens(2000, 3000), 38),
        ("gpt-4o", tokens(100, 1070), 13),  # floats would make it 14
    ],
)
def test_credits_by_provider(till, model, usage, credits):
    quote = till.quote(model=model, usage=usage)
    assert quote.pick("cost", "input_tokens", "output_tokens") == (credits, *usage.values())
    assert till.account().charge(model=model, usage=usage)["current_balance"] == 100 - credits


def test_an_unknown_model_is_refused_and_nothing_is_written(till):
    refused = till.account().charge(model="llama-3", usage=tokens(1, 1))
    assert refused.refusal == (400, "unknown_model")
    assert till.account().get("/balance").status == 404


def test_symbols_cost_one_each_and_voice_five_more_except_on_free(till):
    assert till.account().charge(operation="symbol_fetch", quantity=7)["charged"] == 7
    call = {"model": "gpt-4o", "usage": tokens(1500, 2000), "addons": ["voice"]}
    assert till.account().charge(**call).pick("feature", "plan") == ("voice", "free")
    assert till.account(plan="pro").charge(**call)["charged"] == 32


@pytest.mark.parametrize(
    ("plan", "balance", "output", "rate", "symbols", "features"),
    [
        ("free", 100, 1024, 10, 1, 1),
        ("pro", 1100, 4096, 100, 10, 3),
        ("enterprise", 5100, 8192, 1000, None, 7),
    ],
)
def test_the_tiers(till, plan, balance, output, rate, symbols, features):
    ada = till.account(plan=plan)
    entitlements = ada.view["entitlements"]
    assert ada.balance == balance
    assert (entitlements["requests_per_minute"], entitlements["watched_symbols"]) == (rate, symbols)
    assert sum(value is True for value in entitlements.values()) == features
    assert ada.hold(model="gpt-4o", input_tokens=1, max_output_tokens=output).status == 200
    refused = ada.hold(model="gpt-4o", input_tokens=1, max_output_tokens=output + 1)
    assert (refused.refusal, refused["max_output_tokens"]) == ((403, "plan_required"), output)
    assert ada.check(operation="backtesting").status == (200 if plan == "enterprise" else 403)


def test_the_eleventh_request_in_a_minute_waits(till):
    ada = till.account()
    till.wait(seconds=15)
    assert [ada.charge(1, request_id=f"c{n}").status for n in range(10)] == [200] * 10
    refused = ada.hold(1)
    assert (refused.refusal, refused.headers["Retry-After"]) == ((429, "rate_limited"), "45")
    assert ada.charge(1, request_id="c9").replayed
    till.wait(seconds=45)
    assert ada.charge(1).status == 200


def test_the_signup_reward_is_given_once_and_never_resets(till):
    ada = till.account()
    ada.charge(30)
    ada.put(plan="pro")
    ada.put(plan="free")
    till.wait(days=70)
    assert ada.balance == 70


def test_warnings(till):
    ada = till.account(funds=71)
    warnings = [ada.charge(amount)["warnings"] for amount in (50, 51, 50, 1, 19)]
    assert warnings == [[], ["large_charge"], [], ["low_balance"], ["out_of_credits"]]


def test_the_packs():
    packs = parse_catalog(read_catalog_text("llm-credits")).packs
    assert {name: (pack.price_cents, pack.credits) for name, pack in packs.items()} == {
        "credits_500": (1000, 500),
        "credits_3000": (5000, 3000),
        "credits_7000": (10000, 7000),
    }


def test_the_customer_sees_the_warnings(deploy):
    ada = deploy("llm-credits").account()
    ada.charge(50).ok
    assert ada.view["warnings"] == [] and "warnings" not in ada.transactions[0]
    ada.grant(20).ok
    ada.charge(51).ok
    assert (ada.view["warnings"], ada.transactions[0]["warnings"]) == (
        ["low_balance"],
        ["large_charge"],
    )
    ada.charge(19).ok
    assert ada.view["warnings"] == ["out_of_credits"]


def test_only_a_plan_with_api_access_has_keys(deploy):
    ada = deploy("llm-credits").account(plan="enterprise")
    key_id = ada.new_key()["key_id"]
    ada.charge(1, key_id=key_id).ok
    assert ada.put(plan="pro")["can_have_keys"] is False
    for refused in ada.post("/keys"), ada.charge(1, key_id=key_id):
        assert refused.refusal == (403, "plan_required")


def test_the_share_of_calls_and_the_average_chat_request(deploy):
    till = deploy("llm-credits")
    ada = till.account(plan="pro")
    for model, usage in [("grok-4", tokens(500, 1000))] * 3 + [("gpt-4o", tokens(1500, 2000))]:
        ada.charge(model=model, usage=usage).ok
    ada.charge(operation="symbol_fetch").ok
    till.drain()
    stats = till.get("/v1/admin/stats").ok
    assert sorted(float(row["calls_share_percent"]) for row in stats["providers"]) == [25, 75]
    assert stats["average_per_model_request"] == "11.25"
