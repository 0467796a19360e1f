"""A refund goes back to whatever paid, even where that was a debt's repayment."""

from tokentill.ledger.core import account as bounds

SOON, LATER = "2026-01-20T00:00:00Z", "2026-01-25T00:00:00Z"


def owe(account, request_id, amount):
    account.record({"request_id": request_id, "amount": amount}).ok


def expiring(account):
    return [(g["amount"], g["expires_at"][:10]) for g in account.view["expiring_credits"]]


def test_each_repayment_goes_back_once_and_the_last_one_first(wallet):
    ada = wallet.account()
    owe(ada, "first", 100)
    owe(ada, "second", 50)
    ada.grant(60, expires_at=SOON)
    ada.grant(200)
    ada.refund("second").ok
    assert (ada.balance, expiring(ada)) == (160, [])
    ada.refund("first").ok
    assert (ada.balance, expiring(ada)) == (260, [(60, "2026-01-20")]) and ada.books_balance()


def test_an_earlier_debt_is_not_taken_for_a_later_one(wallet):
    ada = wallet.account()
    owe(ada, "first", 100)
    ada.grant(100, expires_at=SOON)
    owe(ada, "second", 30)
    ada.grant(10)
    wallet.at(SOON)
    assert ada.refund("first")["current_balance"] == -20  # what had paid for it has expired
    assert ada.refund("second")["current_balance"] == 10 and ada.books_balance()


def test_repayments_that_are_forgotten_come_back_as_plain_credit(wallet):
    ada = wallet.account()
    owe(ada, "big", 80)
    for _ in range(8):
        ada.grant(10, expires_at=SOON)
    assert ada.refund("big")["current_balance"] == 80
    wallet.at(SOON)
    assert ada.balance == 20 and ada.books_balance()


def test_a_refund_at_the_instant_of_expiry_has_expired(wallet):
    ada = wallet.account()
    ada.grant(100, expires_at=SOON)
    ada.charge(40, request_id="c")
    wallet.at(SOON)
    assert ada.refund("c")["current_balance"] == 0
    assert ada.grant(1, expires_at=SOON)["field"] == "expires_at"


def test_with_no_room_for_its_grant_a_refund_joins_the_next_to_expire(wallet, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_EXPIRING_GRANTS", 2)
    monkeypatch.setattr(bounds, "MAX_ENDS", 2)
    ada = wallet.account()
    ada.grant(10, expires_at=SOON)
    ada.charge(10, request_id="emptied")
    ada.grant(20, expires_at=LATER)
    ada.charge(5, request_id="begun")
    ada.grant(30, expires_at="2026-01-19T00:00:00Z")
    ada.refund("emptied"), ada.refund("begun")
    assert expiring(ada) == [(30, "2026-01-19"), (30, "2026-01-25")]


def test_a_negative_grant_takes_given_credit_first_and_then_runs_into_debt(wallet):
    ada = wallet.account(funds=50)
    ada.grant(20, expires_at=SOON)
    assert ada.grant(-60).pick("previous_balance", "current_balance") == (70, 10)
    assert expiring(ada) == [(10, "2026-01-20")]
    ada.grant(-25)
    assert ada.view.pick("current_balance", "debt") == (-15, 15)


def test_a_failed_call_is_one_of_status_400_and_says_what_came_back(wallet):
    ada = wallet.account(funds=50)
    assert ada.charge(7, response_status=400).pick("charged", "refunded") == (0, 7)
    assert (ada.charge(7, response_status=399)["charged"], ada.balance) == (7, 43)
