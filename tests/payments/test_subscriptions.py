from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.stripe import SHOP

RENEWAL = "2026-02-15T12:00:00Z"


def subscriber(shop, plan, **options):
    ada = shop.account()
    return ada, f"subscriptions/{ada.buy(plan=plan, **options)['subscription_id']}"


def test_a_renewal_refills_and_leaves_purchases_alone(shop):
    ada, subscription = subscriber(shop, "small")
    ada.buy("fifty")
    ada.charge(30)
    shop.at(RENEWAL)
    assert ada.balance == 120  # the old remainder, while Stripe collects
    shop.stripe.do(f"{subscription}/renew")
    assert ada.balance == 150
    refill = ada.transactions[0]
    assert refill["metadata"] == {"plan": "small", "stripe_invoice_id": ada.payments[0]["id"]}
    shop.run_schedules()
    assert ada.balance == 150 and ada.books_balance()


def test_an_invoice_that_is_paid_early_is_granted_by_the_clock_once(shop):
    ada, subscription = subscriber(shop, "small")
    ada.charge(30)
    shop.stripe.do(f"{subscription}/renew")
    assert ada.balance == 70
    shop.at(RENEWAL)
    ada.charge(10)
    shop.run_schedules()
    assert ada.balance == 90


def test_the_old_remainder_lasts_three_days_at_most(shop):
    ada, subscription = subscriber(shop, "small")
    shop.at("2026-02-18T11:59:59Z")
    assert ada.balance == 100
    shop.wait(seconds=1)
    assert ada.balance == 0
    shop.stripe.do(f"{subscription}/renew")
    assert ada.balance == 100


def test_a_failed_invoice_ends_the_remainder_and_paying_it_refills(shop):
    ada, subscription = subscriber(shop, "small")
    shop.at(RENEWAL)
    shop.stripe.do(f"{subscription}/renew", paid=False)
    failure = ada.transactions[0]
    assert (ada.balance, failure["reason"], failure["delta"]) == (0, "payment_failed", 0)
    assert failure["metadata"]["error_code"] == "card_declined"
    assert failure["metadata"]["stripe_event_id"].startswith("evt_")
    shop.stripe.do(f"{subscription}/renew", paid=True)
    assert (ada.balance, [p["state"] for p in ada.payments]) == (100, ["paid", "paid"])


def test_a_yearly_plan_refills_monthly_with_no_invoice(shop):
    ada, _ = subscriber(shop, "yearly")
    assert ada.charge(100).ok["current_balance"] == 0
    shop.at(RENEWAL)
    assert ada.balance == 100
    shop.at("2027-01-19T00:00:00Z")
    assert ada.balance == 0


def test_a_subscription_starts_a_new_period_on_an_anniversary_plan(deploy):
    till = deploy("api-calls")
    ada = till.account(timezone="America/New_York")
    ada.charge(500)
    till.at("2026-02-10T08:00:00Z")
    ada.buy(plan="paid")
    assert ada.view.pick("current_balance", "billing_cycle_end") == (
        200_000,
        "2026-03-10T08:00:00.000Z",
    )


def test_a_calendar_plan_is_granted_once_a_month_as_it_is_billed(till):
    till.account().charge(10_000)
    ada, subscription = subscriber(till, "starter")
    assert ada.balance == 266_129  # 16.5 of January's 31 days
    till.at("2026-02-01T00:00:00Z")
    till.stripe.do(f"{subscription}/renew")
    assert ada.charge(1000)["current_balance"] == 499_000
    till.at(RENEWAL)
    assert ada.balance == 499_000
    till.at("2026-03-01T00:00:00Z")
    till.stripe.do(f"{subscription}/renew")
    assert ada.balance == 500_000


def test_an_upgrade_adds_the_share_that_stripe_charged(shop):
    ada, _ = subscriber(shop, "small")
    ada.charge(40)
    shop.at("2026-01-31T00:00:00Z")  # half way
    ada.post("/checkout", plan="large").ok
    shop.drain()
    assert ada.view.pick("plan", "current_balance") == ("large", 60 + 3700)
    assert ada.payments[0]["amount_cents"] == 2000
    assert len(shop.stripe.objects("subscription")) == 1


def test_an_upgrade_counts_only_once_it_is_paid(shop):
    ada, _ = subscriber(shop, "small", card="declines_later")
    answer = ada.post("/checkout", plan="large")
    shop.drain()
    assert (answer["change"], "/pay/in_" in answer["checkout_url"]) == ("payment_required", True)
    assert ada.view.pick("plan", "current_balance") == ("small", 100)
    shop.stripe.do(f"payments/{shop.stripe.objects('payment_intent')[-1]['id']}/succeed")
    assert ada.view.pick("plan", "current_balance") == ("large", 7500)


def test_a_downgrade_waits_for_the_periods_end(shop):
    ada, subscription = subscriber(shop, "large")
    assert ada.post("/checkout", plan="small")["change"] == "at_period_end"
    shop.drain()
    assert ada.view.pick("plan", "current_balance") == ("large", 7500)
    shop.at(RENEWAL)
    shop.stripe.do(f"{subscription}/renew")
    assert ada.view.pick("plan", "current_balance") == ("small", 100)


