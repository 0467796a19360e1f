"""What waits for the end of a period, how it is called off, and the preview."""

import pytest

from tests.support.stripe import server_error
from tests.support.subscribers import CENT_A_CREDIT, Subscriber


def waiting(account):
    subscription = account.view["subscription"]
    return subscription["cancel_at"], subscription["next_plan"]


def pay_the_open_invoice(till):
    till.stripe.do(f"payments/{till.stripe.objects('payment_intent')[-1]['id']}/succeed")


def test_a_cancellation_shows_and_can_be_undone(cents):
    ada = Subscriber(cents, "small")
    ada.stripe("cancel", at_period_end=True)
    assert waiting(ada) == ("2026-02-15T12:00:00.000Z", None)
    assert ada.charge(1001)["next_refill_at"] is None
    assert (ada.choose("small"), waiting(ada)) == ("unchanged", (None, None))
    ada.renew()
    assert ada.view.pick("plan", "current_balance") == ("small", 1000)


@pytest.mark.parametrize("plan", ["large", "large_yearly"])
def test_a_downgrade_shows_and_can_be_undone(cents, plan):
    ada = Subscriber(cents, plan)
    assert (ada.choose("small"), waiting(ada)) == ("at_period_end", (None, "small"))
    assert (ada.choose(plan), waiting(ada)) == ("unchanged", (None, None))
    ada.renew()
    assert ada.view.pick("plan", "current_balance") == (plan, 10_000)


def test_a_plan_that_is_no_longer_sold_can_still_be_kept(cents):
    ada = Subscriber(cents, "small")
    cents.publish(CENT_A_CREDIT.replace("small = {", "small = { self_serve = false,")).ok
    ada.stripe("cancel", at_period_end=True)
    assert (ada.choose("small"), waiting(ada)) == ("unchanged", (None, None))
    assert cents.account("bob").post("/checkout", plan="small").status == 400


def test_a_year_becomes_monthly_at_its_end_and_keeps_its_coupon(cents):
    ada = Subscriber(cents, "small_yearly")
    ada.dashboard("coupon", percent_off=10)
    ada.choose("small")
    ada.choose("large")
    assert (waiting(ada), ada.spend(months=12)) == ((None, "large"), 12_000)
    ada.renew()
    assert (ada.view["plan"], ada.balance, ada.paid) == ("large", 10_000, 12_000 + 9000)
    assert ada.view["subscription"]["paid_through"] == "2027-02-15T12:00:00.000Z"
    ada.stripe("cancel", at_period_end=True)  # no schedule is left in its way


def test_an_upgrade_calls_a_cancellation_off_first(cents):
    ada = Subscriber(cents, "small")
    spent = ada.spend()
    ada.stripe("cancel", at_period_end=True)
    cents.at("2026-02-10T12:00:00Z")
    assert (ada.choose("large_yearly"), waiting(ada)) == ("upgraded", (None, None))
    assert ada.view["subscription"]["paid_through"] == "2027-02-10T12:00:00.000Z"
    assert spent + ada.spend(months=12) == ada.paid == 1000 + 119_839


@pytest.mark.parametrize(
    ("plan", "waits"), [("large", "cancel"), ("large", "small"), ("small_yearly", "small")]
)
def test_an_unpaid_upgrade_calls_nothing_off_until_it_is_paid(cents, plan, waits):
    ada = Subscriber(cents, plan, card="declines_later")
    ada.stripe("cancel", at_period_end=True) if waits == "cancel" else ada.choose(waits)
    before = waiting(ada)
    assert (ada.choose("large_yearly"), waiting(ada)) == ("payment_required", before)
    assert any(before) and ada.view["plan"] == plan
    pay_the_open_invoice(cents)
    assert (ada.view["plan"], waiting(ada)) == ("large_yearly", (None, None))
    assert ada.spend(months=12) == ada.paid


def test_nor_does_an_upgrade_that_stripe_fails_on(cents):
    ada = Subscriber(cents, "small")
    ada.stripe("cancel", at_period_end=True)
    calls = iter([lambda execute: execute(), lambda execute: server_error()])
    cents.stripe.inject("POST /v1/subscriptions", lambda execute: next(calls)(execute), times=2)
    assert ada.post("/checkout", plan="large").status == 503
    cents.drain()
    assert waiting(ada) == ("2026-02-15T12:00:00.000Z", None)


@pytest.mark.parametrize("plan", ["large", "small_yearly", "large_yearly"])
@pytest.mark.parametrize("subscribed", [False, True])
def test_a_preview_says_what_then_happens_and_changes_nothing(calendar, plan, subscribed):
    ada = Subscriber(calendar, "small") if subscribed else calendar.account(funds=7)
    calendar.wait(days=3, seconds=77)
    before, invoices = ada.balance, len(calendar.stripe.objects("invoice"))
    preview = ada.post("/checkout/preview", plan=plan).ok
    assert (ada.balance, len(calendar.stripe.objects("invoice"))) == (before, invoices)
    ada.choose(plan) if subscribed else ada.buy(plan=plan)
    assert preview == {
        "plan": plan,
        "change": "now" if subscribed else "checkout",
        "charged_today_cents": calendar.stripe.objects("charge")[-1]["amount"],
        "currency": "USD",
        "allowance_added": ada.balance - before,
        "balance_after": ada.balance,
        "prorated": not (subscribed and "yearly" in plan),
        "applies_at": ada.view["as_of"],
        "next_invoice_at": ada.view["subscription"]["paid_through"],
    }


def test_the_preview_of_a_downgrade_costs_nothing_and_says_when(cents):
    ada = Subscriber(cents, "large")
    preview = ada.post("/checkout/preview", plan="small")
    assert preview.pick("change", "charged_today_cents", "allowance_added", "applies_at") == (
        "at_period_end",
        0,
        0,
        "2026-02-15T12:00:00.000Z",
    )
    assert waiting(ada) == (None, None)
    assert ada.post("/checkout/preview", plan="lareg").refusal == (400, "invalid_request")
