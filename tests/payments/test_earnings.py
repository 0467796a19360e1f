"""An app earns in proportion to money that was paid and kept."""

import itertools

import pytest

CATALOG = """
default_plan = "none"
unit = { name = "credit", price = 0.01 }
plans.none = {}
packs.pack = { price_cents = 1000, credits = 1000 }
apps.max_markup_percent = 25
"""


@pytest.fixture
def till(deploy):
    till = deploy(CATALOG)
    till.request("PUT", "/v1/admin/apps/chess", {"markup_percent": "25"}).ok
    return till


def earned(till):
    till.drain()
    return till.get("/v1/admin/apps/chess")["earned"]


@pytest.mark.parametrize(("total", "expected"), [(1000, 200), (1200, 200), (250, 50), (0, 0)])
def test_a_coupon_lowers_the_earnings_and_tax_does_not_raise_them(till, total, expected):
    ada = till.account()
    session = ada.post("/checkout", package_id="pack")["session_id"]
    till.stripe.do(f"checkout/{session}/pay", amount_total=total)
    ada.charge(800, app="chess", request_id="c").ok
    assert earned(till) == expected
    ada.refund("c")
    assert earned(till) == 0
    ada.charge(800, app="chess").ok
    assert earned(till) == expected and ada.books_balance()


@pytest.mark.parametrize("order", [*itertools.permutations(["half", "charge", "quarter"])])
def test_the_order_of_refunds_does_not_change_the_earnings(till, order):
    ada = till.account()
    payment = ada.buy("pack")
    for name in "ab":
        ada.charge(400, app="chess", request_id=name).ok
    for step in order:
        if step == "charge":
            ada.refund("a").ok
        else:
            till.stripe.do(f"payments/{payment}/refund", amount=500 if step == "half" else 250)
    assert earned(till) == 50  # a fifth of the $2.50 that was kept


def test_refunded_credits_that_are_spent_again_earn_no_more_than_was_kept(till):
    ada = till.account()
    payment = ada.buy("pack")
    for name in "ab":
        ada.charge(400, app="chess", request_id=name).ok
    ada.grant(500)
    till.stripe.do(f"payments/{payment}/refund", amount=500)
    ada.refund("a")
    assert earned(till) == 100
    ada.charge(400, app="chess").ok
    assert earned(till) == 100
