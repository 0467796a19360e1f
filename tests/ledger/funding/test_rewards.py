from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.aws import fail_with


@pytest.fixture
def till(deploy):
    return deploy("llm-credits")


def refer(account, referrer):
    return account.post("/rewards", reward="referral", referrer=referrer)


def test_a_verified_email_is_rewarded_once_for_ever(till):
    ada = till.account()
    [*_, record] = till.aws.writes_during(lambda: ada.post("/rewards", reward="email_verified").ok)
    assert ada.post("/rewards", reward="email_verified").replayed and "expires" not in record
    assert ada.movements == [("signup_grant", 100), ("reward", 50)]


def test_a_referral_credits_both_or_neither(till):
    ada, bob = till.account("ada", plan="free"), till.account("bob", plan="free")
    till.aws.inject("transact_write_items", fail_with("AccessDeniedException"))
    assert (refer(bob, "ada").status, ada.balance, bob.balance) == (500, 100, 100)
    [commit] = [call for call in till.aws.during(lambda: refer(bob, "ada").ok) if call.written]
    assert {item["pk"]["S"] for item in commit.written} == {"A#ada", "A#bob", "R#bob"}
    assert (refer(bob, "ada").replayed, ada.balance, bob.balance) == (True, 300, 150)


def test_referrals_that_are_refused(till):
    ada, bob, _ = (till.account(name, plan="free") for name in ("ada", "bob", "cy"))
    assert refer(bob, "bob")["field"] == refer(bob, "nobody")["field"] == "referrer"
    refer(bob, "ada").ok
    assert refer(bob, "cy").status == refer(ada, "bob").status == 409
    assert till.account("nobody").get("/balance").status == 404
    assert (ada.balance, bob.balance, till.account("cy").balance) == (300, 150, 100)


def test_parallel_referrals_each_count_once(till):
    ada = till.account(plan="free")
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: refer(till.account(f"new{n // 2}"), "ada").ok, range(12)))
    assert ada.balance == 100 + 6 * 200 and ada.books_balance()


def test_a_catalog_without_rewards_gives_none(deploy):
    assert deploy().account().post("/rewards", reward="email_verified")["field"] == "reward"
