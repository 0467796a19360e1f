"""What an operator does in Stripe's Dashboard, and the other ways to pay."""

import pytest

from tests.support.subscribers import CENT_A_CREDIT, Subscriber


def test_a_negotiated_price_gives_the_plans_allowance_and_stays(cents):
    ada = Subscriber(cents, "large")
    ada.dashboard("price", price_cents=8000, proration_behavior="none")
    cents.publish(CENT_A_CREDIT.replace("price_cents = 10000", "price_cents = 11000")).ok
    for month in ("02", "03"):
        ada.spend()
        cents.at(f"2026-{month}-15T11:00:00Z")
        cents.run_schedules()
        ada.renew()
        assert (ada.balance, ada.payments[0]["amount_cents"]) == (10_000, 8000)
    assert cents.sent("alerts") == []


@pytest.mark.parametrize("cause", ["no_plan", "on_another_plan"])
def test_a_paid_invoice_that_buys_nothing_is_told_to_the_operator_once(cents, cause):
    ada = Subscriber(cents, "large")
    if cause == "no_plan":
        ada.dashboard("price", price_cents=8000, own_product=True, proration_behavior="none")
    else:
        ada.put(plan="small").ok
    ada.renew()
    cents.run_schedules()
    [alert] = cents.sent("alerts")
    assert ada.payments[0]["id"] in str(alert) and "got no allowance" in str(alert)
    [event] = (event for event in cents.sent("events") if event["type"] == "invoice.unmatched")
    assert event["data"]["cause"] == cause


def test_prorations_that_ride_on_the_next_invoice_count_when_it_is_paid(cents):
    ada = Subscriber(cents, "small")
    cents.wait(hours=1)
    ada.dashboard("price", plan="large")
    assert (ada.view["subscription"]["next_plan"], spent := ada.spend()) == ("large", 1000)
    ada.renew()
    assert spent + ada.balance == ada.paid == 19_988


@pytest.mark.parametrize(("spends", "balance"), [(True, -4000), (False, 5500)])
def test_a_downgrade_that_is_credited_at_once_takes_the_allowance_back(cents, spends, balance):
    ada = Subscriber(cents, "large")
    ada.charge(9500 * spends)
    cents.at("2026-01-31T00:00:00Z")  # half way
    ada.dashboard("price", plan="small", proration_behavior="always_invoice")
    assert ada.view.pick("plan", "current_balance") == ("small", balance)
    assert ada.books_balance()


def test_a_cancellation_with_a_credit_leaves_no_months_to_come(cents):
    ada = Subscriber(cents, "small_yearly")
    ada.spend(months=2)
    cents.wait(days=27)
    ada.stripe("cancel", prorate=True)
    credited = -cents.stripe.objects("customer")[0]["balance"]
    assert 2000 + ada.balance == ada.paid - credited
    assert ada.spend(months=4) == 0


@pytest.mark.parametrize("says_what_it_credits", [True, False])
def test_an_upgrade_under_a_full_coupon_is_the_new_plan(cents, says_what_it_credits):
    ada = Subscriber(cents, "small")
    ada.dashboard("coupon", percent_off=100)
    cents.at("2026-01-31T00:00:00Z")
    assert ada.post("/checkout", plan="large")["change"] == "upgraded"
    for line in cents.stripe.objects("invoice")[-1]["lines"]["data"] * (not says_what_it_credits):
        line["parent"]["subscription_item_details"]["proration_details"] = None
    cents.drain()
    assert (ada.view["plan"], ada.balance, ada.paid) == ("large", 5500, 1000)


def test_a_trial_given_at_stripe_is_time_on_the_plan(cents):
    ada = Subscriber(cents, "large")
    cents.at("2026-02-15T12:00:00Z")
    ada.spend()
    ada.dashboard("trial", days=7)
    assert ada.view.pick("plan", "current_balance") == ("large", 2258)  # 7 of 31 days
    ada.renew()
    assert ada.view.pick("current_balance", "billing_cycle_end") == (
        10_000,
        "2026-03-22T12:00:00.000Z",
    )


@pytest.mark.parametrize("days", [2, 10, 40])
def test_the_end_of_such_a_trial_is_a_renewal_like_any_other(cents, days):
    ada = Subscriber(cents, "large")
    cents.at("2026-02-15T11:00:00Z")  # so that next to nothing is credited
    ada.dashboard("trial", days=days)
    ada.renew(draft=True)
    ada.spend()
    assert ada.charge(1).status == 200
    ada.stripe("renew", paid=False)
    cents.wait(days=3)
    assert ada.view["plan"] == "none"


def test_a_long_trial_gives_each_of_its_months(cents):
    ada = Subscriber(cents, "small")
    ada.spend()
    cents.at("2026-02-15T12:00:00Z")
    ada.dashboard("trial", days=28 + 31 + 30)
    assert ada.spend(months=3) == 3000


def test_an_upgrade_ends_such_a_trial(cents):
    ada = Subscriber(cents, "small")
    ada.dashboard("trial", days=20)
    assert (ada.choose("large"), ada.view["plan"], ada.paid) == ("upgraded", "large", 10_000)


