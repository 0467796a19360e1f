"""A funded account is never refused for good, and parallel calls cannot run away with it."""

import pytest

from tests.support.service import tokens

CATALOG = """
default_plan = "none"
unit = { name = "credit" }
plans.none = {}
plans.short = { max_output_tokens = 30 }
holds = { uncapped_output_tokens = 50, partial = true }
operations.fetch = { cost = 100 }
operations.research = { hold = 100 }
models.small = { input = 1, output = 2 }
"""
CALL = {"model": "small", "input_tokens": 10}
GPT_5 = {"model": "gpt-5", "input_tokens": 100, "uncapped": True}  # its output is $10 a million


@pytest.fixture
def shop(deploy):
    return deploy(CATALOG)


def test_a_refusal_says_when_only_the_accounts_own_holds_are_in_the_way(wallet):
    ada = wallet.account(funds=10)
    ada.hold(6).ok
    for refused in (ada.hold(10), ada.charge(5), ada.check(amount=5)):
        assert (refused.status, refused["waiting_for"]) == (402, "holds")
        assert refused.headers["Retry-After"] == "1"
    assert "waiting_for" not in ada.hold(11)


def test_so_does_a_limit_unless_something_else_would_refuse_it_next(wallet):
    ada = wallet.account(funds=9, limits={"daily": 10})
    ada.hold(6).ok
    assert ada.hold(9).pick("limit", "waiting_for") == ("daily", "holds")
    assert not any("waiting_for" in ada.hold(amount) for amount in (10, 11))
    single = wallet.account("bob", funds=9, plan="single")
    single.hold(1).ok
    assert single.hold(1).pick("limit", "waiting_for") == ("live_holds", "holds")


def test_a_hold_that_a_recharge_will_cover_waits_for_it_and_is_not_cut(till):
    ada = till.account(plan="starter")
    ada.buy("pack_20")
    ada.patch("/auto-recharge", enabled=True, threshold=25_000).ok
    ada.charge(ada.balance - 30_000).ok
    refused = ada.hold(operation="portfolio_analysis")
    assert refused.pick("waiting_for", "recharge_pending") == ("recharge", True)
    till.wait(seconds=61)  # by now it is stuck, and what is there may as well be used
    assert ada.check(operation="portfolio_analysis")["cost"] == 30_000
    till.drain()
    assert ada.hold(operation="portfolio_analysis")["held"] == 60_000


def test_the_last_tokens_of_the_budget_are_held_unless_the_caller_says_no(till):
    ada = till.account()
    ada.charge(30_000).ok
    assert ada.hold(operation="company_chat", partial=False).status == 402
    assert ada.hold(operation="company_chat").pick("held", "partial") == (20_000, True)


@pytest.mark.parametrize(
    "work",
    [
        {"amount": 100},
        {"operation": "fetch"},
        {"model": "small", "usage": tokens(100)},
        {**CALL, "input_tokens": 100, "max_output_tokens": 0},
        {**CALL, "input_tokens": 49, "max_output_tokens": 100},
    ],
)
def test_the_catalog_cuts_only_work_that_can_be_done_for_less(shop, work):
    assert shop.account(funds=50).hold(**work).status == 402


@pytest.mark.parametrize("asked", [{}, {"partial": True, "can_wait": True}])
def test_a_call_is_not_cut_short_because_another_holds_the_funds(shop, asked):
    ada, call = shop.account(funds=100), {**CALL, "max_output_tokens": 1000, **asked}
    ada.hold(60, request_id="other").ok
    assert ada.hold(**call)["waiting_for"] == "holds"
    ada.settle("other", amount=10).ok
    assert ada.hold(**call).pick("held", "partial", "max_output_tokens") == (90, True, 40)


def test_nor_because_another_holds_a_members_limit(shop):
    ada = shop.account(funds=1000)
    shop.request("PUT", f"{ada.path}/members/x", {"limits": {"daily": 50}}).ok
    ada.hold(20, member="x", request_id="other").ok
    assert ada.hold(operation="research", member="x")["waiting_for"] == "holds"
    ada.release("other").ok
    assert ada.hold(operation="research", member="x")["held"] == 50


def test_the_catalog_says_how_much_is_held_for_a_call_with_no_cap(shop):
    ada, call = shop.account(funds=400), {**CALL, "uncapped": True, "max_output_tokens": 4096}
    whole = ada.hold(**call).ok
    assert whole["held"] == shop.quote(**call)["cost"] == 110 and "max_output_tokens" not in whole
    assert ada.hold(**call, choices=2)["held"] == 210
    poor, short = shop.account("bob", funds=50), shop.account("cy", funds=400, plan="short")
    assert poor.hold(**call).pick("held", "max_output_tokens") == (50, 20)
    assert short.hold(**call).pick("held", "max_output_tokens") == (70, 30)
    assert ada.hold(model="small", uncapped=True)["field"] == "input_tokens"


@pytest.mark.parametrize(
    ("dollars", "cap", "at_once"), [(0.25, 24_987, 1), (1, 32_000, 3), (10, 49_987, 20)]
)
def test_parallel_calls_cannot_overdraw_a_wallet(deploy, dollars, cap, at_once):
    ada = deploy("dollar-wallet").account(funds=int(dollars * 10**6))
    answers = [ada.hold(**GPT_5) for _ in range(at_once + 1)]
    assert [a.get("max_output_tokens") for a in answers] == [*[cap] * at_once, None]
    assert answers[-1]["waiting_for"] == "holds"
    for held in answers[:-1]:
        ada.settle(held["request_id"], usage=tokens(100, cap)).ok
    assert ada.balance >= 0


def test_a_full_wallet_sends_no_cap(deploy):
    held = deploy("dollar-wallet").account(funds=50 * 10**6).hold(**GPT_5)
    assert held["held"] == 125 + 1_280_000 and "max_output_tokens" not in held
