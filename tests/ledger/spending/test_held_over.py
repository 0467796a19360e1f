"""A live hold keeps what it reserved, and a replay says whether it is still live."""

import random

import pytest

from tests.support.subscribers import CENT_A_CREDIT, Subscriber

CATALOG = """
default_plan = "none"
unit.name = "credit"
plans.none = {}
plans.small = { allowance = 100 }
plans.monthly = { allowance = 1000 }
plans.rolling = { allowance = 1000, rollover_cap = 700 }
plans.endless = { allowance = "unlimited" }
"""
EVE, FIRST = "2026-01-31T23:59:00Z", "2026-02-01T00:00:00Z"


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now=EVE)


def test_a_grant_that_expires_pays_for_its_hold_and_for_nothing_newer(till):
    ada = till.account()
    ada.grant(500, expires_at=FIRST)
    ada.hold(400, request_id="h")
    till.at(FIRST)
    assert ada.view.pick("current_balance", "held_over", "available") == (400, 400, 0)
    assert (ada.charge(1).status, ada.record({"amount": 7})["results"][0]["available"]) == (402, -7)
    assert ada.settle("h", amount=400)["current_balance"] == -7
    assert ada.books_balance()


@pytest.mark.parametrize(("cost", "balance"), [(400, 1000), (150, 1000), (450, 950)])
def test_so_does_a_month_that_ends(till, cost, balance):
    ada = till.account(plan="monthly")
    ada.hold(400, request_id="h")
    till.at(FIRST)
    assert ada.settle("h", amount=cost).pick("current_balance", "available") == (balance, balance)
    assert ada.refund("h")["current_balance"] == 1000 and ada.books_balance()


@pytest.mark.parametrize("end", ["release", "expiry"])
def test_what_a_hold_does_not_use_expires(till, end):
    ada = till.account(plan="monthly")
    ada.hold(400, request_id="h", ttl_seconds=120)
    till.at(FIRST)
    assert ada.balance == 1400
    ada.release("h") if end == "release" else till.wait(seconds=60)
    assert (ada.balance, ada.movements[-1]) == (1000, ("expiry", -400))
    assert ada.books_balance()


@pytest.mark.parametrize(("refunded", "balance"), [(False, 0), (True, -300)])
def test_so_does_a_subscription_unless_its_money_goes_back(deploy, refunded, balance):
    till = deploy(CENT_A_CREDIT)
    ada = Subscriber(till, "small")
    ada.hold(400, request_id="h")
    ada.stripe("cancel")
    if refunded:
        till.stripe.do(f"payments/{ada.first_payment}/refund")
    assert ada.settle("h", amount=300)["current_balance"] == balance
    assert ada.books_balance()


def test_a_partial_refund_takes_only_its_share_from_a_hold(deploy):
    till = deploy(CENT_A_CREDIT)
    ada = Subscriber(till, "small")
    ada.hold(400, request_id="h")
    ada.stripe("cancel")
    till.stripe.do(f"payments/{ada.first_payment}/refund", amount=700)
    assert (ada.view["held_over"], ada.settle("h", amount=350)["current_balance"]) == (300, -50)


@pytest.mark.parametrize(("seconds", "balance"), [(59, 0), (60, -400)])
def test_and_an_unlimited_plan_while_the_hold_lives(till, seconds, balance):
    ada = till.account(plan="endless")
    ada.hold(400, request_id="h", ttl_seconds=60)
    ada.put(plan="none")
    till.wait(seconds=seconds)
    assert ada.settle("h", amount=400)["current_balance"] == balance


def test_a_hold_across_a_downgrade_and_back_mints_nothing(till):
    ada = till.account(plan="monthly")
    ada.hold(900, request_id="h")
    ada.put(plan="small")
    ada.put(plan="monthly")
    assert ada.settle("h", amount=900)["current_balance"] == 100


