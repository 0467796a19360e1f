"""Refunds of allowance, one after another, against the account that never made the charges."""

import itertools

import pytest

CATALOG = """
default_plan = "none"
unit.name = "credit"
rewards.referred = 5
plans.none.meters.chats = 0
plans.small = { allowance = 100, rollover_cap = 70, meters.chats = 2 }
plans.large = { allowance = 1000, rollover_cap = 250, meters.chats = 2 }
operations.chat = { cost = 0, meter = "chats" }
"""


@pytest.mark.parametrize("plan", ["large", "small"])
@pytest.mark.parametrize("moment", ["2026-01-20T00:00:00Z", "2026-02-02T00:00:00Z"])
def test_each_refund_leaves_what_not_charging_would_have(deploy, plan, moment):
    till, amounts = deploy(CATALOG), [700, 200, 60, 30]
    orders = list(itertools.permutations(range(4)))[::5]

    def having_charged(name, charges):
        account = till.account(name, plan="large")
        for number in charges:
            account.charge(amounts[number], request_id=str(number)).ok
        account.put(plan=plan).ok
        return account

    refunding = [having_charged(f"all {n}", range(4)) for n in range(len(orders))]
    rests = {frozenset(order[n:]) for order in orders for n in range(1, 5)}
    twins = {rest: having_charged(f"only {sorted(rest)}", rest) for rest in rests}
    till.at(moment)
    for account, order in zip(refunding, orders, strict=True):
        for done, number in enumerate(order, 1):
            account.refund(str(number)).ok
            assert account.balance == twins[frozenset(order[done:])].balance


def test_refunding_last_months_use_of_a_side_meter_frees_none_of_this_months(deploy):
    till = deploy(CATALOG)
    ada = till.account(plan="small")
    ada.charge(operation="chat", request_id="january").ok
    till.at("2026-02-01T00:00:00Z")
    ada.charge(operation="chat").ok
    ada.refund("january").ok
    assert ada.view["limits"]["chats"]["used"] == 1


def test_a_reward_for_one_side_and_a_chain_of_referrals(deploy):
    till = deploy(CATALOG)
    ada, bob, cyd = (till.account(name, plan="none") for name in ("ada", "bob", "cyd"))
    bob.post("/rewards", reward="referral", referrer="ada").ok
    cyd.post("/rewards", reward="referral", referrer="bob").ok
    assert ada.post("/rewards", reward="referral", referrer="ada")["field"] == "referrer"
    assert [account.balance for account in (ada, bob, cyd)] == [0, 5, 5]
