import pytest

from tests.ledger.allowances.test_periods import CATALOG


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def pots(account):
    return account.view.pick("allowance_remaining", "credits_remaining", "debt")


def test_a_refund_goes_back_where_it_came_from_once(till):
    ada = till.account(funds=50)
    ada.charge(120, request_id="c")
    first = ada.refund("c")
    assert first.pick("refunded", "current_balance") == (120, 150)
    assert ada.refund("c") == first
    assert pots(ada) == (100, 50, 0)
    assert ada.refund("never").status == 404


def test_what_has_expired_since_expires_again(till):
    ada = till.account(funds=50)
    ada.grant(20, expires_at="2026-01-20T00:00:00Z")
    ada.charge(130, request_id="c")
    till.at("2026-02-02T00:00:00Z")
    ada.refund("c")
    assert ada.movements[-2:] == [("refund", 130), ("expiry", -120)]
    assert pots(ada) == (100, 50, 0)
    assert ada.books_balance()


def test_a_refund_rolls_over_as_far_as_the_cap_would_have_let_it(till):
    ada = till.account(plan="rolling")
    ada.charge(60, request_id="c")
    till.at("2026-02-02T00:00:00Z")
    assert ada.refund("c")["current_balance"] == 150


def test_a_refund_after_a_downgrade_cannot_pass_the_smaller_allowance(till):
    ada = till.account(plan="large")
    ada.charge(900, request_id="c")
    ada.put(plan="small")
    assert ada.refund("c")["current_balance"] == 100


def test_refunded_debt_goes_back_to_whatever_repaid_it(till):
    ada = till.account()
    ada.record({"request_id": "c", "amount": 180})
    ada.grant(30)
    till.at("2026-02-02T00:00:00Z")
    assert pots(ada) == (50, 0, 0)
    ada.refund("c")
    assert pots(ada) == (100, 30, 0)
    assert ada.books_balance()


def test_a_refund_pays_newer_debt_first(till):
    ada = till.account()
    ada.charge(100, request_id="c")
    ada.record({"amount": 30})
    ada.refund("c")
    assert pots(ada) == (70, 0, 0)


def test_a_grant_cannot_be_refunded_and_a_negative_one_undoes_it(till):
    ada = till.account()
    ada.grant(40, request_id="g")
    assert ada.refund("g").status == 404
    ada.grant(-40)
    assert pots(ada) == (100, 0, 0)
    assert ada.grant(-130)["current_balance"] == -30