def test_second_thoughts_about_a_downgrade_cost_and_mint_nothing(shop):
    ada, _ = subscriber(shop, "medium")
    for plan in ("small", "medium", "small", "large"):
        ada.post("/checkout", plan=plan).ok
        shop.drain()
    assert (ada.balance, [p["amount_cents"] for p in ada.payments]) == (7500, [2000, 3000])


def test_monthly_can_become_yearly_now_and_the_reverse_waits(shop):
    ada, _ = subscriber(shop, "small")
    ada.post("/checkout", plan="yearly").ok
    shop.drain()
    assert ada.view["subscription"]["paid_through"] == "2027-01-15T12:00:00.000Z"
    assert ada.post("/checkout", plan="large")["change"] == "at_period_end"


@pytest.mark.parametrize("at_period_end", [True, False])
def test_a_cancellation_counts_when_stripe_ends_it_and_spares_purchases(shop, at_period_end):
    ada, subscription = subscriber(shop, "small")
    ada.buy("fifty")
    shop.stripe.do(f"{subscription}/cancel", at_period_end=at_period_end)
    assert ada.view["plan"] == ("small" if at_period_end else "none")
    shop.at(RENEWAL)
    shop.drain()
    assert ada.view.pick("plan", "current_balance", "subscription") == ("none", 50, None)
    assert ada.movements.count(("subscription_cancelled", 0)) == 1


def test_a_plan_that_an_admin_gave_outlasts_the_subscription(shop):
    ada, subscription = subscriber(shop, "small")
    ada.put(plan="contract")
    shop.at(RENEWAL)
    shop.stripe.do(f"{subscription}/renew")
    shop.stripe.do(f"{subscription}/cancel")
    assert ada.view.pick("plan", "current_balance") == ("contract", 9999)


def test_of_parallel_plan_checkouts_only_one_can_be_paid(shop):
    ada = shop.account()
    with ThreadPoolExecutor(4) as pool:
        sessions = list(pool.map(lambda _: ada.post("/checkout", plan="small").ok, range(4)))
    paid = [shop.post(f"/_dev/stripe/checkout/{s['session_id']}/pay").status for s in sessions]
    assert sorted(paid) == [200, 400, 400, 400]


def test_a_late_webhook_does_not_lead_to_a_second_subscription(shop):
    shop.stripe.pause()
    ada, _ = subscriber(shop, "small")
    assert ada.post("/checkout", plan="large").ok["session_id"] is None
    assert len(shop.stripe.objects("subscription")) == 1


@pytest.mark.parametrize("webhooks_are_late", [False, True])
def test_an_invoice_paid_after_the_end_still_gives_its_allowance(shop, webhooks_are_late):
    ada, subscription = subscriber(shop, "small")
    shop.at(RENEWAL)
    payment = shop.stripe.do(f"{subscription}/renew", paid=False)["payment_id"]
    shop.stripe.pause(webhooks_are_late)
    shop.stripe.do(f"{subscription}/cancel")
    shop.wait(hours=1)
    shop.stripe.do(f"payments/{payment}/succeed")
    shop.run_schedules()
    assert ada.view.pick("plan", "current_balance") == ("none", 100)


def test_the_plan_cannot_change_while_an_invoice_is_unpaid(shop):
    ada, subscription = subscriber(shop, "small")
    shop.at(RENEWAL)
    shop.stripe.do(f"{subscription}/renew", paid=False)
    assert ada.post("/checkout", plan="large").refusal == (409, "subscription_conflict")


def test_a_double_click_on_an_upgrade_charges_once(shop):
    ada, _ = subscriber(shop, "medium")
    ada.post("/checkout", plan="small").ok
    clicks = []

    def click_again_meanwhile(execute):
        clicks.append(ada.post("/checkout", plan="large").status)
        return execute()

    shop.stripe.inject("POST /v1/subscriptions", click_again_meanwhile)
    ada.post("/checkout", plan="large").ok
    assert (clicks, ada.post("/checkout", plan="large")["change"]) == ([409], "unchanged")
    assert [payment["amount_cents"] for payment in ada.payments] == [2000, 3000]


def test_an_upgrade_is_judged_against_the_fee_that_was_paid(shop):
    ada, _ = subscriber(shop, "medium")
    shop.publish(SHOP.replace("3000", "1500").replace("5000", "2500")).ok
    assert ada.post("/checkout", plan="large")["change"] == "at_period_end"


def test_a_long_standing_subscribers_charge_still_takes_six_write_units(till):
    ada = till.account("auth0|" + "f" * 24, email="billing@example.com")
    subscription = ada.buy(plan="starter")["subscription_id"]
    ada.buy("pack_20")
    ada.patch("/auto-recharge", enabled=True)
    for _ in range(18):
        till.stripe.do(f"subscriptions/{subscription}/renew")
        till.wait(days=30)
    ada.charge(1)
    assert sum(call.write_units for call in till.aws.during(lambda: ada.charge(1).ok)) == 6
