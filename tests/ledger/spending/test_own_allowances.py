"""Seats, and the allowances that belong to them."""

from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.service import tokens
from tests.support.subscribers import Subscriber
from tokentill.ledger.core import roster

CATALOG = """
default_plan = "free"
unit.name = "credit"
models."*" = { input = 1, output = 1 }
plans.free = { allowance = 100, max_members = 5 }

[plans.team]
price_cents = 3000
allowance = 50
period = "anniversary"
seats.min = 2
trial_days = 7
allowances.own = { amount = 1000, every = "month", per_member = true }
allowances.small = { amount = 10, every = "month", models = ["*-mini"] }

[plans.chat]
max_members = 2

[plans.chat.allowances.own]
amount = 100
every = "day"
per_member = true
limits.session = { amount = 40, every = "5h" }
"""


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now="2026-04-01T00:00:00Z")


def own(account, member):
    return account.get(f"/members/{member}").ok["allowances"][0]["remaining"]


def remove(account, member):
    account.service.request("DELETE", f"{account.path}/members/{member}").ok


@given(st.lists(st.tuples(st.sampled_from(["add", "remove", "keep"]), st.integers(0, 12))))
def test_the_roster_is_a_set_of_numbers(steps):
    runs, seated, last = [], [], 0
    for action, n in steps:
        if action == "add":
            seated.append(last := last + 1)
            assert roster.add(runs) == last
        elif action == "remove":
            roster.remove(runs, n)
            seated = [number for number in seated if number != n]
        else:
            roster.keep_oldest(runs, n)
            del seated[n:]
        assert [number for number in range(last + 2) if roster.has(runs, number)] == seated
        assert roster.count(runs) == len(seated) and 0 not in runs[1:]


def test_twenty_members_racing_for_five_seats_get_exactly_five(till):
    ada = till.account(plan="free")
    with ThreadPoolExecutor(20) as pool:
        answers = list(pool.map(lambda n: ada.charge(1, member=f"m{n}").refusal, range(20)))
    assert sorted(answers) == [(200, None)] * 5 + [(403, "no_free_seat")] * 15
    assert ada.view.pick("seats", "current_balance") == ({"total": 5, "used": 5}, 95)


def test_a_member_spends_scoped_credit_then_its_own_and_then_the_pool(till):
    ada = Subscriber(till, "team")
    ada.charge(model="gpt-5-mini", usage=tokens(25), member="bob").ok
    assert (own(ada, "bob"), ada.parts["small"]) == (995, 0)
    charged = ada.charge(1025, member="bob")
    assert (own(ada, "bob"), charged["available"], ada.view["available"]) == (0, 70, 70)
    refused = ada.charge(71, member="bob")
    assert "The member's own allowance is used up" in refused["error"]["message"]
    assert ada.check(member="eve", amount=1)["available"] == 1070
    ada.refund(charged["request_id"]).ok
    assert (own(ada, "bob"), ada.view["seats"]["used"], ada.books_balance()) == (995, 1, True)


def test_a_check_with_no_cost_does_not_count_other_seats_shares(till):
    ada = Subscriber(till, "team")
    assert ada.check(member="bob")["available"] == 1000 + 100 + 20
    chat = till.account("chat", plan="chat")
    chat.charge(40, member="bob").ok
    assert [chat.check(member=name).status for name in ("bob", "eve", None)] == [402, 200, 402]
    assert chat.view["warnings"] == []


def test_finished_work_with_no_seat_is_paid_by_the_pool(till):
    ada = Subscriber(till, "team")
    for name in ("bob", "eve"):
        ada.charge(1, member=name).ok
    assert ada.hold(1, member="joe").refusal == (403, "no_free_seat")
    assert till.request("PUT", f"{ada.path}/members/joe", {}).refusal == (403, "no_free_seat")
    ada.record({"amount": 30, "member": "joe"}).ok
    assert (ada.parts["allowance"], ada.get("/members/joe")["has_seat"]) == (70, False)


def test_whoever_takes_over_a_seat_gets_what_is_left_of_it(till):
    ada = Subscriber(till, "team")
    ada.charge(600, member="bob").ok
    held = ada.hold(100, member="bob")["request_id"]
    remove(ada, "bob")
    ada.charge(50, member="eve").ok
    ada.settle(held, amount=100).ok
    assert (own(ada, "eve"), ada.parts["allowance"]) == (250, 100)
    remove(ada, "eve")
    ada.renew()
    assert ada.check(member="bob", amount=1)["available"] == 1100 and ada.books_balance()


