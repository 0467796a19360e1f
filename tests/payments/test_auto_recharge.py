import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.aws import Crash, fail_with
from tests.support.stripe import server_error
from tokentill.payments import client
from tokentill.payments.recharge import run_attempt

CHARGE = "POST /v1/payment_intents"


def customer(shop, card="ok", **settings):
    ada = shop.account()
    ada.buy("thousand", card=card)
    ada.patch("/auto-recharge", enabled=True, **settings).ok
    return ada


def spend(account, amount):
    account.charge(amount).ok
    account.service.drain()


def test_the_token_budget_figures(till):
    ada = till.account()
    assert ada.patch("/auto-recharge", enabled=True).refusal == (403, "plan_required")
    ada.buy("pack_20")
    ada.put(plan="pro")
    settings = ada.patch("/auto-recharge", enabled=True)
    assert settings.pick("threshold", "monthly_cap_cents") == (100_000, 20_000)
    assert settings["thresholds"] == [25_000, 50_000, 100_000, 150_000]
    assert ada.patch("/auto-recharge", threshold=30_000)["field"] == "threshold"
    ada.patch("/auto-recharge", enabled=False, threshold=25_000)
    assert ada.patch("/auto-recharge", enabled=True)["threshold"] == 25_000
    spend(ada, 2_175_000)
    assert till.stripe.recharges == []
    spend(ada, 1)
    assert ada.movements[-1] == ("auto_recharge", 250_000)


def test_switching_it_on_under_the_threshold_buys_once(shop):
    ada = shop.account()
    ada.buy("fifty")
    assert ada.patch("/auto-recharge", enabled=True)["pending"] is True
    shop.drain()
    assert (ada.balance, shop.stripe.recharges) == (1050, ["succeeded"])


def test_parallel_charges_across_the_threshold_charge_the_card_once(shop):
    ada = customer(shop)
    ada.charge(890)
    with ThreadPoolExecutor(20) as pool:
        list(pool.map(lambda _: ada.charge(5).ok, range(20)))
    assert shop.stripe.recharges == []  # metering has not waited for Stripe
    shop.drain()
    assert (ada.balance, shop.stripe.recharges) == (1010, ["succeeded"])


def test_a_refusal_that_a_pack_would_lift_starts_a_recharge(shop):
    ada = customer(shop)
    assert ada.check(amount=1500)["recharge_pending"] is False
    assert ada.charge(2001)["recharge_pending"] is False
    assert ada.charge(2000, request_id="c")["recharge_pending"] is True
    shop.drain()
    assert ada.charge(2000, request_id="c").status == 200


def test_each_success_looks_at_the_threshold_again(shop):
    ada = customer(shop)
    ada.record({"amount": 3500})
    shop.drain()
    assert (ada.balance, len(shop.stripe.recharges)) == (500, 3)


@pytest.mark.parametrize("ends_by", ["raising", "the month"])
def test_the_ceiling_stops_the_third_charge_until_it_ends(shop, ends_by):
    ada = customer(shop, monthly_cap_cents=4000)
    ada.put(email="ada@example.com")
    for amount in (950, 1000, 1000, 10):
        spend(ada, amount)
    assert len(shop.stripe.recharges) == 2
    [notice] = shop.sent("emails")
    assert "ceiling of $40.00" in notice["text"]
    assert ada.view["auto_recharge"]["paused_reason"] == "monthly_cap_reached"
    if ends_by == "raising":
        ada.patch("/auto-recharge", monthly_cap_cents=6000)
    else:
        shop.at("2026-02-01T00:00:00Z")
    shop.run_schedules()
    assert (ada.balance, ada.view["auto_recharge"]["paused_reason"]) == (1040, None)


