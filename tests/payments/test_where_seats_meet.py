"""Seats and extras beside refunds, the Dashboard and new catalogs. A credit costs a cent."""

import pytest

from tests.support.stripe import server_error
from tests.support.subscribers import TEAMS, Subscriber

CATALOG = (
    TEAMS
    + """
[plans.crew]
allowance = 1000
price_cents = 3000
period = "anniversary"
seats.min = 2
allowances.own = { amount = 2000, every = "month", per_member = true }

[plans.crew_yearly]
allowance = 1000
price_cents = 36000
interval = "year"
period = "anniversary"
seats.min = 2
allowances.own = { amount = 2000, every = "month", per_member = true }
"""
)
FLAT = CATALOG.replace(
    '3000, price_cents = 3000, period = "anniversary", seats = {min = 2, max = 50}',
    '9000, price_cents = 9000, period = "anniversary"',
)


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now="2026-04-01T00:00:00Z")


def refund(till, payment=None, **body):
    payment = payment or till.stripe.stand_in.state.all("payment_intent")[-1]["id"]
    return till.stripe.do(f"payments/{payment}/refund", **body)["refund_id"]


@pytest.mark.parametrize(
    ("old", "new"), [("crew", {"plan": "big_team"}), ("large", {"plan": "crew", "seats": 4})]
)
def test_refunding_an_upgrade_leaves_what_the_credited_time_paid_for(till, old, new):
    ada = Subscriber(till, old)
    first = ada.paid
    assert ada.choose(**new) == "upgraded"
    refund(till)
    assert ada.balance == ada.paid == first


def test_a_line_beside_a_credit_is_refunded_at_its_worth(till):
    ada = Subscriber(till, "large")
    ada.choose("crew", seats=4, extras={"more": 2})
    till.stripe.do(f"dashboard/invoices/{ada.at_stripe['latest_invoice']}/credit-note", line=2)
    assert ada.balance == ada.paid == 12_000


def test_a_plan_that_came_and_went_within_an_invoice_gives_its_named_allowance(till):
    ada = Subscriber(till, "small")
    ada.dashboard("price", plan="crew", quantity=2)
    till.wait(days=15)
    ada.dashboard("price", plan="small", quantity=1)
    spent = ada.spend()
    ada.renew()
    assert spent + ada.spend() == ada.paid == 4500


def test_own_allowances_that_are_paid_for_are_shared_once_the_plan_has_none(till):
    ada = Subscriber(till, "crew")
    till.wait(days=15)
    ada.choose("large")
    assert ada.spend() == ada.paid == 8000
    bob = Subscriber(till, "crew_yearly", "bob")
    bob.post("/cancel", now=True).ok
    till.at(bob.view["billing_cycle_end"])
    assert (bob.spend(months=12), bob.books_balance()) == (11 * 6000, True)


def test_each_month_of_a_yearly_plans_named_allowance_is_in_the_journal(till):
    ada = Subscriber(till, "crew_yearly")
    till.at("2026-05-01T00:00:00Z")
    till.run_schedules()
    changes = [entry["delta"] for entry in ada.get("/transactions").ok["transactions"]]
    assert sorted(changes[:4]) == [-4000, -2000, 2000, 4000]


def test_a_failed_refund_returns_what_covered_for_a_members_own_after_that_has_expired(till):
    ada = Subscriber(till, "crew")
    ada.charge(2000, member="bob").ok
    made = refund(till, ada.first_payment)
    ada.renew()
    spent = 2000 + ada.view["available"]
    ada.renew()
    before = ada.balance
    till.stripe.do(f"refunds/{made}/fail")
    assert (spent, ada.balance - before) == (2000, 6000)


def test_a_refund_that_fails_after_the_plan_has_ended_is_not_lost_in_what_was_used(till):
    ada = Subscriber(till, "crew")
    ada.charge(500, member="bob").ok
    made = refund(till, ada.first_payment, amount=300)
    ada.post("/cancel", now=True).ok
    till.stripe.do(f"refunds/{made}/fail")
    assert ada.spend() == 300