def test_what_a_removed_members_hold_took_counts_only_in_its_window(till):
    ada = till.account(plan="chat")
    held = ada.hold(40, member="bob")["request_id"]
    remove(ada, "bob")
    ada.release(held).ok
    till.wait(days=1)
    ada.charge(1, member="eve").ok
    assert (own(ada, "eve"), ada.books_balance()) == (99, True)


def test_replacing_many_members_mints_nothing(till):
    ada = till.account(plan="team", seats=60, monthly_quota=0)
    ada.record(*({"amount": 900 + n, "member": f"old{n}"} for n in range(60))).ok
    for n in range(60):
        remove(ada, f"old{n}")
    ada.record(*({"amount": 1, "member": f"new{n}"} for n in range(60))).ok
    members = ada.get("/members?limit=100").ok["members"]
    left = sum(member["allowances"][0]["remaining"] for member in members)
    assert ada.parts["own"] - 60 < left <= ada.parts["own"] == 60_000 - 55_770 - 60


def test_a_seat_that_is_added_half_way_has_half(till):
    ada = Subscriber(till, "team")
    ada.charge(1, member="bob").ok
    till.wait(days=15)
    ada.choose(seats=3)
    ada.charge(1, member="eve").ok, ada.charge(1, member="joe").ok
    assert [own(ada, name) for name in ("bob", "eve", "joe")] == [999, 999, 499]
    ada.renew()
    assert [own(ada, name) for name in ("bob", "eve", "joe")] == [1000] * 3


@pytest.mark.parametrize(
    ("ending", "left"), [("settle", 100), ("release", 100), ("expire", 100), ("more", 95)]
)
def test_a_hold_on_a_members_own_outlives_its_window(till, ending, left):
    ada = till.account(plan="chat")
    till.at("2026-04-01T23:59:00Z")
    held = ada.hold(30, member="bob")["request_id"]
    assert ada.hold(11, member="bob").pick("available", "waiting_for") == (10, "holds")
    till.wait(seconds=1000 if ending == "expire" else 120)
    if ending != "expire":
        amount = 35 if ending == "more" else 20
        (ada.release(held) if ending == "release" else ada.settle(held, amount=amount)).ok
    assert (own(ada, "bob"), ada.balance, ada.books_balance()) == (left, 100 + left, True)


def test_each_member_has_its_own_limits_inside_its_allowance(till):
    ada = till.account(plan="chat")
    ada.charge(40, member="bob").ok
    till.wait(hours=1)
    refused = ada.charge(1, member="bob")
    assert (refused["next_refill_at"], ada.charge(40, member="eve").status) == (
        "2026-04-01T05:00:00.000Z",
        200,
    )
    assert ada.charge(1).status == 402


def test_a_trial_has_the_least_seats_and_its_end_unseats_nobody_who_fits(till):
    ada = till.account()
    assert ada.post("/trial", plan="team").ok.pick("seats", "available") == (
        {"total": 2, "used": 0},
        100,
    )
    ada.charge(1000, member="bob").ok
    till.wait(days=7)
    assert ada.view.pick("seats", "current_balance") == ({"total": 5, "used": 1}, 100)


def test_ten_thousand_seats_cost_no_more_items_than_two(till):
    def items(seats):
        ada = Subscriber(till, "team", f"of {seats}", seats=seats)
        ada.record(*({"amount": 1, "member": f"m{n}"} for n in range(min(seats, 60)))).ok
        till.drain()
        charge = till.aws.during(lambda: ada.charge(5, member="m1").ok)
        renewal = till.aws.writes_during(ada.renew)
        assert not [item for item in renewal if item["sk"]["S"].startswith("mem:")]
        assert own(ada, "m1") == 1000
        return [(call.operation, len(call.written), len(call.read)) for call in charge]

    assert items(10_000) == items(2)


def test_a_member_with_nothing_left_is_suspended_while_others_are_not(till):
    ada = till.account(plan="chat")
    ada.charge(40, member="bob").ok
    assert not ada.view["suspended"]
    sessions = [ada.post("/sessions", member=name)["token"] for name in ("bob", "eve")]
    assert [till.get(f"{ada.path}/balance", key=key)["suspended"] for key in sessions] == [
        True,
        False,
    ]
