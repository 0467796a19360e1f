"""Saved cards, links, terms, credit notes and pending updates. A credit costs a cent."""

from urllib.request import urlopen

import pytest

from tests.support.subscribers import CENT_A_CREDIT, TEAMS, Subscriber
from tokentill.pricing.catalog.checks import find_warnings
from tokentill.pricing.catalog.parse import parse_catalog


def pay_the_open_invoice(till):
    till.stripe.do(f"payments/{till.stripe.objects('payment_intent')[-1]['id']}/succeed")


def page(url):
    return urlopen(url).read().decode()


@pytest.mark.parametrize("cancels", ["before", "while it waits"])
def test_a_year_that_is_paid_on_the_invoices_page_is_billed_once(cents, cancels):
    ada = Subscriber(cents, "small", card="needs_authentication")
    cents.wait(days=10)
    if cancels == "before":
        ada.stripe("cancel", at_period_end=True)
    assert ada.choose("large_yearly") == "payment_required"
    assert ada.payments[0]["error_code"] == "authentication_required"
    if cancels != "before":
        ada.stripe("cancel", at_period_end=True)
    pay_the_open_invoice(cents)
    paid = ada.paid
    ada.renew()
    assert (ada.paid - paid, ada.view["subscription"]["paid_through"][:10]) == (
        120_000,
        "2028-01-25",
    )


def test_staying_on_the_plan_voids_an_unpaid_upgrade(cents):
    ada = Subscriber(cents, "small", card="declines_later")
    assert (ada.choose("large"), ada.choose("small")) == ("payment_required", "unchanged")
    assert (cents.stripe.objects("invoice")[-1]["status"], ada.at_stripe["pending_update"]) == (
        "void",
        None,
    )


def test_an_unpaid_upgrade_expires_and_the_cancellation_stands(cents):
    ada = Subscriber(cents, "small", card="declines_later")
    ada.stripe("cancel", at_period_end=True)
    ada.choose("large")
    cents.wait(hours=23)
    cents.run_schedules()
    assert cents.stripe.objects("invoice")[-1]["status"] == "void"
    cents.at("2026-02-15T12:00:00Z")
    cents.drain()
    assert (ada.view["plan"], ada.paid) == ("none", 1000)


def test_an_upgrade_works_with_a_bank_debit(cents):
    ada = Subscriber(cents, "small")
    ada.dashboard("method", card="sepa")
    ada.stripe("cancel", at_period_end=True)
    assert (ada.choose("large"), ada.view["plan"]) == ("pending", "small")
    assert ada.post("/checkout", plan="small").refusal == (409, "subscription_conflict")
    assert ada.view["subscription"]["cancel_at"]
    pay_the_open_invoice(cents)
    assert (ada.view["plan"], ada.view["subscription"]["cancel_at"]) == ("large", None)
    assert ada.balance == ada.paid == 10_000


def test_only_the_owner_is_offered_the_saved_card(cents):
    ada = cents.account()
    ada.buy("pack")
    assert ada.buy("pack", card="saved") and len(cents.stripe.objects("payment_method")) == 1
    limited = ada.new_key(monthly_limit=1)["key"]
    opened = cents.post(f"{ada.path}/checkout", {"package_id": "pack"}, key=limited).ok
    assert "saved card" not in page(opened["checkout_url"])


def test_renewals_use_the_card_that_was_last_paid_with(cents):
    ada = Subscriber(cents, "small")
    ada.buy("pack")
    card = cents.stripe.objects("payment_method")[-1]["id"]
    ada.buy("pack", card="ideal")
    assert ada.at_stripe["default_payment_method"] == card


def test_a_failed_renewal_is_told_once_with_a_link_that_pays_it(cents):
    ada = Subscriber(cents, "small")
    ada.put(email="ada@example.com").ok
    ada.renew(paid=False)
    ada.stripe("renew", paid=False)
    [event] = [e["data"] for e in cents.sent("events") if e["type"] == "renewal.failed"]
    [mail] = cents.sent("emails")
    assert "$10.00" in mail["text"] and event["invoice_url"] in mail["text"]
    assert "Invoice for" in page(event["invoice_url"])


def test_a_one_off_invoice_with_our_metadata_alerts_the_operator(cents):
    ada = Subscriber(cents, "small")
    at_stripe = ada.at_stripe
    for metadata in ({}, at_stripe["metadata"]):
        cents.stripe.do(
            f"dashboard/customers/{at_stripe['customer']}/invoice", amount=900, metadata=metadata
        )
    cents.run_schedules()
    [alert] = cents.sent("alerts")
    assert "paid $9.00" in str(alert) and ada.balance == 1000


def test_a_receipt_is_fetched_when_it_is_wanted(cents):
    ada = Subscriber(cents, "small_yearly")
    ada.buy("pack")
    cents.wait(days=31)
    for payment in ada.payments:
        assert "expired" in page(payment["receipt_url"])
        assert "expired" not in page(ada.get(f"/payments/{payment['id']}/receipt").ok["url"])
    assert cents.account("bob").get(f"/payments/{payment['id']}/receipt").status == 404


@pytest.mark.parametrize(("line", "left"), [(0, 11_000), (1, 2000), (2, 9000)])
def test_the_refund_of_a_line_takes_what_that_line_gave(deploy, line, left):
    till = deploy(TEAMS)
    ada = Subscriber(till, "team", seats=3, extras={"more": 2})
    ada.dashboard("invoice-item", amount=3000)
    payment = ada.renew()
    till.stripe.do(f"dashboard/invoices/{ada.at_stripe['latest_invoice']}/credit-note", line=line)
    assert ada.balance == left
    till.stripe.do(f"payments/{payment}/refund")
    assert (ada.balance, ada.books_balance()) == (0, True)


def test_a_quantity_from_the_dashboard_is_known_everywhere(cents):
    ada = Subscriber(cents, "small")
    ada.dashboard("price", quantity=3, proration_behavior="always_invoice")
    assert ada.view.pick("monthly_quota", "current_balance") == (3000, 3000)
    ada.spend()
    ada.renew(draft=True)
    assert (ada.charge(3001).status, ada.charge(3000).status) == (402, 200)


def test_an_invoice_on_terms_keeps_the_plan_until_it_is_overdue(cents):
    ada, bob = Subscriber(cents, "small"), Subscriber(cents, "small", "bob")
    for each in (ada, bob):
        each.dashboard("terms", days_until_due=20)
    payment, _ = ada.renew(), bob.renew()
    cents.wait(days=19)
    assert (ada.view["plan"], ada.charge(1001).status, ada.charge(600).status) == (
        "small",
        402,
        200,
    )
    cents.stripe.do(f"payments/{payment}/succeed")
    cents.wait(days=2)
    assert (ada.view.pick("plan", "current_balance"), bob.view["plan"]) == (("small", 400), "none")


def test_a_subscription_with_no_latest_invoice_can_be_changed(cents):
    ada = Subscriber(cents, "small")
    ada.at_stripe["latest_invoice"] = None
    assert ada.post("/checkout/preview", plan="large").ok and ada.choose("large") == "upgraded"


def test_the_check_warns_that_a_calendar_plan_takes_no_code_for_an_amount():
    catalog = parse_catalog("checkout.promotion_codes = true" + CENT_A_CREDIT)
    assert ["the plan endless" in warning for warning in find_warnings(catalog)] == [True]