def test_paused_collection_gives_nothing_until_an_invoice_is_paid_again(cents):
    ada = Subscriber(cents, "small")
    ada.dashboard("pause", paused=True)
    assert ada.view["subscription"]["paused"]
    ada.renew()
    cents.wait(days=3)
    assert ada.view.pick("plan", "current_balance") == ("none", 0)
    assert "paused" in ada.post("/checkout", plan="large")["error"]["message"]
    ada.dashboard("pause", paused=False)
    ada.renew()
    assert (ada.view["plan"], ada.balance, ada.paid) == ("small", 1000, 2000)


def test_a_deleted_customer_is_replaced(cents):
    ada = Subscriber(cents, "small")
    cents.stripe.do(f"dashboard/customers/{ada.at_stripe['customer']}/delete")
    assert ada.patch("/auto-recharge", enabled=True).ok
    cents.drain()
    assert (ada.view["plan"], ada.view["auto_recharge"]["paused_reason"]) == (
        "none",
        "no_payment_method",
    )
    assert ada.post("/billing-portal").ok
    ada.buy("pack")
    assert Subscriber(cents, "large").balance == 12_000
    assert len(cents.stripe.objects("customer")) == 2


def test_a_customer_whose_first_debit_failed_can_buy_again(cents):
    ada = Subscriber(cents, "small", card="delayed")
    assert ada.post("/checkout", plan="small").status == 409
    cents.stripe.do(f"payments/{ada.first_payment}/fail")
    assert (ada.at_stripe["status"], cents.stripe.objects("invoice")[0]["status"]) == (
        "active",
        "void",
    )
    assert Subscriber(cents, "small").view.pick("plan", "current_balance") == ("small", 1000)
    assert ada.at_stripe["status"] == "canceled"


def test_a_plan_is_offered_only_with_methods_that_an_upgrade_can_use(cents):
    session = cents.account().post("/checkout", plan="small")["session_id"]
    refused = cents.post(f"/_dev/stripe/checkout/{session}/pay", {"card": "ideal"})
    assert "does not offer iDEAL" in refused["error"]["message"]


def test_auto_recharge_after_ideal_charges_the_saved_debit(cents):
    ada = cents.account()
    ada.buy("pack", card="ideal")
    ada.patch("/auto-recharge", enabled=True)
    ada.charge(2000).ok
    cents.drain()
    recharge = cents.stripe.objects("payment_intent")[-1]
    assert cents.stripe.stand_in.state.objects[recharge["payment_method"]]["type"] == "sepa_debit"
    cents.stripe.do(f"payments/{recharge['id']}/succeed")
    assert (ada.balance, ada.view["auto_recharge"]["paused_reason"]) == (2000, None)


def test_a_method_that_could_not_be_saved_is_never_shown_as_armed(cents):
    ada = cents.account()
    ada.buy("pack", drain=False)
    cents.stripe.objects("payment_method")[0]["customer"] = None
    cents.drain()
    assert ada.patch("/auto-recharge", enabled=True)["paused_reason"] == "no_payment_method"


@pytest.mark.parametrize(("case_type", "balance"), [("resolution", 0), ("block", 2000)])
def test_a_prevented_dispute_takes_back_what_it_returned(cents, case_type, balance):
    ada = cents.account()
    cents.stripe.do(f"payments/{ada.buy('pack')}/dispute", prevented=case_type)
    assert ada.balance == balance


def test_a_missing_permission_is_named_and_the_key_is_not(cents):
    cents.stripe.do("dashboard/account", denied_permissions=["rak_price_write"])
    answer = cents.account().post("/checkout", plan="small")
    assert answer.refusal == (502, "stripe_rejected")
    assert "rak_price_write" in answer.text and "sk_test" not in answer.text


def test_onboarding_asks_for_card_payments_where_stripe_insists(deploy):
    till = deploy("dollar-wallet")
    till.stripe.do("dashboard/account", transfers_need_cards=True)
    till.request("PUT", "/v1/admin/apps/chess", {"markup_percent": "10"}).ok
    assert till.post("/v1/admin/apps/chess/onboarding", {"email": "dev@example.com"}).ok["url"]
    [account] = till.stripe.objects("v2.core.account")
    assert account["configuration"].keys() == {"recipient", "merchant"}


@pytest.mark.parametrize(
    ("old", "key"), [("2000, credits", "packs.pack"), ("1000, period", "plans.small")]
)
def test_a_price_under_stripes_minimum_is_refused_and_one_in_use_still_opens(deploy, old, key):
    cheap = CENT_A_CREDIT.replace(old, f"10, {old.split()[1]}")
    till = deploy(cheap)
    assert till.account(funds=5).charge(5).ok
    assert f"{key}.price_cents: is under 50" in till.publish(cheap)["error"]["message"]


def test_a_dinar_has_a_thousand_minor_units(deploy):
    unit = 'unit = { name = "fils", price = 0.001, show_as_money = true }'
    till = deploy('currency = "KWD"\n' + CENT_A_CREDIT.replace('unit.name = "credit"', unit))
    assert till.get("/v1/plans")["minor_units"] == 1000
    assert till.account(funds=1500).view["display"] == "KWD 1.500"
