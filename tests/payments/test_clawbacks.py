import pytest

from tests.support.stripe import SHOP


def test_refunded_credits_do_not_stay_spendable(shop):
    ada = shop.account()
    payment = ada.buy("thousand")
    ada.charge(50)
    shop.stripe.do(f"payments/{payment}/refund")
    assert (ada.balance, ada.payments[0]["state"]) == (-50, "refunded")
    assert ada.books_balance()


def test_partial_refunds_are_worked_out_on_the_running_total(shop):
    ada = shop.account()
    payment = ada.buy("fifty")
    balances = []
    for cents in (167, 167, 166):
        shop.stripe.do(f"payments/{payment}/refund", amount=cents)
        balances.append(ada.balance)
    assert balances == [34, 17, 0]


def test_a_refund_and_disputes_never_take_more_than_was_bought(shop):
    ada = shop.account(funds=500)
    payment = ada.buy("thousand")
    shop.stripe.do(f"payments/{payment}/refund", amount=500)
    shop.stripe.do(f"payments/{payment}/dispute", amount=2000)
    shop.stripe.do(f"payments/{payment}/dispute", amount=2100)
    assert (ada.balance, ada.payments[0]["state"]) == (500, "disputed")
    for _ in range(2):
        shop.stripe.do(f"payments/{payment}/dispute/close", won=True)
    assert (ada.balance, ada.payments[0]["state"]) == (1250, "partly_refunded")


def test_a_won_dispute_gives_back_to_the_sources_that_paid(shop):
    ada = shop.account()
    payment = ada.buy("thousand")
    ada.charge(400)
    ada.put(plan="small")
    shop.stripe.do(f"payments/{payment}/dispute")
    assert ada.view.pick("allowance_remaining", "credits_remaining", "debt") == (0, 0, 300)
    shop.stripe.do(f"payments/{payment}/dispute/close", won=True)
    assert ada.view.pick("allowance_remaining", "credits_remaining", "debt") == (100, 600, 0)
    assert ada.movements[-2:] == [("clawback", -1000), ("clawback_reversal", 1000)]
    assert ada.books_balance()


def test_a_lost_dispute_stays_taken_and_an_inquiry_takes_nothing(shop):
    ada = shop.account()
    asked, lost = ada.buy("fifty"), ada.buy("thousand")
    shop.stripe.do(f"payments/{asked}/dispute", inquiry=True)
    shop.stripe.do(f"payments/{lost}/dispute")
    shop.stripe.do(f"payments/{lost}/dispute/close", won=False)
    assert (ada.balance, [p["state"] for p in ada.payments]) == (50, ["dispute_lost", "paid"])


def test_a_failed_refund_gives_the_credits_back(shop):
    ada = shop.account()
    refund = shop.stripe.do(f"payments/{ada.buy('fifty')}/refund")["refund_id"]
    shop.stripe.do(f"refunds/{refund}/fail")
    assert (ada.balance, ada.payments[0]["state"]) == (50, "paid")


def test_a_slow_delivery_cannot_leave_stale_facts_behind(shop):
    ada = shop.account()
    payment = ada.buy("fifty")
    shop.stripe.pause()
    opened, _ = shop.stripe.events_of(lambda: shop.stripe.do(f"payments/{payment}/dispute"))

    def win_while_it_is_under_way(execute):
        stale = execute()
        shop.stripe.do(f"payments/{payment}/dispute/close", won=True, drain=False)
        assert shop.stripe.deliver(shop.stripe.events[-1]) == 200
        return stale

    shop.stripe.inject("GET /v1/disputes", win_while_it_is_under_way)
    assert shop.stripe.deliver(opened) == 200
    assert ada.balance == 50


def test_a_refunded_invoice_takes_its_allowance_and_only_what_was_spent_becomes_debt(shop):
    refund_first, cancel_first, late = (shop.account(name) for name in "abc")
    for account in (refund_first, cancel_first, late):
        paid = account.buy(plan="medium")
        account.charge(30)
        steps = [
            f"payments/{paid['payment_id']}/refund",
            f"subscriptions/{paid['subscription_id']}/cancel",
        ]
        if account is late:
            shop.wait(days=40)
        for step in steps[::-1] if account is cancel_first else steps:
            shop.stripe.do(step)
        assert account.balance == -30 and account.books_balance()


def test_a_refunded_year_takes_the_months_given_and_gives_no_more(shop):
    ada = shop.account()
    paid = ada.buy(plan="yearly")
    ada.charge(70)
    shop.wait(days=35)
    shop.stripe.do(f"payments/{paid['payment_id']}/refund")
    assert ada.balance == -70
    shop.wait(days=90)
    assert ada.balance == -70


