"""Allowance follows paid time. Where a credit costs a cent, Stripe's takings are the check."""

import pytest

from tests.support.subscribers import CENT_A_CREDIT, ON_THE_FIRST, Subscriber
from tokentill_tools.sandbox.gateway import json_reply


def test_a_calendar_plan_is_prorated_and_then_billed_on_the_first(calendar):
    ada = Subscriber(calendar, "large")
    assert (ada.paid, ada.spend()) == (5000, 5000)
    ada.renew()
    assert ada.view.pick("as_of", "current_balance") == ("2026-02-01T00:00:00.000Z", 10_000)
    assert ada.paid == 15_000 and ada.books_balance()


def test_a_calendar_year_runs_from_the_first_of_this_month(calendar):
    ada = Subscriber(calendar, "small_yearly")
    assert ada.view["subscription"]["paid_through"] == "2027-01-01T00:00:00.000Z"
    assert ada.spend(months=13) == ada.paid == 11_490


def test_a_first_invoice_too_small_to_charge_is_for_a_whole_month_and_says_so(calendar):
    calendar.at("2026-01-31T06:00:00Z")
    preview = calendar.account().post("/checkout/preview", plan="small").ok
    assert preview.pick("charged_today_cents", "prorated") == (1000, False)
    ada = Subscriber(calendar, "small")
    assert ada.spend() == ada.paid == 1000
    assert ada.view["subscription"]["paid_through"] == preview["next_invoice_at"]


def test_an_upgrade_too_small_to_charge_is_carried_to_the_next_invoice(calendar):
    calendar.at("2026-01-01T00:00:00Z")
    ada = Subscriber(calendar, "small")
    calendar.at("2026-01-31T22:00:00Z")
    assert (ada.choose("large"), ada.paid) == ("upgraded", 1000)
    spent = ada.spend()
    ada.renew()
    assert spent + ada.spend() == ada.paid == 11_024


def test_if_checkout_refuses_so_small_an_invoice_the_plan_starts_with_a_full_month(calendar):
    too_small = json_reply(
        {"error": {"type": "invalid_request_error", "code": "amount_too_small"}}, 400
    )
    calendar.stripe.inject("POST /v1/checkout/sessions", lambda execute: too_small)
    ada = Subscriber(calendar, "small")
    assert ada.view["billing_cycle_end"] == "2026-02-16T12:00:00.000Z"
    assert ada.balance == ada.paid == 1000


def test_leaving_and_coming_back_each_month_gets_no_more_for_a_dollar(deploy):
    till, spent = deploy("token-budget"), 0
    plan = till.stack.operator.catalogs.get().versions[0].catalog.plans["institutional"]
    for day in ("01-30", "03-01", "04-29"):
        till.at(f"2026-{day}T12:00:00Z")
        ada = Subscriber(till, "institutional")
        spent += ada.spend()
        ada.stripe("cancel", at_period_end=True)
        ada.renew()
        assert ada.view["plan"] == "free"
    assert spent * plan.price_cents / plan.allowance == pytest.approx(ada.paid, abs=2)


def test_an_upgrade_on_the_eve_of_the_first_buys_only_that_evening(calendar):
    ada = Subscriber(calendar, "small")
    calendar.at("2026-01-31T12:00:00Z")
    assert (ada.choose("large"), ada.choose("small")) == ("upgraded", "at_period_end")
    spent = ada.spend()
    ada.renew()
    assert spent + ada.spend() == ada.paid == 500 + 145 + 1000


def test_a_yearly_upgrade_in_the_last_month_gives_what_it_cost(cents):
    ada = Subscriber(cents, "small_yearly")
    cents.at("2026-12-15T12:00:00Z")
    ada.spend()
    ada.choose("large_yearly")
    assert ada.balance == ada.paid - 12_000 == 9173


def test_a_yearly_upgrade_adds_to_each_month_that_is_left(cents):
    ada = Subscriber(cents, "small_yearly")
    spent = ada.spend(months=4)
    cents.wait(days=11)
    ada.choose("large_yearly")
    assert spent + ada.spend(months=10) == ada.paid


def test_an_invoice_that_is_paid_after_its_month_is_usable_now(calendar):
    ada = Subscriber(calendar, "large")
    february = ada.renew(paid=False)
    ada.renew(paid=False)
    calendar.at("2026-03-17T00:00:00Z")
    calendar.stripe.do(f"payments/{february}/succeed")
    assert ada.view.pick("plan", "available") == ("none", 10_000)
    ada.stripe("renew")
    assert ada.view.pick("plan", "available") == ("large", 20_000)


