"""Named allowances, and what time, holds, refunds, plans and catalogs do to them."""

import pytest

from tests.support.service import tokens

CATALOG = """
default_plan = "free"
unit.name = "credit"
models."*" = { input = 1, output = 1 }
operations.image = { cost = 1 }
plans.none = {}
plans.free.allowances.daily = { amount = 10, every = "day" }
plans.big.allowances.daily = { amount = 30, every = "day" }
plans.other.allowances.each_day = { amount = 10, every = "day" }
plans.bursts.allowances.burst = { amount = 10, every = "5h" }

[plans.chat.allowances.weekly]
amount = 100
every = "week"
limits.session = { amount = 40, every = "5h" }
limits.opus = { amount = 15, every = "week", models = ["claude-opus*"] }
"""
LOCAL = "local_windows = true" + CATALOG
MIDNIGHT = "2026-01-16T00:00:00.000Z"  # the tests start on Thursday the 15th, at noon


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def test_a_window_is_full_again_and_what_was_left_is_lost(till):
    ada = till.account(funds=5)
    ada.charge(4).ok
    assert ada.view.pick("allowance_remaining", "credits_remaining") == (6, 5)
    till.wait(days=3)
    ada.charge(12).ok
    assert ada.parts == {"daily": 0, "given": 3}
    assert ada.movements[2:] == [("debit", -4), ("subscription_refill", 4), ("debit", -12)]
    assert "balance.reset" not in [event["type"] for event in till.sent("events")]
    assert ada.books_balance()


def test_an_idle_account_is_not_written_to_and_an_untouched_window_leaves_no_entry(till):
    ada = till.account()
    ada.charge(1).ok
    till.drain()
    for _ in range(3):
        till.wait(days=20)
        written = till.aws.writes_during(till.run_schedules)
        assert not [item for item in written if item["pk"]["S"] == "A#ada"]
    ada.charge(1).ok
    assert [delta for _, delta in ada.movements] == [10, -1, 1, -1]


def test_a_window_of_hours_opens_at_its_first_use(till):
    ada = till.account(plan="bursts")
    till.wait(hours=2)
    ada.refund(ada.charge(3)["request_id"]).ok
    assert ada.view["balances"][0]["refills_at"] is None
    till.wait(hours=1)
    ada.charge(10).ok
    assert ada.charge(1)["next_refill_at"] == "2026-01-15T20:00:00.000Z"
    till.at("2026-01-15T20:00:00Z")
    assert ada.view["available"] == 10


def test_a_limit_inside_an_allowance_passes_the_rest_to_the_next_credit(till):
    ada = till.account(plan="chat", funds=8)
    ada.charge(model="claude-opus-4-5", usage=tokens(20)).ok
    assert ada.parts == {"weekly": 85, "given": 3}
    refused = ada.charge(model="claude-opus-4-5", usage=tokens(4))
    assert refused.pick("available", "next_refill_at") == (3, "2026-01-19T00:00:00.000Z")
    assert "weekly allowance is at its opus limit of 15 a week" in refused["error"]["message"]
    refused = ada.charge(model="gpt-5", usage=tokens(30))
    assert refused.pick("available", "next_refill_at") == (28, "2026-01-15T17:00:00.000Z")
    assert "session limit of 40 in 5 hours" in refused["error"]["message"]


def test_a_refund_after_its_window_gives_nothing_but_frees_the_longer_limit(till):
    ada = till.account(plan="chat")
    early = ada.charge(model="claude-opus-4-5", usage=tokens(15))["request_id"]
    late = ada.charge(10)["request_id"]
    till.wait(hours=6)
    ada.charge(35).ok
    ada.refund(early).ok
    [weekly] = ada.view["balances"]
    assert (weekly["remaining"], [limit["used"] for limit in weekly["limits"]]) == (55, [35, 0])
    till.wait(days=7)
    assert ada.refund(late).ok["current_balance"] == 100
    assert ada.books_balance()


@pytest.mark.parametrize(("cost", "left"), [(6, 10), (9, 7), (None, 10)])
def test_a_hold_that_outlives_its_window_is_paid_from_it(till, cost, left):
    till.at("2026-01-15T23:59:00Z")
    ada = till.account()
    held = ada.hold(6)["request_id"]
    till.wait(seconds=120)
    assert ada.view.pick("available", "held_over") == (10, 6)
    (ada.settle(held, amount=cost) if cost else ada.release(held)).ok
    assert (ada.balance, ada.books_balance()) == (left, True)


def test_holds_count_against_the_limits_inside_an_allowance(till):
    ada = till.account(plan="chat")
    held = ada.hold(30)["request_id"]
    assert ada.hold(11).pick("available", "waiting_for") == (10, "holds")
    assert ada.hold(11, partial=True)["held"] == 10
    ada.settle(held, amount=5).ok
    assert ada.view["available"] == 25


