"""Where a named allowance meets another, a limit of its own, or a catalog that it has not seen."""

import pytest

CATALOG = """
default_plan = "none"
unit.name = "credit"
plans.none = {}
plans.daily.allowances.daily = { amount = 10, every = "day", limits.monthly = 15 }
plans.other.allowances.each_day = { amount = 10, every = "day" }
plans.slow.allowances.daily = { amount = 100, every = "50h" }
plans.month.allowances.extra = { amount = 100, every = "month", limits.daily = 40 }

[plans.chat.allowances.weekly]
amount = 100
every = "week"
limits.session = { amount = 40, every = "5h" }

[plans.both]
allowance = 50
allowances.burst = { amount = 20, every = "5h" }
"""
PAIR = """
plans.pair.allowances.daily = { amount = 10, every = "day" }
plans.pair.allowances.each_day = { amount = 10, every = "day", spend = "last" }
"""


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def use(account, amount):
    account.post("/usage", events=[{"request_id": f"used-{amount}", "amount": amount}]).ok


def test_debt_is_repaid_in_the_order_of_spending_when_the_plan_changes(till):
    use(ada := till.account(), 5)
    ada.put(plan="both").ok
    assert (ada.parts, ada.books_balance()) == ({"burst": 15, "allowance": 50}, True)


def test_a_month_that_ends_repays_no_debt_under_the_next_days_limit(till):
    till.at("2026-01-31T12:00:00Z")
    use(ada := till.account(plan="month"), 49)
    till.wait(days=1)
    assert (ada.parts, ada.books_balance()) == ({"extra": 91}, True)


def test_a_refusal_does_not_promise_a_month_whose_limit_is_still_reached(till):
    till.at("2026-01-31T12:00:00Z")
    ada = till.account(plan="month", timezone="Asia/Tokyo")  # its month ends at 15:00
    ada.charge(40).ok
    assert ada.charge(1)["next_refill_at"] == "2026-02-01T00:00:00.000Z"


@pytest.mark.parametrize(("plan", "hours"), [("chat", 6), ("month", 13)])
def test_a_hold_that_outlives_a_limit_inside_an_allowance_counts_on_that_window(till, plan, hours):
    ada = till.account(plan=plan)
    if plan == "chat":
        ada.charge(1).ok  # which opens the session
    held = ada.hold(30, ttl_seconds=86_400)["request_id"]
    till.wait(hours=hours)
    assert ada.view["available"] == 40
    ada.settle(held, amount=30).ok
    assert (ada.view["available"], ada.books_balance()) == (40, True)


def test_a_refund_frees_the_limit_of_an_allowance_that_was_renamed(till):
    ada = till.account(plan="chat")
    charged = ada.charge(40)["request_id"]
    till.publish(CATALOG.replace("allowances.weekly", "allowances.week")).ok
    assert ada.view["available"] == 0
    assert ada.refund(charged).ok["available"] == 40


def test_a_limit_is_not_escaped_by_way_of_an_allowance_with_another_name(till):
    ada = till.account(plan="daily")
    ada.charge(10).ok
    ada.put(plan="other").ok, ada.put(plan="none").ok
    till.wait(days=1)
    assert ada.put(plan="daily").ok["available"] == 5


def test_use_does_not_pass_between_two_allowances_that_a_plan_has_together(deploy):
    ada = deploy(CATALOG.replace("[plans.chat", PAIR + "[plans.chat")).account(plan="daily")
    ada.charge(10).ok
    ada.put(plan="other").ok, ada.put(plan="pair").ok
    assert ada.parts == {"daily": 0, "each_day": 10}


def test_a_window_that_becomes_one_of_hours_does_not_refill_at_its_old_end(till):
    ada = till.account(plan="daily")
    ada.charge(1).ok
    ada.put(plan="slow").ok, ada.charge(99).ok
    till.wait(hours=49)
    assert ada.balance == 0
    till.wait(hours=1)
    assert ada.balance == 100


def test_an_idle_account_meets_each_catalog_at_its_start(till):
    ada, bob = till.account(plan="other"), till.account("bob")
    ada.charge(10).ok, use(bob, 25)
    till.wait(hours=1)
    daily = 'none.allowances.daily = { amount = 10, every = "day" }'
    weekly = CATALOG.replace('10, every = "day" }', '10, every = "week" }')
    till.publish(weekly.replace("none = {}", daily)).ok
    till.wait(days=1)
    assert (ada.balance, bob.balance) == (0, -5)
    assert bob.charge(1).status == 402 and bob.books_balance()