def test_a_year_that_is_paid_after_the_end_gives_all_its_months(cents):
    ada = Subscriber(cents, "small_yearly")
    second_year = ada.renew(paid=False)
    ada.stripe("cancel")
    cents.wait(days=40)
    cents.stripe.do(f"payments/{second_year}/succeed")
    assert ada.balance == 2000
    assert ada.spend(months=13) == 12_000 and ada.books_balance()


@pytest.mark.parametrize("refunded", [False, True])
def test_time_that_was_spent_and_then_credited_comes_off_the_months_ahead(cents, refunded):
    ada = Subscriber(cents, "large")
    spent = ada.spend()
    if refunded:
        cents.stripe.do(f"payments/{ada.first_payment}/refund")
    cents.wait(hours=1)
    ada.choose("small_yearly")
    assert ada.payments[0]["amount_cents"] == (12_000 if refunded else 2013)
    assert spent + ada.spend(months=12) == ada.paid


def test_a_refund_of_the_months_not_yet_given_spares_the_rest(cents):
    ada = Subscriber(cents, "small_yearly")
    ada.spend(months=3)
    ada.buy("pack")
    ada.stripe("cancel")
    cents.stripe.do(f"payments/{ada.first_payment}/refund", amount=9000)
    assert ada.balance == 2000
    cents.wait(days=200)
    assert ada.balance == 2000


def test_a_dispute_that_is_won_gives_the_months_that_it_held_back(cents):
    ada = Subscriber(cents, "small_yearly")
    cents.stripe.do(f"payments/{ada.first_payment}/dispute", amount=11_000)
    assert ada.spend(months=3) == 1000
    cents.stripe.do(f"payments/{ada.first_payment}/dispute/close", won=True)
    assert (ada.balance, ada.spend(months=10)) == (2000, 11_000)


@pytest.mark.parametrize(("used", "after"), [(0, 800), (500, 500), (800, 500)])
def test_paying_lowers_no_balance_and_free_use_eats_none_of_it(deploy, used, after):
    catalog = ON_THE_FIRST.replace("none = {}", "none = { allowance = 800 }")
    till = deploy(catalog, now="2026-01-16T12:00:00Z")
    till.account().charge(used)
    assert Subscriber(till, "small").balance == after


def test_nor_does_the_renewal_that_brings_a_downgrade(cents):
    ada = Subscriber(cents, "large")
    ada.choose("small")
    ada.renew(draft=True)
    before = ada.balance
    ada.stripe("renew")
    assert before == ada.balance == 1000 and ada.books_balance()


def test_a_subscriber_is_served_while_the_renewal_is_a_draft(cents):
    ada = Subscriber(cents, "small")
    ada.spend()
    ada.renew(draft=True)
    cents.wait(hours=1)
    assert (ada.view["suspended"], ada.charge(700).status, ada.hold(301).status) == (
        False,
        200,
        402,
    )
    ada.stripe("renew")
    assert ada.view.pick("current_balance", "debt") == (300, 0)


@pytest.mark.parametrize("obstacle", ["failed", "cancelled", "paused", "overdue"])
def test_but_only_in_good_standing(cents, obstacle):
    ada = Subscriber(cents, "small")
    ada.spend()
    if obstacle == "cancelled":
        ada.stripe("cancel", at_period_end=True)
        cents.stripe.pause()
    if obstacle == "paused":
        ada.dashboard("pause", paused=True)
    ada.renew(paid=False, draft=obstacle != "failed")
    cents.wait(hours=2 * (obstacle == "overdue"))
    assert ada.charge(1).status == 402


def test_features_and_unlimited_use_end_with_the_grace_and_come_back_with_payment(calendar):
    ada = Subscriber(calendar, "endless")
    ada.renew(paid=False)
    calendar.wait(days=2)
    assert ada.charge(operation="export").status == 200
    ada.dashboard("unpaid")
    calendar.wait(days=1)
    assert (ada.view["plan"], ada.view["subscription"]["unpaid"]) == ("none", True)
    for _ in range(6):
        ada.renew(paid=False)
    assert (ada.charge(10_000_000).status, ada.charge(operation="export").status) == (402, 403)
    ada.stripe("renew")
    assert ada.view.pick("plan", "unlimited") == ("endless", True)
    changes = [e["data"]["plan"] for e in calendar.sent("events") if e["type"] == "plan.changed"]
    assert changes == ["endless", "none", "endless"]


def test_an_upgrade_to_no_limit_leaves_no_debt(cents):
    ada = Subscriber(cents, "small")
    ada.spend()
    ada.choose("endless")
    assert ada.view.pick("unlimited", "debt") == (True, 0)


