import pytest

from tests.support.stripe import SHOP


def top_up(account, cents):
    return account.buy(amount_cents=cents)["payment_id"]


@pytest.mark.parametrize(
    ("preset", "plan", "credits"),
    [
        ("token-budget", "free", 123_400),
        ("token-budget", "institutional", 205_666),
        ("llm-credits", "pro", 617),
        ("dollar-wallet", "payg", 10_489_000),  # at the rate of the $10 pack
    ],
)
def test_a_top_up_gives_what_stripe_was_paid_for(deploy, preset, plan, credits):
    till = deploy(preset)
    ada = till.account(plan=plan)
    before = ada.balance
    top_up(ada, 1234)
    assert [intent["amount"] for intent in till.stripe.objects("payment_intent")] == [1234]
    assert ada.balance - before == ada.payments[0]["credits"] == credits


def test_a_refund_takes_back_its_share(till):
    ada = till.account()
    till.stripe.do(f"payments/{top_up(ada, 1000)}/refund", amount=250)
    assert ada.balance == 50_000 + 75_000 and ada.books_balance()


@pytest.mark.parametrize("cents", [499, 100_001, 0, 5.5, "500"])
def test_an_amount_outside_the_bounds_opens_nothing(till, cents):
    refused = till.account().post("/checkout", amount_cents=cents)
    assert (refused.status, refused["field"]) == (400, "amount_cents")
    assert till.stripe.objects("checkout.session") == []


def test_it_needs_bounds_and_a_plan_that_may_buy(deploy):
    assert "[top_ups]" in deploy(SHOP).account().post("/checkout", amount_cents=500).text
    assert deploy("llm-credits").account().post("/checkout", amount_cents=500).status == 403


def test_every_kind_of_payment_has_a_receipt(deploy):
    ada = deploy(SHOP).account()
    ada.buy("fifty")
    ada.patch("/auto-recharge", enabled=True).ok
    ada.service.drain()
    ada.buy(plan="small")
    receipts = {payment["kind"]: payment["receipt_url"] for payment in ada.payments}
    assert receipts.keys() == {"purchase", "auto_recharge", "invoice"}
    assert len(set(filter(None, receipts.values()))) == 3


@pytest.mark.parametrize("rolled_up", [False, True])
def test_the_billing_history_has_payments_and_grants_in_order(deploy, rolled_up):
    till = deploy("api-calls")
    ada = till.account()
    for step in (
        lambda: ada.grant(5),
        lambda: ada.buy(plan="paid"),
        lambda: ada.grant(-2, reason="Oops"),
    ):
        step()
        ada.charge(1).ok
        till.wait(hours=1)
    if rolled_up:
        till.drain()
    key, listed, cursor = ada.new_key()["key"], [], ""
    while cursor is not None:
        page = till.get(f"/api/v1/billing/history?limit=1&cursor={cursor}", key=key).ok
        listed, cursor = listed + page["history"], page["next_cursor"]
    assert [(row["kind"], row["amount_cents"]) for row in listed] == [
        ("grant", 0),
        ("invoice", 2900),
        ("grant", 0),
    ]
    assert (listed[0]["reason"], listed[0]["credits"]) == ("Oops", -2)


@pytest.mark.parametrize(
    ("cents", "credits"),
    [(4999, 2499), (5000, 3000), (9999, 5999), (10_000, 7000), (20_001, 14_000)],
)
def test_a_top_up_has_the_rate_of_the_best_pack_that_costs_no_more(deploy, cents, credits):
    ada = deploy("llm-credits").account(plan="pro")
    top_up(ada, cents)
    assert ada.payments[0]["credits"] == credits
