"""Invoices out of order, and claims in pieces. A credit costs a cent."""

import pytest

from tests.support.subscribers import CENT_A_CREDIT, Subscriber


def refund(account, payment, amount=None):
    sized = {"amount": amount} if amount else {}
    return account.service.stripe.do(f"payments/{payment}/refund", **sized)["refund_id"]


def test_an_older_invoice_that_is_heard_of_last_does_not_bring_its_plan_back(cents):
    ada = Subscriber(cents, "small")
    spent = ada.spend()
    cents.stripe.pause()
    older = cents.stripe.events_of(ada.renew)
    cents.wait(days=14)
    newer = cents.stripe.events_of(
        lambda: ada.dashboard("price", plan="large", proration_behavior="always_invoice")
    )
    for event in [*newer, *older]:
        cents.stripe.deliver(event)
    assert ada.view["plan"] == "large"
    assert ada.view["subscription"]["paid_through"] == "2026-03-15T12:00:00.000Z"
    assert spent + ada.spend() == ada.paid


def test_a_failed_upgrade_leaves_the_subscriber_in_good_standing(cents):
    ada = Subscriber(cents, "small", card="declines_later")
    cents.wait(days=1)
    assert ada.choose("large") == "payment_required"
    ada.spend()
    cents.at("2026-02-15T12:00:00Z")
    assert ada.charge(1000).status == 200  # ahead of its renewal


def test_a_plan_that_is_cancelled_for_later_goes_on_until_then(cents):
    ada = Subscriber(cents, "small_yearly")
    ada.stripe("cancel", at_period_end=True)
    ada.spend()
    assert ada.charge(1)["next_refill_at"] == "2026-02-15T12:00:00.000Z"


@pytest.mark.parametrize("months", [0, 15, 16, 20])
def test_a_month_that_expired_unspent_is_not_taken_again(cents, months):
    ada = Subscriber(cents, "small")
    ada.charge(300).ok
    for _ in range(months + 1):
        ada.renew()
    refund(ada, ada.first_payment)
    assert ada.balance == (1000 if months >= 15 else 700)  # so old a month counts as unspent


def test_a_refund_in_pieces_takes_what_one_refund_would(cents):
    whole, pieces = (Subscriber(cents, "small_yearly", name) for name in ("ada", "bob"))
    for account in (whole, pieces):
        account.charge(400).ok
        account.grant(50).ok
    cents.wait(days=40)
    refund(whole, whole.first_payment, 11_900)
    for amount in (9_500, 700, 300, 1_000, 400):
        refund(pieces, pieces.first_payment, amount)
    assert whole.balance == pieces.balance == 50 - 300  # 600 had expired, and 100 is still paid
    assert whole.spend(months=11) == pieces.spend(months=11) == 0


def test_a_spent_month_comes_off_later_months_before_it_becomes_debt(cents):
    ada = Subscriber(cents, "small")
    spent = ada.spend()
    ada.renew()
    ada.choose("small_yearly")
    refund(ada, ada.first_payment)
    assert spent + ada.spend(months=13) == ada.paid and ada.books_balance()


def test_a_refund_that_fails_gives_back_no_more_than_it_took(cents):
    ada = Subscriber(cents, "small")
    ada.charge(300).ok
    ada.renew()
    failing = refund(ada, ada.first_payment)
    assert ada.balance == 700
    cents.stripe.do(f"refunds/{failing}/fail")
    assert ada.balance == 1000
    refund(ada, ada.first_payment)
    assert ada.balance == 700 and ada.books_balance()


def test_a_charge_that_is_refunded_after_its_month_counts_as_unspent(cents):
    ada = Subscriber(cents, "small")
    ada.charge(300, request_id="c").ok
    ada.renew()
    ada.refund("c").ok
    refund(ada, ada.first_payment)
    assert ada.balance == 1000 and ada.books_balance()


def test_refunding_an_invoice_that_a_credit_helped_to_pay_takes_only_the_refunds_share(cents):
    ada = Subscriber(cents, "large")
    cents.stripe.stand_in.state.customer(ada.at_stripe["customer"])["balance"] = -7500
    payment = ada.renew()
    assert (ada.payments[0]["amount_cents"], ada.balance) == (2500, 10_000)
    refund(ada, payment)
    assert ada.balance == 7500


def test_each_seat_gives_the_allowance(cents):
    ada = Subscriber(cents, "small")
    spent = ada.spend()
    ada.at_stripe["items"]["data"][0]["quantity"] = 3
    ada.renew()
    assert spent + ada.spend() == ada.paid == 4000


def test_an_admins_quota_is_what_may_be_spent_ahead_of_a_renewal(cents):
    ada = Subscriber(cents, "large")
    ada.put(monthly_quota=200)
    cents.at("2026-02-15T12:00:00Z")
    assert ada.balance == 200
    assert (ada.charge(401).status, ada.charge(400).status) == (402, 200)


def test_what_was_paid_under_an_admins_quota_comes_back_without_it(cents):
    ada = Subscriber(cents, "large")
    ada.put(monthly_quota=200)
    ada.renew()
    assert ada.balance == 200
    ada.put(monthly_quota=None)
    assert ada.balance == 10_000


def test_a_change_of_interval_keeps_what_is_left_of_the_month_that_it_cuts_short(deploy):
    till = deploy(CENT_A_CREDIT.replace('"anniversary" }\nlarge =', '"calendar" }\nlarge ='))
    ada = Subscriber(till, "small_yearly")
    spent = ada.spend(months=12)
    ada.choose("small")
    ada.renew()
    assert spent + ada.spend() == ada.paid


def test_payments_and_their_ends_are_remembered_for_ever(cents):
    """A record that expired would let a late event credit its payment again."""
    ada = Subscriber(cents, "small")
    ada.buy("pack")
    ada.patch("/auto-recharge", enabled=True).ok
    ada.spend()
    cents.drain()
    ada.stripe("cancel")
    written = [item for call in cents.aws.calls for item in call.written]
    records = [item for item in written if item["sk"]["S"].startswith(("pay:", "ended:"))]
    assert len({item["sk"]["S"] for item in records}) == 4
    assert not any("expires" in item for item in records)
