import pytest

from tests.support.service import tokens
from tokentill.pricing.catalog.checks import find_warnings
from tokentill.pricing.catalog.parse import parse_catalog
from tokentill.store.catalogs import preset_names, read_catalog_text

TEXT = read_catalog_text("token-budget")


@pytest.mark.parametrize(
    ("plan", "cents", "allowance", "packs", "bot_commands"),
    [
        ("free", 0, 50_000, [200_000, 500_000, 1_000_000], 5),
        ("starter", 4900, 500_000, [200_000, 500_000, 1_000_000], 50),
        ("pro", 14900, 2_000_000, [250_000, 625_000, 1_250_000], 500),
        ("institutional", 29900, 5_000_000, [333_333, 833_333, 1_666_666], 5000),
        ("enterprise", 149900, None, [333_333, 833_333, 1_666_666], None),
    ],
)
def test_the_plans(till, plan, cents, allowance, packs, bot_commands):
    view = till.account(plan=plan).view
    assert view.pick("monthly_quota", "current_balance") == (allowance, allowance or 0)
    assert view["limits"]["bot_command"]["limit"] == bot_commands
    assert {p["id"]: p for p in till.get("/v1/plans")["plans"]}[plan]["price_cents"] == cents
    catalog = parse_catalog(TEXT)
    assert [catalog.pack_credits(p, catalog.plans[plan]) for p in catalog.packs.values()] == packs


@pytest.mark.parametrize("preset", preset_names())
def test_no_preset_undercuts_its_plans_but_the_largest_credit_packs(preset):
    warnings = list(find_warnings(parse_catalog(read_catalog_text(preset))))
    expected = ["packs.credits_3000", "packs.credits_7000"] if preset == "llm-credits" else []
    assert [warning.partition(":")[0] for warning in warnings] == expected


@pytest.mark.parametrize(
    ("rate", "own", "lower", "plan"),
    [("0.080", "0.0745", "0.0744", "pro"), ("0.060", "0.0598", "0.0597", "institutional")],
)
def test_a_refill_rate_below_the_plans_own_is_warned_of(rate, own, lower, plan):
    assert not list(find_warnings(parse_catalog(TEXT.replace(rate, own))))
    warnings = list(find_warnings(parse_catalog(TEXT.replace(rate, lower))))
    assert len(warnings) == 3 and all(f"undercuts the plan {plan}" in w for w in warnings)


def test_any_model_costs_its_tokens_with_reasoning_and_tool_rounds(till):
    usage = {
        "promptTokenCount": 100,
        "toolUsePromptTokenCount": 20,
        "candidatesTokenCount": 7,
        "thoughtsTokenCount": 3,
    }
    assert till.account().charge(model="anything", usage=usage)["charged"] == 130


def test_the_allowance_resets_on_the_first_and_does_not_roll_over(till):
    ada = till.account(funds=700)
    ada.charge(20_000)
    till.at("2026-01-31T23:59:59.999Z")
    assert ada.view.pick("current_balance", "days_until_refill") == (30_700, 0)
    till.at("2026-02-01T00:00:00Z")
    assert ada.view.pick("allowance_remaining", "credits_remaining") == (50_000, 700)
    assert ada.view["billing_cycle_end"] == "2026-03-01T00:00:00.000Z"
    assert ada.movements[-2:] == [("expiry", -30_000), ("subscription_refill", 50_000)]


@pytest.mark.parametrize(
    ("operation", "held"),
    [
        ("due_diligence", 10_000),
        ("monte_carlo", 8_000),
        ("company_chat", 25_000),
        ("research_follow_up", 25_000),
        ("portfolio_analysis", 60_000),
        ("portfolio_follow_up", 30_000),
    ],
)
def test_an_operation_holds_its_estimate_and_costs_its_tokens(till, operation, held):
    ada = till.account(plan="starter")
    assert ada.hold(request_id="h", operation=operation)["held"] == held
    assert ada.settle("h", model="gpt-5", usage=tokens(900, 100))["charged"] == 1000
    assert ada.transactions[0]["endpoint"] == operation
    assert ada.hold(operation=operation, amount=5)["held"] == 5


@pytest.mark.parametrize("operation", ["portfolio_analysis", "portfolio_follow_up"])
def test_portfolio_work_is_not_on_the_free_plan(till, operation):
    ada = till.account()
    for refused in (ada.hold(operation=operation), ada.charge(operation=operation)):
        assert refused.refusal == (403, "plan_required")
        assert refused.pick("feature", "upgrade_url") == ("portfolio", "/pricing")


@pytest.mark.parametrize("operation", ["signal_scoring", "indicator_lookup", "chart", "news"])
def test_free_operations_pass_with_nothing_left_and_write_nothing(till, operation):
    ada = till.account()
    ada.charge(50_000).ok
    assert till.aws.writes_during(lambda: ada.charge(operation=operation).ok) == []


def test_bot_commands_count_on_their_own_monthly_meter(till):
    ada = till.account()
    assert [
        ada.charge(operation="bot_command", request_id=f"b{n}").ok["charged"] for n in range(5)
    ] == [0] * 5
    assert ada.charge(operation="bot_command", request_id="b4").replayed
    refused = ada.charge(operation="bot_command")
    assert refused.refusal == (429, "limit_exceeded")
    assert refused.pick("limit", "resets_at") == ("bot_command", "2026-02-01T00:00:00.000Z")
    assert ada.balance == 50_000
    ada.refund("b0").ok
    ada.hold(operation="bot_command").ok
    assert ada.charge(operation="bot_command").status == 429
    till.at("2026-02-01T00:00:00Z")
    assert ada.charge(operation="bot_command").status == 200


@pytest.mark.parametrize("settings", [{"plan": "enterprise"}, {"unlimited": True}])
def test_an_unlimited_account_is_never_refused_and_its_usage_is_recorded(till, settings):
    ada = till.account(**settings)
    before = ada.balance
    assert ada.charge(10**9, request_id="big").ok.pick("charged", "warnings") == (10**9, [])
    assert ada.hold(10**10).ok["available"] == before
    assert (ada.transactions[0]["cost"], ada.transactions[0]["delta"]) == (10**9, 0)
    assert ada.view.pick("unlimited", "suspended") == (True, False)
    ada.put(plan="free", unlimited=False)
    assert ada.refund("big").ok["current_balance"] == 50_000
    assert ada.books_balance()


def test_an_enterprise_account_can_have_a_quota_of_its_own(till):
    ada = till.account(plan="enterprise", monthly_quota=9_000_000)
    assert ada.view.pick("unlimited", "current_balance") == (False, 9_000_000)
    assert ada.charge(9_000_001).status == 402
    assert ada.put(monthly_quota=None)["unlimited"] is True


def test_an_enterprise_account_has_a_request_rate_of_its_own(till):
    ada = till.account(plan="enterprise", requests_per_minute=2)
    assert [ada.charge(1).status for _ in range(3)] == [200, 200, 429]
    assert ada.view["entitlements"]["requests_per_minute"] == 2
    ada.put(requests_per_minute=None).ok
    assert ada.charge(1).status == 200