@pytest.mark.parametrize(
    ("card", "reason"),
    [("declines_later", "card_declined"), ("needs_authentication", "authentication_required")],
)
def test_a_decline_pauses_it_until_a_manual_purchase(shop, card, reason):
    ada = customer(shop, card)
    ada.put(email="ada@example.com")
    spend(ada, 990)
    ada.patch("/auto-recharge", enabled=False)
    ada.patch("/auto-recharge", enabled=True)
    spend(ada, 1)
    shown = ada.view["auto_recharge"]
    assert (shown["paused_reason"], shown["last_error"]) == (reason, reason)
    assert ada.movements.count(("payment_failed", 0)) == 1
    assert [mail["subject"] for mail in shop.sent("emails")] == ["Auto-recharge is paused"]
    ada.buy("fifty")
    assert shop.stripe.recharges == ["requires_payment_method", "succeeded"]
    assert (ada.balance, ada.view["auto_recharge"]["last_error"]) == (1059, None)


def test_with_no_card_it_says_so_and_a_subscriptions_card_serves(shop):
    ada = shop.account()
    assert ada.patch("/auto-recharge", enabled=True)["paused_reason"] == "no_payment_method"
    ada.buy(plan="small")
    spend(ada, 1)
    assert ada.balance == 1099


def test_a_removed_card_pauses_it(shop):
    ada = customer(shop)
    shop.stripe.objects("payment_method")[0]["customer"] = None
    spend(ada, 990)
    assert (ada.view["auto_recharge"]["paused_reason"], shop.stripe.recharges) == (
        "card_declined",
        [],
    )


def test_a_refunded_card_is_not_charged_again(shop):
    ada = customer(shop)
    shop.stripe.do(f"payments/{ada.payments[0]['stripe_id']}/refund")
    assert (ada.balance, shop.stripe.recharges) == (0, [])
    assert ada.view["auto_recharge"]["paused_reason"] == "payment_reversed"


def test_an_attempt_checks_that_the_plan_still_allows_it(till):
    ada = till.account(plan="starter")
    ada.buy("pack_20")
    ada.patch("/auto-recharge", enabled=True)
    ada.charge(650_000)
    ada.put(plan="free")
    till.drain()
    shown = ada.view["auto_recharge"]
    assert (till.stripe.recharges, shown["pending"], shown["paused_reason"]) == (
        [],
        False,
        "plan_required",
    )


def test_an_attempt_respects_a_ceiling_that_was_lowered_since(shop):
    ada = customer(shop)
    ada.charge(950)
    ada.patch("/auto-recharge", monthly_cap_cents=0)
    shop.drain()
    assert (shop.stripe.recharges, ada.view["auto_recharge"]["paused_reason"]) == (
        [],
        "monthly_cap_reached",
    )


def test_a_slow_bank_debit_stays_the_one_attempt(shop):
    ada = shop.account()
    shop.stripe.do(f"payments/{ada.buy('fifty', card='delayed')}/succeed")
    ada.patch("/auto-recharge", enabled=True)
    shop.drain()
    shop.wait(days=3)
    shop.run_schedules()
    assert (ada.balance, shop.stripe.recharges) == (50, ["processing"])
    shop.stripe.do(f"payments/{ada.payments[0]['stripe_id']}/succeed")
    assert ada.balance == 1050


def stop_at_the_call(after):
    def arrange(shop, monkeypatch):
        real = client.Stripe.call

        def call(self, method, *ids, **params):
            if method == "v1.payment_intents.create":
                if after:
                    real(self, method, *ids, **params)
                raise Crash
            return real(self, method, *ids, **params)

        monkeypatch.setattr(client.Stripe, "call", call)

    return arrange


def stop_after_the_credit(shop, monkeypatch):
    def commit_then_stop(send):
        send()
        if shop.stripe.recharges:
            raise Crash

    shop.aws.inject("transact_write_items", commit_then_stop, times=2)


def answer_500_after_charging(shop, monkeypatch):
    shop.stripe.inject(CHARGE, lambda execute: execute() and server_error())


def time_out_after_charging(shop, monkeypatch):
    monkeypatch.setattr(client, "TIMEOUT_SECONDS", (2, 1))
    given_up = threading.Event()
    shop.exits.callback(given_up.set)
    shop.stripe.inject(CHARGE, lambda execute: (execute(), given_up.wait(30))[0])


