from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.aws import lose_reply

CODES = "/v1/admin/codes"


def make(till, **terms):
    return till.post(CODES, {"code": "Launch", "amount": 50, **terms})


def test_a_code_is_given_once_to_an_account_in_any_letter_case(wallet):
    make(wallet).ok
    ada = wallet.account()
    wallet.aws.inject("transact_write_items", lose_reply)
    assert ada.post("/codes", code=" lAUNCH ")["current_balance"] == 50
    wallet.wait(days=400)
    assert ada.post("/codes", code="LAUNCH").replayed
    assert (ada.movements, wallet.get(CODES)["codes"][0]["redemptions"]) == ([("reward", 50)], 1)
    assert ada.books_balance()


def test_the_count_is_exact_under_a_race(wallet):
    make(wallet, max_redemptions=5).ok
    accounts = [wallet.account(f"user{n}", plan="none") for n in range(16)]
    with ThreadPoolExecutor(16) as pool:
        statuses = Counter(pool.map(lambda a: a.post("/codes", code="launch").status, accounts))
    assert statuses == {200: 5, 409: 11}
    assert sum(account.balance for account in accounts) == 250
    assert wallet.get(CODES)["codes"][0]["status"] == "used_up"


def test_the_code_and_its_credit_each_expire(wallet):
    make(wallet, expires_at="2026-01-20T00:00:00Z", credits_expire_after_days=10).ok
    make(wallet, code="fixed", amount=1, credits_expire_at="2026-01-18T00:00:00Z").ok
    ada = wallet.account()
    assert [ada.post("/codes", code=code).status for code in ("launch", "fixed")] == [200, 200]
    wallet.wait(days=5)
    for code in ("launch", "fixed"):
        assert wallet.account("bob").post("/codes", code=code).refusal == (409, "code_unavailable")
    assert ada.balance == 50
    wallet.wait(days=5)
    assert ada.balance == 0


def test_guessing_is_stopped_for_an_hour_even_for_a_right_code(wallet):
    make(wallet).ok
    ada = wallet.account()
    with ThreadPoolExecutor(7) as pool:
        statuses = Counter(pool.map(lambda n: ada.post("/codes", code=f"g{n}").status, range(14)))
    assert statuses == {404: 10, 429: 4}
    assert ada.post("/codes", code="launch").headers["Retry-After"] == "3600"
    wallet.wait(hours=1)
    assert ada.post("/codes", code="launch").status == 200


def test_making_one_again_resets_nothing_and_ending_one_keeps_what_it_gave(wallet):
    make(wallet).ok
    wallet.account().post("/codes", code="launch").ok
    assert make(wallet, code="LAUNCH")["redemptions"] == 1
    assert make(wallet, amount=60).refusal == (409, "code_conflict")
    assert wallet.request("DELETE", f"{CODES}/launch")["status"] == "expired"
    assert (
        wallet.account("bob").post("/codes", code="launch").status,
        wallet.account().balance,
    ) == (409, 50)


def test_codes_page_newest_first(wallet):
    made = []
    for _ in range(3):
        made.append(make(wallet, code=None)["code"])
        wallet.wait(seconds=1)
    first = wallet.get(f"{CODES}?limit=2")
    rest = wallet.get(f"{CODES}?cursor={first['next_cursor']}")
    assert [row["code"] for row in first["codes"] + rest["codes"]] == made[::-1]


@pytest.mark.parametrize(
    "terms",
    [{"code": "  "}, {"amount": 0}, {"max_redemptions": 0}, {"expires_at": "2020-01-01T00:00:00Z"}],
)
def test_bad_terms_name_their_field(wallet, terms):
    refused = make(wallet, **terms)
    assert (refused.status, refused["field"], wallet.get(CODES)["codes"]) == (400, *terms, [])
