"""Packs that expire, need a plan or have a scope, and named allowances that invoices pay for."""

from urllib.request import urlopen

import pytest

from tests.support.service import tokens
from tests.support.subscribers import Subscriber

CATALOG = """
default_plan = "none"
unit = { name = "credit", price = 0.01 }
models."*" = { input = 1, output = 1 }
packs.brief = { price_cents = 100, credits = 100, expires_after_days = 30 }
packs.lasting = { price_cents = 100, credits = 100 }
packs.minis = { price_cents = 100, credits = 100, models = ["*-mini"] }
packs.bound = { price_cents = 100, credits = 100, needs_plan = true }
top_ups = { min_cents = 100, max_cents = 1000, expires_after_days = 10 }
auto_recharge = { pack = "bound", threshold = 10 }
plans.none = {}

[plans.small]
price_cents = 1000
period = "anniversary"
trial_days = 30
allowances.house = { amount = 1000, every = "month", models = ["*-mini"] }

[plans.large]
price_cents = 3000
period = "anniversary"
allowances.house = { amount = 3000, every = "month", models = ["*-mini"] }

[plans.yearly]
price_cents = 12000
interval = "year"
period = "anniversary"
allowances.house = { amount = 1000, every = "month", models = ["*-mini"] }
"""


def minis(account, amount):
    return account.charge(model="gpt-5-mini", usage=tokens(amount)).ok


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now="2026-04-01T00:00:00Z")


def test_bought_credit_goes_by_soonest_expiry_and_is_announced_a_week_before(till):
    ada = till.account(email="ada@example.com")
    ada.buy("lasting"), ada.buy("brief")
    ada.charge(30).ok
    till.wait(days=23)
    till.run_schedules()
    [mail] = till.sent("emails")
    assert "70 credits left from a purchase that expires on 2026-05-01" in mail["text"]
    till.wait(days=7)
    till.run_schedules()
    assert (ada.movements[-1], ada.balance, len(till.sent("emails"))) == (("expiry", -70), 100, 1)
    assert ada.books_balance()


def test_terms_are_shown_first_and_fixed_at_checkout(till):
    ada = till.account(plan="none")
    offered = ada.get("/packages").ok
    assert (
        offered["packages"][0]["expires_after_days"],
        offered["top_up"]["expires_after_days"],
    ) == (30, 10)
    session, url = ada.post("/checkout", package_id="brief").ok.pick("session_id", "checkout_url")
    assert "Expires 30 days after purchase." in urlopen(url).read().decode()
    till.publish(CATALOG.replace("days = 30 }", "days = 2 }")).ok
    till.stripe.do(f"checkout/{session}/pay")
    ada.buy(amount_cents=200), ada.buy("minis")
    assert [
        (p["remaining"], (p["expires_at"] or "")[:10], p.get("models"))
        for p in ada.view["balances"]
    ] == [
        (200, "2026-04-11", None),
        (100, "2026-05-01", None),
        (100, "", ["*-mini"]),
    ]


@pytest.mark.parametrize(("days", "debt"), [(40, 30), (400, 0)])
def test_refunding_an_expired_pack_takes_back_only_what_was_spent(till, days, debt):
    ada = till.account()
    payment = ada.buy("brief")
    ada.charge(30).ok
    till.wait(days=days)
    till.stripe.do(f"payments/{payment}/refund")
    assert (ada.balance, ada.books_balance()) == (-debt, True)


def test_credit_that_needs_a_plan_waits_but_for_a_hold_that_was_taken_on_one(till):
    ada = Subscriber(till, "small")
    ada.buy("bound")
    ada.patch("/auto-recharge", enabled=True).ok
    held = ada.hold(40)["request_id"]
    ada.stripe("cancel")
    assert ada.charge(1).status == 402
    assert ada.settle(held, amount=30).pick("current_balance", "available") == (70, 0)
    till.drain()
    assert (till.stripe.recharges, ada.view["suspended"]) == ([], True)
    assert ada.books_balance()


def test_a_monthly_allowance_is_what_the_invoices_paid_for(till):
    ada = Subscriber(till, "small")
    minis(ada, 800)
    till.wait(days=15)
    ada.choose("large")
    assert ada.parts["house"] + 800 == ada.paid == 2000
    ada.renew(paid=False)
    assert ada.parts.get("house", 0) == 0
    assert ada.books_balance()


def test_a_year_is_given_month_by_month_and_a_refund_takes_the_last_months_first(till):
    ada = Subscriber(till, "yearly")
    till.stripe.do(f"payments/{ada.first_payment}/refund", amount=9500)
    spent = 0
    for _ in range(5):
        spent += left if (left := ada.parts.get("house")) and minis(ada, left) else 0
        till.at(ada.view["billing_cycle_end"])
    assert (spent, ada.paid, ada.books_balance()) == (2500, 2500, True)


def test_what_was_spent_of_a_disputed_month_is_owed_until_the_dispute_is_won(till):
    ada = Subscriber(till, "small")
    minis(ada, 300)
    till.stripe.do(f"payments/{ada.first_payment}/dispute")
    assert ada.balance == -300
    till.stripe.do(f"payments/{ada.first_payment}/dispute/close", won=True)
    assert (ada.parts, ada.view["debt"], ada.books_balance()) == ({"house": 700}, 0, True)


def test_a_refund_of_a_month_that_went_unspent_makes_no_debt(till):
    ada = Subscriber(till, "small")
    minis(ada, 300)
    ada.renew()
    till.stripe.do(f"payments/{ada.first_payment}/refund", amount=700)
    assert ada.view.pick("current_balance", "debt") == (1000, 0)


def test_a_refund_within_a_trial_comes_back_although_the_month_has_ended(till):
    till.wait(days=20)
    ada = till.account()
    ada.post("/trial", plan="small").ok
    first, second = minis(ada, 600)["request_id"], minis(ada, 400)["request_id"]
    till.wait(days=15)
    ada.refund(first).ok
    assert ada.parts == {"house": 600}
    till.wait(days=15)
    ada.refund(second).ok
    assert (ada.balance, ada.books_balance()) == (0, True)


def test_a_month_that_was_paid_for_is_given_in_full_beside_a_trial(till):
    ada = Subscriber(till, "yearly")
    ada.stripe("cancel")
    till.wait(days=20)
    ada.post("/trial", plan="small").ok
    assert ada.parts == {"house": 1000}
    minis(ada, 300)
    till.wait(days=15)
    assert (ada.parts, ada.books_balance()) == ({"house": 700 + 1000}, True)


def test_a_trial_has_one_month_of_it_however_the_months_fall(till):
    till.wait(days=20)
    ada = till.account()
    ada.post("/trial", plan="small").ok
    minis(ada, 600)
    till.wait(days=15)
    assert ada.parts == {"house": 400}
    till.wait(days=15)
    assert (ada.balance, ada.books_balance()) == (0, True)


def test_a_credit_for_time_that_was_never_paid_is_owed_as_it_is_for_allowance(till):
    ada = Subscriber(till, "small")
    ada.renew(paid=False)
    ada.stripe("cancel", prorate=True)
    assert (ada.balance, till.stripe.objects("customer")[0]["balance"]) == (-1000, -1000)