FAILURES = {
    "before the call": stop_at_the_call(after=False),
    "after the call": stop_at_the_call(after=True),
    "after the credit": stop_after_the_credit,
    "500": answer_500_after_charging,
    "timeout": time_out_after_charging,
}


@pytest.mark.parametrize("hours_later", [0, 25], ids=["at once", "once the key is forgotten"])
@pytest.mark.parametrize("failure", FAILURES)
def test_any_failure_ends_in_one_card_charge_and_one_credit(shop, failure, hours_later):
    ada = customer(shop)
    shop.stripe.pause()
    ada.charge(950)
    with pytest.MonkeyPatch.context() as patch, pytest.raises((Crash, client.Refusal)):
        FAILURES[failure](shop, patch)
        run_attempt(shop.stack.functions["auto_recharge"].runtime, ada.id)
    shop.wait(hours=hours_later)
    shop.drain()
    assert (shop.stripe.recharges, ada.balance) == (["succeeded"], 1050)
    for event in shop.stripe.events:
        shop.stripe.deliver(event)
    shop.run_schedules()
    assert (shop.stripe.recharges, ada.balance) == (["succeeded"], 1050)


def test_a_500_that_charged_nothing_is_dead_lettered_and_later_charged_once(shop):
    ada = customer(shop)
    shop.stripe.inject(CHARGE, lambda execute: server_error())
    spend(ada, 950)
    assert (shop.dead_letters(), shop.stripe.recharges) == ([{"account": "ada"}], [])
    shop.wait(hours=25)
    shop.run_schedules()
    assert (shop.stripe.recharges, ada.balance) == (["succeeded"], 1050)


def test_a_stuck_attempt_is_not_charged_once_it_is_switched_off(shop):
    ada = customer(shop)
    shop.stripe.inject(CHARGE, lambda execute: server_error())
    spend(ada, 950)
    ada.patch("/auto-recharge", enabled=False)
    shop.wait(hours=25)
    shop.run_schedules()
    assert (shop.stripe.recharges, ada.view["auto_recharge"]["pending"]) == ([], False)


def test_reconciliation_finds_an_attempt_whose_message_was_lost(shop):
    ada = customer(shop)
    fault = shop.aws.inject("send_message_batch", fail_with("AccessDenied"), 999, "journal")
    spend(ada, 950)
    fault.times = 0
    assert ada.balance == 50
    shop.run_schedules()
    assert ada.balance == 1050


def test_a_purchase_does_not_lift_the_ceiling_and_nor_does_lowering_it(shop):
    ada = customer(shop, monthly_cap_cents=2000)
    for _ in range(2):
        spend(ada, 1000)
    ada.buy("fifty")
    ada.patch("/auto-recharge", monthly_cap_cents=1999).ok
    shop.drain()
    assert (shop.stripe.recharges, ada.balance) == (["succeeded"], 50)
    assert ada.view["auto_recharge"]["paused_reason"] == "monthly_cap_reached"


def test_raising_the_ceiling_does_not_try_a_declined_card_again(shop):
    ada = customer(shop, card="declines_later")
    spend(ada, 1000)
    ada.patch("/auto-recharge", monthly_cap_cents=None).ok
    shop.drain()
    assert len(shop.stripe.recharges) == 1


def test_an_attempt_that_is_no_longer_wanted_stays_for_a_day_in_case_it_lands(shop):
    ada = customer(shop)
    shop.stripe.inject(CHARGE, lambda execute: server_error(), times=99)
    spend(ada, 1000)
    ada.put(unlimited=True)
    for hours, is_pending in ((24, True), (1, False)):
        shop.wait(hours=hours)
        shop.run_schedules()
        assert ada.view["auto_recharge"]["pending"] is is_pending
    assert (ada.payments[0]["state"], shop.stripe.recharges) == ("failed", [])


def test_a_purchase_does_not_end_an_attempt_that_is_under_way(shop):
    ada = customer(shop)
    shop.stripe.inject(CHARGE, lambda execute: server_error(), times=99)
    spend(ada, 1000)
    attempts = len(ada.payments)
    ada.buy("fifty")
    assert len(ada.payments) == attempts + 1