@pytest.mark.parametrize("seed", range(12))
def test_settling_afterwards_is_as_settling_before(till, seed):
    chance = random.Random(seed)
    plan, then = chance.choice(["monthly", "rolling"]), chance.choice([None, "small", "none"])
    grant, credits = chance.randint(1, 600), chance.randint(1, 300)
    early, late = twins = [till.account(name, plan=plan, funds=credits) for name in "ab"]
    holds = {f"h{n}": chance.randint(1, (1000 + grant + credits) // 3) for n in range(3)}
    for account in twins:
        account.grant(grant, expires_at=FIRST)
        for name, amount in holds.items():
            account.hold(amount, request_id=name).ok
    for name, amount in holds.items():
        early.settle(name, amount=amount).ok
    for account in twins if then else ():
        account.put(plan=then)
    till.at(FIRST)
    assert late.view["available"] == early.balance
    for name in chance.sample(list(holds), 3):
        late.settle(name, amount=holds[name]).ok
    assert late.balance == early.balance and late.books_balance()


@pytest.mark.parametrize("ended", ["expired", "settled", "released"])
def test_the_replay_of_a_hold_says_that_it_has_ended(till, ended):
    ada = till.account(funds=100)
    first = ada.hold(100, request_id="h", ttl_seconds=60)
    live = ada.hold(100, request_id="h", ttl_seconds=60)
    assert (live, "Hold-Released" in live.headers) == (first, False)
    if ended == "settled":
        ada.settle("h", amount=100)
    elif ended == "released":
        ada.release("h")
    till.wait(hours=ended == "expired")
    again = ada.hold(100, request_id="h", ttl_seconds=60)
    assert again.pick("held", "ended", "available") == (0, ended, ada.balance)
    assert (again.headers["Hold-Released"], again.headers["Hold-Ended"]) == ("true", ended)


def test_so_does_that_of_the_settle_that_opened_it(till):
    ada = till.account(funds=100)
    ada.hold(10, request_id="h")
    body = {"amount": 10, "next_hold": {"request_id": "n", "amount": 20}}
    assert ada.settle("h", **body)["next_hold"]["held"] == 20
    till.wait(hours=1)
    again = ada.settle("h", **body)
    assert (again["next_hold"]["ended"], "Hold-Released" in again.headers) == ("expired", False)


def test_several_holds_keep_no_more_than_would_have_lapsed(till):
    ada = till.account(plan="rolling")
    for name in "abc":
        ada.hold(200, request_id=name)
    till.at(FIRST)
    assert ada.view.pick("held_over", "allowance_remaining") == (300, 1700)


def test_what_the_allowance_covers_of_one_hold_it_does_not_cover_of_the_next(till):
    ada = till.account(plan="small")
    ada.grant(500, expires_at="2026-01-31T23:59:30Z")
    ada.hold(80), ada.hold(80)
    ada.hold(300, ttl_seconds=30)  # dead at that very instant
    till.wait(seconds=30)
    assert ada.view.pick("held_over", "current_balance") == (60, 160)


def test_what_a_hold_lets_go_rolls_over_if_there_has_come_to_be_room(till):
    ada = till.account(plan="rolling")
    ada.charge(200, request_id="c")
    ada.hold(400, request_id="h")
    till.at(FIRST)
    ada.put(plan="rolling")
    ada.refund("c"), ada.release("h")
    assert ada.balance == 1700 and ada.books_balance()


def test_a_hold_is_over_at_the_instant_of_its_expiry(till):
    ada = till.account(funds=100)
    ada.hold(10, request_id="h", ttl_seconds=30)
    till.wait(seconds=30)
    assert ada.hold(10, request_id="h", ttl_seconds=30).pick("held", "ended") == (0, "expired")


def test_a_hold_keeps_its_share_of_a_month_that_waits_for_a_smaller_plan(deploy):
    till = deploy(CENT_A_CREDIT)
    ada = Subscriber(till, "large")
    ada.choose("small")
    till.at("2026-02-15T11:59:00Z")
    ada.hold(4000, request_id="h")
    till.at("2026-02-15T12:00:00Z")
    assert ada.view.pick("held_over", "allowance_remaining") == (4000, 1000)
    assert ada.settle("h", amount=4000)["current_balance"] == 1000 and ada.books_balance()


def test_refunding_one_month_leaves_what_is_held_over_from_a_grant(deploy):
    till = deploy(CENT_A_CREDIT)
    ada = Subscriber(till, "small")
    ada.charge(1000)
    ada.grant(300, expires_at="2026-01-15T12:01:00Z")
    ada.hold(300)
    till.wait(seconds=60)
    till.stripe.do(f"payments/{ada.first_payment}/refund")
    assert ada.view.pick("held_over", "debt") == (300, 1000)