def test_passing_through_an_unlimited_plan_mints_nothing(cents):
    ada = Subscriber(cents, "large")
    spent = ada.spend()
    ada.choose("endless")
    ada.choose("large_yearly")
    assert spent + ada.spend(months=12) == ada.paid == 120_000


def test_time_that_was_bought_unlimited_stays_so_when_the_catalog_changes(calendar):
    ada = Subscriber(calendar, "endless")
    calendar.publish(ON_THE_FIRST.replace('"unlimited", price_cents = 5', "9, price_cents = 6")).ok
    ada.renew()
    assert (ada.payments[0]["amount_cents"], ada.view["unlimited"]) == (50_000, True)


def test_the_advance_is_no_more_than_the_invoice_will_give(cents):
    ada = Subscriber(cents, "small")
    ada.spend()
    cents.publish(
        CENT_A_CREDIT.replace("1000, price_cents = 1000,", "5000, price_cents = 5000,")
    ).ok
    ada.renew(draft=True)
    assert (ada.charge(1001).status, ada.charge(1000).status) == (402, 200)


@pytest.mark.parametrize(
    "terms", [{"monthly_quota": 100}, {"monthly_quota": 9999}, {"plan": "none"}]
)
@pytest.mark.parametrize("refunded", [False, True])
def test_undoing_an_admins_terms_brings_back_what_was_paid_for(calendar, terms, refunded):
    ada = Subscriber(calendar, "large")
    ada.put(**terms).ok
    if refunded:
        calendar.stripe.do(f"payments/{ada.first_payment}/refund", amount=1000)
    assert ada.put(plan="large", monthly_quota=None)["current_balance"] == ada.paid


def test_the_months_of_an_ended_year_outlast_a_later_subscription(cents):
    Subscriber(cents, "large_yearly").stripe("cancel")
    cents.wait(days=1)
    ada = Subscriber(cents, "small")
    ada.stripe("cancel", at_period_end=True)
    assert ada.spend(months=13) == 110_000 + 1000


def test_a_dispute_that_is_won_during_the_grace_loses_nothing(cents):
    ada = Subscriber(cents, "small_yearly")
    cents.stripe.do(f"payments/{ada.first_payment}/dispute", amount=3000)
    spent = ada.spend(months=12)
    ada.renew(draft=True)
    cents.stripe.do(f"payments/{ada.first_payment}/dispute/close", won=True)
    ada.stripe("renew")
    assert (spent, ada.balance) == (9000, 4000)


def test_nor_does_one_whose_debt_a_later_month_paid(cents):
    ada = Subscriber(cents, "small")
    spent = ada.spend()
    cents.stripe.do(f"payments/{ada.first_payment}/dispute")
    for _ in range(2):
        ada.renew()
        spent += ada.spend()
    cents.stripe.do(f"payments/{ada.first_payment}/dispute/close", won=True)
    assert spent + ada.balance == ada.paid == 3000 and ada.books_balance()


def test_a_new_anchor_at_a_months_end_is_followed(cents):
    cents.at("2026-01-28T12:00:00Z")
    ada = Subscriber(cents, "small")
    cents.at("2026-01-31T06:00:00Z")
    ada.choose("large_yearly")
    assert ada.spend(months=12) == ada.paid
    assert ada.view["billing_cycle_end"] == ada.view["subscription"]["paid_through"]


def test_a_quota_is_given_in_each_month_after_a_change_of_interval(cents):
    ada = Subscriber(cents, "large")
    ada.put(monthly_quota=300)
    ada.choose("small_yearly")
    assert ada.spend(months=12) == 3600


def test_a_quota_from_an_admin_stands_in_for_the_paid_allowance(cents):
    ada = Subscriber(cents, "small_yearly")
    ada.put(monthly_quota=300).ok
    assert ada.spend(months=3) == 900
    cents.stripe.do(f"payments/{ada.first_payment}/refund")
    cents.wait(days=40)
    assert ada.balance == -900


def test_a_second_year_does_not_make_a_charge_dearer(till):
    till.publish(
        till.get("/v1/admin/catalog")["versions"][0]["toml"].replace(
            "[plans.starter]", '[plans.starter]\ninterval = "year"'
        )
    ).ok
    ada = Subscriber(till, "starter", "auth0|" + "f" * 24)
    for month in range(16):
        ada.charge(1000 + month)
        ada.renew() if month == 11 else till.at(ada.view["billing_cycle_end"])
    ada.charge(1)
    assert sum(call.write_units for call in till.aws.during(lambda: ada.charge(1).ok)) == 6