def test_a_yearly_claim_covers_future_months_and_then_past_ones(shop):
    ada = shop.account()
    payment = ada.buy(plan="yearly")["payment_id"]
    shop.stripe.do(f"payments/{payment}/refund", amount=900)
    for _ in range(3):
        assert ada.charge(100).ok["current_balance"] == 0
        shop.wait(days=31)
    shop.stripe.do(f"payments/{payment}/dispute")
    assert ada.balance == -300
    shop.stripe.do(f"payments/{payment}/dispute/close", won=True)
    assert ada.balance == 100 and ada.books_balance()
    shop.at("2026-11-15T12:00:00Z")
    assert ada.balance == 80
    shop.at("2026-12-15T12:00:00Z")
    assert ada.balance == 0


def test_a_refunded_yearly_upgrade_gives_no_more_of_its_extra(deploy):
    big = 'allowance = 5000, price_cents = 90000, interval = "year", period = "anniversary"'
    shop = deploy(f"{SHOP}plans.big = {{ {big} }}")
    ada = shop.account()
    ada.buy(plan="yearly")
    ada.post("/checkout", plan="big").ok
    shop.stripe.do(f"payments/{shop.stripe.objects('payment_intent')[-1]['id']}/refund")
    assert ada.balance == 100
    shop.wait(days=100)
    assert ada.balance == 100


@pytest.mark.parametrize(
    ("claimed", "balances"), [("first", [100_000, 100_000]), ("renewal", [-400_000, -400_000])]
)
def test_on_a_calendar_plan_a_claim_falls_on_the_months_that_its_invoice_paid_for(
    till, claimed, balances
):
    ada = till.account()
    paid = ada.buy(plan="starter")
    till.at("2026-02-01T00:00:00Z")
    renewal = till.stripe.do(f"subscriptions/{paid['subscription_id']}/renew")
    ada.charge(400_000).ok
    till.stripe.do(f"payments/{(paid if claimed == 'first' else renewal)['payment_id']}/refund")
    before = ada.balance
    till.at("2026-03-01T00:00:00Z")
    assert [before, ada.balance] == balances


def test_a_refunded_subscription_takes_no_more_than_it_gave_and_can_be_bought_again(till):
    ada = till.account()
    ada.charge(50_000)
    ada.buy("pack_20")
    for _ in range(2):
        paid = ada.buy(plan="starter")
        assert ada.balance == 200_000 + 266_129
        till.stripe.do(f"payments/{paid['payment_id']}/refund")
        till.stripe.do(f"subscriptions/{paid['subscription_id']}/cancel")
        assert ada.balance == 200_000
    assert ada.books_balance()


def test_refunding_an_old_invoice_spares_a_newer_subscription(till):
    ada = till.account()
    old = ada.buy(plan="pro")
    till.stripe.do(f"subscriptions/{old['subscription_id']}/cancel")
    ada.buy(plan="starter")
    till.stripe.do(f"payments/{old['payment_id']}/refund")
    assert ada.balance == 266_129


def test_allowance_that_was_never_granted_is_not_taken_back(till):
    ada = till.account()
    paid = ada.buy(plan="pro")
    ada.put(plan="free")
    till.at("2026-02-02T00:00:00Z")
    till.stripe.do(f"payments/{paid['payment_id']}/refund")
    assert ada.balance == 50_000


@pytest.mark.parametrize("allowance", [50, 300])
def test_a_refunded_year_ends_at_zero_whatever_the_catalog_has_given_since(shop, allowance):
    ada = shop.account()
    paid = ada.buy(plan="yearly")
    shop.publish(SHOP.replace("100, price_cents = 9000", f"{allowance}, price_cents = 9000")).ok
    shop.wait(days=100)
    shop.stripe.do(f"payments/{paid['payment_id']}/refund")
    assert ada.balance >= 0
    shop.wait(days=31)
    assert ada.balance == 0


def test_rolled_over_allowance_that_expired_is_no_debt(deploy):
    shop = deploy(SHOP.replace("price_cents = 1000,", "price_cents = 1000, rollover_cap = 100,"))
    ada = shop.account()
    paid = ada.buy(plan="small")
    shop.stripe.do(f"subscriptions/{paid['subscription_id']}/cancel", at_period_end=True)
    for _ in range(3):
        shop.wait(days=31)
        shop.drain()
    shop.stripe.do(f"payments/{paid['payment_id']}/refund")
    assert ada.balance == 0


def test_a_year_that_was_spent_is_owed_in_full(shop):
    ada = shop.account()
    paid = ada.buy(plan="yearly")
    for _ in range(9):
        ada.charge(100).ok
        shop.wait(days=31)
    shop.stripe.do(f"payments/{paid['payment_id']}/refund")
    assert ada.balance == -900


def test_a_purchase_that_a_refund_refills_is_still_spent_first(shop):
    ada = shop.account()
    _, newer = ada.buy("fifty"), ada.buy("fifty")
    ada.charge(50, request_id="c")
    ada.refund("c")
    ada.charge(50)
    ada.grant(50, expires_at="2026-02-01T00:00:00Z")
    shop.stripe.do(f"payments/{newer}/refund")
    assert [grant["amount"] for grant in ada.view["expiring_credits"]] == [50]
