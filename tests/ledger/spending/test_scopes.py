"""Credit and limits that are for some work only."""

import pytest

from tests.support.service import tokens

CATALOG = """
default_plan = "none"
unit.name = "credit"
warnings.low_balance = 5
models."*" = { input = 1, output = 1 }
operations = { image = { cost = 1 }, export = { cost = 1 } }
packs.pack = { price_cents = 100, credits = 100 }
auto_recharge = { pack = "pack", threshold = 5 }
plans.none = {}
plans.house.allowances.house = { amount = 50, every = "day", models = ["*-mini"] }

[plans.capped.limits]
weekly = 100
images = { amount = 5, every = "day", operations = ["image"] }
opus = { amount = 10, every = "5h", models = ["claude-opus*"] }
"""


def call(model, amount):
    return {"model": model, "usage": tokens(amount)}


def estimate(model, amount):
    return {"model": model, "input_tokens": amount - 1, "max_output_tokens": 1}


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


@pytest.mark.parametrize("model", ["gpt-5-mini", "azure/gpt-5-mini", "GPT-5-mini-2025-08-07"])
def test_scoped_credit_pays_for_its_own_work_only(till, model):
    ada = till.account(plan="house", funds=3)
    refused = ada.charge(**call("gpt-5", 4))
    assert (refused.status, refused["available"], refused["next_refill_at"]) == (402, 3, None)
    assert "Some credit is only for *-mini" in refused["error"]["message"]
    assert ada.charge(**call(model, 40)).pick("available", "warnings") == (13, ["low_balance"])
    assert ada.view.pick("current_balance", "available", "suspended") == (13, 3, False)


def test_grants_and_codes_take_a_scope(till):
    ada = till.account()
    ada.grant(5, operations=["image"]).ok
    code = till.post("/v1/admin/codes", {"amount": 7, "models": ["gpt-5"]}).ok
    ada.post("/codes", code=code["code"]).ok
    assert [ada.check(**work).get("available") for work in (
        {"operation": "image"}, {"operation": "export"}, estimate("gpt-5", 2)
    )] == [5, 0, 7]  # fmt: skip
    assert ada.grant(-6, operations=["image"]).refusal == (400, "invalid_request")
    ada.grant(-5, operations=["image"]).ok
    assert (ada.balance, ada.books_balance()) == (7, True)


def test_debt_is_repaid_only_from_credit_with_no_scope(till):
    ada = till.account(plan="house")
    ada.record(call("gpt-5", 20)).ok
    till.wait(days=2)
    assert ada.view.pick("debt", "available") == (20, -20)
    assert ada.charge(**call("gpt-5-mini", 50)).ok
    ada.grant(25).ok
    assert (ada.parts, ada.books_balance()) == ({"house": 0, "given": 5}, True)


@pytest.mark.parametrize("outlives", [False, True])
def test_the_model_that_answered_decides_what_pays(till, outlives):
    till.at("2026-01-15T23:59:00Z")
    ada = till.account(plan="house", funds=30)
    held = ada.hold(**estimate("gpt-5-mini", 40))["request_id"]
    till.wait(seconds=120 * outlives)
    ada.settle(held, **call("gpt-5", 20)).ok
    assert (ada.parts, ada.books_balance()) == ({"house": 50, "given": 10}, True)


def test_each_line_of_a_settle_is_paid_by_its_own_model(till):
    ada = till.account(plan="house", funds=30)
    held = ada.hold(25)["request_id"]
    ada.settle(held, lines=[call("gpt-5", 10), call("gpt-5-mini", 12)]).ok
    assert ada.parts == {"house": 38, "given": 20}


def test_other_work_does_not_take_what_only_a_hold_can_use(till):
    ada = till.account()
    ada.grant(10, models=["a", "b"], expires_at="2026-02-01T00:00:00Z").ok
    ada.grant(10, models=["b"]).ok
    held = ada.hold(**estimate("a", 10))["request_id"]
    ada.charge(**call("b", 10)).ok
    assert ada.settle(held, **call("a", 10)).ok["current_balance"] == 0
    assert ada.view["debt"] == 0