def test_debt_is_repaid_window_by_window_and_a_refund_gives_none_of_that_back(till):
    ada = till.account()
    ada.record({"request_id": "big", "amount": 125}).ok
    till.wait(days=11)
    assert ada.balance == -5
    till.wait(days=1)
    assert (ada.balance, ada.refund("big").ok["current_balance"]) == (5, 10)
    assert ada.books_balance()


def test_refunds_of_many_small_debts_mint_nothing(till):
    ada = till.account()
    for day in range(8):
        ada.record({"request_id": f"over-{day}", "amount": 12 if day == 0 else 10}).ok
        till.wait(days=1)
    for day in range(8):
        ada.refund(f"over-{day}").ok
    assert ada.parts == {"daily": 10}


def test_changes_of_plan_give_no_more_than_the_larger_plan(till):
    ada, spent = till.account(), 0
    for plan in ("big", "free", "none", "other", "big", "free", "big"):
        if available := max(0, ada.put(plan=plan).ok["available"]):
            spent += ada.charge(min(available, 12)).ok["charged"]
    assert (spent, ada.books_balance()) == (30, True)


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ('daily = { amount = 25, every = "day" }', {"daily": 19}),
        ('daily = { amount = 4, every = "day" }', {"daily": 0}),
        ('renamed = { amount = 10, every = "day" }', {"renamed": 4}),
        ('weekly = { amount = 10, every = "week" }', {"weekly": 10}),
    ],
)
def test_a_new_catalog_keeps_what_was_used(till, line, parts):
    ada = till.account()
    ada.charge(6).ok
    old = 'free.allowances.daily = { amount = 10, every = "day" }'
    till.publish(CATALOG.replace(old, f"free.allowances.{line}")).ok
    assert ada.parts == parts
    till.wait(days=7)
    assert ada.view["allowance_remaining"] == ada.view["allowance_granted"] > 0
    assert ada.charge(1).ok and ada.books_balance()


def test_a_grandfathered_account_keeps_its_allowance_until_the_promise_ends(till):
    ada = till.account(plan="big")
    till.publish(CATALOG.replace("amount = 30", "amount = 20"), grandfather_days=10).ok
    assert (ada.balance, till.account("bob", plan="big").balance) == (30, 20)
    till.wait(days=10)
    assert ada.balance == 20


@pytest.mark.parametrize(
    ("now", "zone", "refill"),
    [
        ("2026-03-08T06:00:00Z", "America/New_York", "2026-03-09T04:00"),  # a day of 23 hours
        ("2026-11-01T05:00:00Z", "America/New_York", "2026-11-02T05:00"),  # and one of 25
        ("2026-09-05T12:00:00Z", "America/Santiago", "2026-09-06T04:00"),  # it has no midnight
        ("2026-01-15T12:00:00Z", "Asia/Kathmandu", "2026-01-15T18:15"),
    ],
)
def test_local_days(deploy, now, zone, refill):
    ada = deploy(LOCAL, now=now).account(timezone=zone)
    ada.charge(10).ok
    assert ada.charge(1)["next_refill_at"][:16] == refill
    assert ada.view["limits"]["daily"]["resets_at"][:16] == refill
    ada.service.at(f"{refill}:00Z")
    assert ada.charge(10).ok and ada.books_balance()


def test_a_time_zone_moves_no_window_unless_the_catalog_says_so(till):
    assert till.account(timezone="Asia/Tokyo").view["balances"][0]["refills_at"] == MIDNIGHT


def test_chasing_midnight_round_the_world_gains_nothing(deploy):
    till = deploy(LOCAL)
    ada, spent = till.account(timezone="UTC"), 0
    for hour in range(72):  # always to a zone in which it is about to be midnight
        if available := ada.view["available"]:
            spent += ada.charge(available).ok["charged"]
        ada.put(timezone=f"Etc/GMT{(hour + 1) % 24 - 12:+d}").ok
        till.wait(hours=1)
    assert (20 <= spent <= 40, ada.books_balance()) == (True, True)


def test_an_account_that_has_never_spent_takes_a_new_time_zone_at_once(deploy):
    ada = deploy(LOCAL).account()
    assert ada.put(timezone="Asia/Tokyo").ok["balances"][0]["refills_at"][:16] == "2026-01-15T15:00"


def test_a_budget_mail_names_the_allowance(till):
    ada = till.account(plan="chat", email="ada@example.com")
    ada.patch("/alerts", enabled=True).ok
    ada.charge(40).ok
    till.run_schedules()
    [mail] = till.sent("emails")
    assert mail["subject"] == "You have used 100% of your weekly allowance's session limit"
    [event] = [e for e in till.sent("events") if e["type"] == "balance.exhausted"]
    assert event["data"]["refills_at"] == "2026-01-15T17:00:00.000Z"