@pytest.mark.parametrize("days", [1, 40])
def test_a_failed_refund_does_not_revive_what_had_ended_with_the_plan(till, days):
    ada = Subscriber(till, "crew")
    ada.post("/cancel", now=True).ok
    made = refund(till, ada.first_payment)
    till.wait(days=days)
    till.stripe.do(f"refunds/{made}/fail")
    assert ada.balance == 0


def test_a_month_that_covered_for_another_is_not_taken_twice(till):
    ada = Subscriber(till, "small")
    spent = ada.spend()
    ada.renew()
    spent += ada.spend()
    ada.choose("small_yearly")
    refund(till, ada.first_payment)
    refund(till)
    ada.choose("large_yearly")
    ada.stripe("cancel", prorate=True)
    assert spent + ada.balance == ada.paid - 120_000 == 1000


def test_two_refunds_that_fail_both_come_back(till):
    ada = Subscriber(till, "small")
    spent, second = ada.spend(), ada.renew()
    made = [refund(till, ada.first_payment, amount=300)]
    spent += ada.spend()
    ada.renew()
    made.append(refund(till, second, amount=200))
    for each in made:
        till.stripe.do(f"refunds/{each}/fail")
    assert spent + ada.balance == 3000


def test_a_refund_that_fails_after_its_month_has_rolled_over_comes_back_whole(deploy):
    till = deploy(TEAMS.replace("small = {", "small = { rollover_cap = 900,"))
    ada = Subscriber(till, "small")
    ada.charge(200).ok
    first, payment = refund(till, ada.first_payment), ada.renew()
    ada.charge(300).ok
    second = refund(till, payment)
    till.stripe.do(f"refunds/{first}/fail")
    ada.renew()
    ada.renew()
    before = ada.balance
    till.stripe.do(f"refunds/{second}/fail")
    assert ada.balance - before == 1000


def test_a_plan_that_is_no_longer_sold_by_the_seat_is_billed_once(till):
    ada, bob = Subscriber(till, "team", seats=5), Subscriber(till, "team", "bob", seats=3)
    till.publish(FLAT).ok
    assert (bob.choose("large"), bob.paid) == ("upgraded", 10_000)
    till.at("2026-04-30T23:00:00Z")
    till.run_schedules()
    ada.renew()
    assert ada.balance == ada.paid - 15_000 == 9000


def test_ending_a_trial_of_stripes_bills_only_what_is_asked_for(till):
    ada = Subscriber(till, "team", seats=3, extras={"more": 2})
    ada.dashboard("trial", days=10)
    preview = ada.post("/checkout/preview", seats=2, extras={"more": 0, "bulk": 1}).ok
    ada.choose(seats=2, extras={"more": 0, "bulk": 1})
    assert ada.view["subscription"]["extras"] == {"bulk": 1}
    assert ada.paid - 11_000 == preview["charged_today_cents"] == 6000 + 5000 - 11_000
    assert ada.view["subscription"]["seats"] == 2


def test_an_interrupted_change_does_not_undo_the_operators_change_of_interval(till):
    ada, stand_in, calls = Subscriber(till, "large_yearly"), till.stripe.stand_in, []
    till.account("bob").post("/checkout", plan="small").ok

    def dies(request, execute):
        if request.method == "POST" and request.path.endswith(ada.subscription):
            calls.append(request)
        return server_error() if calls else execute()

    stand_in.intercept, usual = dies, stand_in.intercept
    assert ada.post("/checkout", plan="small_yearly").status == 503
    stand_in.intercept = usual
    ada.dashboard("price", plan="small")
    assert ada.post("/cancel").ok["change"] == "at_period_end"
    assert ada.at_stripe["items"]["data"][0]["price"]["unit_amount"] == 1000