def test_a_hold_for_another_model_does_not_push_work_onto_bought_credit(till):
    ada = till.account(plan="house", monthly_quota=30)
    ada.buy("pack")
    held = ada.hold(**estimate("gpt-5", 30))["request_id"]
    ada.grant(5).ok  # which pins the hold
    ada.charge(**call("gpt-5-mini", 50 + 25)).ok
    ada.settle(held, **call("gpt-5", 10)).ok
    assert ada.parts == {"house": 0, "allowance": 0, "bought": 100}
    assert ada.books_balance()


def test_auto_recharge_goes_by_what_any_work_could_have(till):
    ada = till.account(plan="house")
    ada.buy("pack")
    ada.patch("/auto-recharge", enabled=True).ok
    ada.charge(**call("gpt-5", 97)).ok
    till.drain()
    assert ada.parts == {"house": 50, "bought": 103}


def test_a_carried_fraction_of_scoped_credit_admits_no_other_work(deploy):
    till = deploy(
        CATALOG.replace("input = 1,", "input = 0.1,").replace(
            "unit.name", 'unit.rounding = "carry"\nunit.name'
        )
    )
    ada = till.account(plan="house")
    ada.charge(**call("gpt-5-mini", 1)).ok
    assert ada.charge(**call("gpt-5", 1)).status == 402


def test_a_scoped_limit_counts_its_own_work_and_its_holds(till):
    ada = till.account(plan="capped", funds=500)
    ada.charge(operation="export", quantity=50).ok
    held = ada.hold(operation="image", quantity=3)["request_id"]
    refused = ada.charge(operation="image", quantity=3)
    assert (refused.status, *refused.pick("limit", "waiting_for")) == (429, "images", "holds")
    ada.settle(held).ok
    assert ada.view["limits"]["images"]["used"] == 3
    ada.refund(held).ok
    ada.charge(**call("claude-opus-4-5", 10)).ok
    assert ada.charge(**call("claude-opus-4-5", 1))["resets_at"] == "2026-01-15T17:00:00.000Z"
    assert ada.charge(41).pick("limit", "resets_at") == ("weekly", "2026-01-19T00:00:00.000Z")
    assert ada.charge(operation="image", quantity=5).ok and ada.books_balance()


def test_an_admins_limit_ends_by_itself(till):
    ada = till.account(plan="capped", funds=500, limits={"daily": 20})
    until = "2026-01-15T18:00:00.000Z"
    for amount in (40, 8):
        ada.put(limits={"daily": {"amount": amount, "until": until}, "images": 7}).ok
    assert ada.charge(9).pick("limit", "resets_at") == ("daily", until)
    assert ada.view["overrides"]["limits"] == {
        "daily": {"amount": 8, "until": until},
        "images": {"amount": 7, "every": "day", "operations": ["image"]},
    }
    till.at(until)
    assert ada.view["limits"]["daily"]["limit"] == ada.view["overrides"]["limits"]["daily"] == 20
    assert ada.put(limits={"images": None}).ok["limits"]["images"]["limit"] == 5


def test_an_accounts_limits_have_a_bound_on_their_patterns(till):
    patterns = [str(n).ljust(25, "x") for n in range(40)]
    limits = {f"l{n}": {"amount": 1, "every": "day", "models": patterns} for n in range(9)}
    ada = till.account()
    assert ada.put(limits=limits).status == 400
    assert ada.put(limits=limits | {"l8": None}).ok


def test_a_members_limits_have_windows_and_scopes_too(till):
    ada = till.account(funds=500)
    limit = {"amount": 10, "every": "2h", "models": ["claude-opus*"]}
    till.request("PUT", f"{ada.path}/members", {"limits": {"opus": limit}}).ok
    first = ada.charge(**call("claude-opus-4-5", 4), member="bob")["request_id"]
    ada.hold(**estimate("claude-opus-4-5", 4), member="bob").ok
    ada.hold(**estimate("gpt-5", 50), member="bob").ok
    assert ada.charge(**call("claude-opus-4-5", 3), member="bob")["limit"] == "member_opus"
    ada.charge(**call("claude-opus-4-5", 10), member="eve").ok
    ada.refund(first).ok
    assert ada.charge(**call("claude-opus-4-5", 6), member="bob").ok and ada.books_balance()
