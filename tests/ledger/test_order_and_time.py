"""Neither the moment nor the order of things changes what an account ends up with."""

import itertools
import random

import pytest

from tokentill.base.times import parse_time

CATALOG = """
default_plan = "large"
unit.name = "credit"
operations.look = { cost = 0, meter = "looks" }
operations.daily = { cost = 10, once_per_day = true }
addons = { voice.cost = 50, search.cost = 5, sliver.cost = 0.5 }
factors = { double = 2, half = 0.5 }

[plans]
small = { allowance = 100, rollover_cap = 5000, meters.looks = 5 }
large = { allowance = 1000, rollover_cap = 5000, meters.looks = 5 }
capped = { allowance = 1000, rollover_cap = 600, meters.looks = 5 }
first = { allowance = 1000, meters.looks = 5 }
own_day = { allowance = 1000, period = "anniversary", meters.looks = 5 }
"""
ZONES = ["UTC", "Asia/Tokyo", "America/Los_Angeles", "Pacific/Kiritimati", "Pacific/Pago_Pago"]


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


@pytest.mark.parametrize(
    ("plan", "day", "balance"), [("small", "02-01", 200), ("large", "03-01", 3000)]
)
def test_a_late_refund_rolls_over_as_an_early_one_would_have(till, plan, day, balance):
    till.at("2026-01-31T12:00:00Z")
    ada = till.account()
    ada.charge(1000, request_id="c")
    ada.put(plan=plan)
    till.at(f"2026-{day}T00:00:00Z")
    assert ada.refund("c")["current_balance"] == balance and ada.books_balance()


@pytest.mark.parametrize("seed", range(10))
def test_a_refund_gives_the_same_balance_whenever_it_comes(till, seed):
    chance, plans = random.Random(seed), ["small", "large", "capped", "first"]
    till.at("2026-01-30T12:00:00Z")
    plan, other, cost = chance.choice(plans), chance.randint(1, 90), chance.randint(1, 1500)
    accounts = [till.account(f"a{n}", plan=plan, funds=200) for n in range(5)]
    for account in accounts:
        account.charge(other).ok
        account.record({"request_id": "c", "amount": cost})
    for due, day in zip(accounts, ("01-30", "01-31", "02-01", "02-20", "03-02"), strict=True):
        till.at(f"2026-{day}T12:00:00Z")
        due.refund("c").ok
        plan = chance.choice(plans)
        for account in accounts:
            account.put(plan=plan)
    assert len({account.balance for account in accounts}) == 1


def test_nor_does_it_matter_that_the_account_has_subscribed_since(deploy):
    till = deploy(
        CATALOG
        + 'paid = { allowance = 600, price_cents = 600, period = "anniversary", meters.looks = 5 }'
    )
    early, late = twins = [till.account(name, plan="first") for name in "ab"]
    for account in twins:
        account.charge(900, request_id="c")
    early.refund("c")
    for account in twins:
        account.buy(plan="paid")
    assert late.refund("c")["current_balance"] == early.balance == 1000


def drain(account):
    """All the allowance and the side meter that it has."""
    view = account.view
    looks = 5 - view["limits"]["looks"]["used"]
    account.charge(view["available"], operation="look", quantity=looks).ok
    return view["available"], looks


def test_switching_the_kind_of_period_gives_a_refill_a_month(till):
    ada = till.account(plan="first")
    total = drain(ada)[0]
    for month in range(1, 8):
        for day, plan in ((2, "first"), (17, "own_day"))[month == 1 :]:
            till.at(f"2026-{month:02}-{day:02}T00:00:00Z")
            ada.put(plan=plan)
            total += drain(ada)[0]
    assert total == 7000


@pytest.mark.parametrize("seed", range(5))
def test_no_change_of_kind_or_zone_gives_more_than_staying_put(till, seed):
    """A zone can bring a refill forward by a day, so the one who stays is counted two days on."""
    chance, mover, got = random.Random(seed), till.account(plan="first"), [0, 0]
    for _ in range(30):
        got = [a + b for a, b in zip(got, drain(mover), strict=True)]
        soon = till.stack.clock() + 2 * 86_400_000
        refills = sum(
            parse_time(f"{2026 + m // 12}-{m % 12 + 1:02}-01T00:00:00Z") <= soon for m in range(24)
        )
        assert 1000 * (refills - 2) <= got[0] <= 1000 * refills and got[1] <= 5 * refills
        mover.put(plan=chance.choice(["first", "own_day"]), timezone=chance.choice(ZONES))
        till.at(mover.view["billing_cycle_end"]) if chance.random() < 0.4 else till.wait(days=4)


def test_a_side_meter_ends_with_its_period_in_the_new_zone(till):
    ada = till.account()
    ada.charge(operation="look", quantity=4).ok
    ada.charge(operation="look", request_id="c").ok
    ada.put(timezone="America/Los_Angeles")
    till.at("2026-02-01T01:00:00Z")
    assert ada.charge(operation="look").status == 429
    ada.refund("c")
    assert ada.view["limits"]["looks"]["used"] == 4
    till.at("2026-02-01T08:00:00Z")
    assert ada.view["limits"]["looks"]["used"] == 0


@pytest.mark.parametrize(
    ("zone", "end"), [("Asia/Tokyo", "01-31T15"), ("America/Denver", "02-01T07")]
)
def test_a_new_zone_moves_the_periods_end_to_the_nearest_midnight(till, zone, end):
    till.account(plan="first")
    assert till.account(timezone=zone).view["billing_cycle_end"] == f"2026-{end}:00:00.000Z"


def test_an_accounts_clock_does_not_run_backwards(till):
    ada = till.account()
    till.at("2026-01-15T23:00:00Z")
    ada.charge(3)
    till.at("2026-01-16T00:00:00.100Z")
    ada.hold(5, request_id="h")
    till.stack.clock.stopped_at = parse_time("2026-01-15T23:59:59.900Z")
    ada.settle("h", amount=5).ok
    assert ada.transactions[0]["created_at"] == "2026-01-16T00:00:00.100Z"
    assert ada.books_balance()


@pytest.mark.parametrize(
    ("addon", "lines", "cost"),
    [
        ("voice", [{"amount": 1}, {"amount": 1, "addons": ["search"]}], 57),
        ("voice", [{"amount": 1}, {"amount": 1, "addons": ["voice"]}], 52),
        ("voice", [{"amount": 1}, {"amount": 1, "factors": ["double"]}], 53),
        ("sliver", [{"amount": 1}, {"amount": 1, "addons": ["search"], "factors": ["half"]}], 5),
        ("search", [{"operation": "daily"}, {"operation": "daily", "factors": ["double"]}], 15),
    ],
)
def test_the_order_of_a_settles_lines_changes_nothing(till, addon, lines, cost):
    for number, ordered in enumerate(itertools.permutations(lines)):
        ada = till.account(f"a{number}")
        ada.hold(1, request_id="h", addons=[addon])
        assert ada.settle("h", lines=ordered)["charged"] == cost
