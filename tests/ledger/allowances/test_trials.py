from concurrent.futures import ThreadPoolExecutor

import pytest

CATALOG = """
default_plan = "free"
unit.name = "credit"
operations.export = { cost = 1, feature = "exports" }
plans.free = { allowance = 100 }
plans.basic = { allowance = 500, price_cents = 500 }
plans.short = { allowance = "unlimited", price_cents = 9000, trial_days = 2 }

[plans.pro]
allowance = 1000
price_cents = 1000
period = "anniversary"
rollover_cap = 1000
features = ["exports"]
trial_days = 14
trial_allowance = 300
"""
ENDS = "2026-01-29T12:00:00.000Z"


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, MailFrom="billing@example.com")


def notices(till):
    till.run_schedules()
    return [event["data"] for event in till.sent("events") if event["type"] == "trial.ending"]


def test_a_trial_needs_no_card_and_ends_by_the_clock(till):
    ada = till.account()
    ada.charge(40)
    assert ada.view["can_start_trial"]
    started = ada.post("/trial", plan="pro").ok
    assert started.pick("current_balance", "trial") == (300, {"plan": "pro", "ends_at": ENDS})
    assert ada.charge(operation="export").ok and till.stripe.objects("customer") == []
    till.at(ENDS)
    assert ada.view.pick("plan", "current_balance", "trial") == ("free", 60, None)
    assert ada.charge(operation="export").status == 403 and ada.books_balance()


def test_the_first_of_the_month_does_not_refill_it_nor_a_time_zone_move_it(till):
    till.at("2026-01-19T12:00:00Z")
    ada = till.account()
    ada.post("/trial", plan="pro").ok
    ada.charge(300).ok
    ada.put(timezone="Asia/Tokyo")
    till.at("2026-02-02T11:59:59Z")
    assert ada.view.pick("plan", "current_balance") == ("pro", 0)


def test_an_account_has_one_trial(till):
    ada = till.account()
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: ada.post("/trial", plan="pro").status, range(4))) == {200}
    ada.charge(10)
    assert ada.post("/trial", plan="pro")["current_balance"] == 290
    assert ada.post("/trial", plan="short").refusal == (409, "trial_unavailable")
    till.wait(days=60)
    assert ada.post("/trial", plan="pro").refusal == (409, "trial_unavailable")
    assert not ada.view["can_start_trial"]


def test_it_is_for_a_plan_that_has_one_and_an_account_on_the_default_plan(till):
    assert "basic has no trial" in till.account().post("/trial", plan="basic")["error"]["message"]
    assert till.account("bob", plan="basic").post("/trial", plan="pro").status == 409


@pytest.mark.parametrize(("plan", "days"), [("pro", 11), ("short", 1)])
def test_a_mail_and_an_event_come_beforehand_once(till, plan, days):
    ada = till.account(email=f"{plan}-trial@example.com")
    ends_at = ada.post("/trial", plan=plan)["trial"]["ends_at"]
    till.wait(days=days, seconds=-1)
    assert notices(till) == []
    for _ in range(2):
        till.wait(hours=1)
        assert [(notice["plan"], notice["ends_at"]) for notice in notices(till)] == [
            (plan, ends_at)
        ]
    [mail] = (mail for mail in till.sent("emails") if f"{plan}-trial@" in str(mail))
    assert f"ends on {ends_at[:10]}" in str(mail)


def test_subscribing_ends_it(till):
    ada = till.account()
    ada.post("/trial", plan="pro")
    ada.charge(300)
    till.wait(days=5)
    ada.buy(plan="pro")
    till.wait(days=20)
    assert ada.view.pick("plan", "current_balance", "trial") == ("pro", 1000, None)
    assert notices(till) == []


def test_it_loses_none_of_the_months_that_an_ended_year_paid_for(till):
    till.publish(CATALOG.replace("price_cents = 500", 'price_cents = 6000, interval = "year"')).ok
    till.at("2026-02-01T00:00:00Z")
    ada = till.account()
    till.stripe.do(f"subscriptions/{ada.buy(plan='basic')['subscription_id']}/cancel")
    ada.post("/trial", plan="pro").ok
    spent = 0
    for month in range(3, 16):
        till.at(f"{2026 + (month - 1) // 12}-{(month - 1) % 12 + 1:02}-01T00:00:00Z")
        spent += ada.charge(ada.balance)["charged"] - 100  # beside the default plan's
    assert spent == 11 * 500
    assert ada.books_balance()


def test_a_plan_from_an_admin_outlasts_it(till):
    ada = till.account()
    ada.post("/trial", plan="pro")
    assert ada.put(plan="pro").pick("current_balance", "trial") == (1000, None)
    till.wait(days=20)
    assert ada.view["plan"] == "pro"


@pytest.mark.parametrize(
    ("old", "new", "key"),
    [
        ("trial_days = 14", "", "plans.pro.trial_allowance"),
        ("trial_days = 14", "trial_days = 0", "plans.pro.trial_days"),
        ("allowance = 100 ", "trial_days = 3 ", "plans.free.trial_days"),
    ],
)
def test_a_mistaken_trial_is_refused(till, old, new, key):
    assert key in till.publish(CATALOG.replace(old, new))["error"]["message"]
