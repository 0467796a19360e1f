"""Accounts that a release left in the middle of something. Never regenerate their tables.

Each file is named after the release that wrote it. The figures are what that release went on to
do, except where a comment says that it was wrong.
"""

import json
from pathlib import Path

import pytest

from tests.store.test_stored_format import with_stripe


class Upgraded:
    def __init__(self, deploy, name):
        stored = json.loads((Path(__file__).parent / f"format_1_cases/{name}.json").read_text())
        self.till, self._ids = with_stripe(deploy, stored), stored["ids"]
        self.ada = self.till.account()
        self.ada.books_balance()

    def balance(self):
        self.ada.books_balance()
        return self.ada.balance

    def payment(self, action, **body):
        self.till.stripe.do(f"payments/{self._ids['pay']}/{action}", **body)
        return self.balance()

    def renew(self):
        self.till.stripe.do(f"subscriptions/{self._ids['sub']}/renew")
        return self.balance()


@pytest.mark.parametrize("release", ["b2b94b6", "8fe4b62"])
def test_an_unlimited_accounts_hold_is_settled_for_nothing(deploy, release):
    old = Upgraded(deploy, f"{release}_unlimited_hold")
    old.ada.settle("h", amount=10_000).ok
    assert old.balance() == 500


def test_a_hold_that_was_taken_after_an_unlimited_plan_lapsed_is_paid_for(deploy):
    old = Upgraded(deploy, "8fe4b62_lapsed_unlimited_hold")
    assert old.ada.charge(500).status == 402
    old.ada.settle("h", amount=500).ok
    assert old.balance() == 0


@pytest.mark.parametrize("invoice_first", [False, True])  # the release left a debt with True
def test_a_cancelled_month_that_was_spent_is_refunded_with_no_debt(deploy, invoice_first):
    old = Upgraded(deploy, "8fe4b62_cancelled_all_spent")
    steps = [lambda: old.ada.refund("c").ok, lambda: old.payment("refund")]
    for step in steps[::-1] if invoice_first else steps:
        step()
    assert old.balance() == 0


def test_refunding_a_month_that_gave_nothing_leaves_an_admins_plan_whole(deploy):
    assert Upgraded(deploy, "8fe4b62_admins_plan_over_a_paid_month").payment("refund") == 5000


def test_a_dispute_that_is_won_in_the_grace_brings_back_what_the_grace_kept(deploy):
    old = Upgraded(deploy, "8fe4b62_disputed_in_grace_won")
    assert (old.payment("dispute/close", won=True), old.renew()) == (3500, 3500)


def test_a_hold_that_is_released_in_the_grace_does_too(deploy):
    old = Upgraded(deploy, "8fe4b62_grace_held_over_released")
    old.ada.release("h").ok
    assert (old.balance(), old.renew()) == (3501, 3501)  # the release had 10,001 until the renewal


def test_a_running_trial_ends_with_one_refill(deploy):
    old = Upgraded(deploy, "8fe4b62_trial_with_debt")
    old.till.wait(days=11)
    assert old.balance() == -1000 + 500
