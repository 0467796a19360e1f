"""Going on past all credit, and paying for it afterwards. A unit of overage costs 1.5 cents."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.stripe import server_error
from tests.support.subscribers import Subscriber

TERMS = "{ price_per_1k = 15, limit_cents = 3000, max_limit_cents = 9000, invoice_at_cents = 1500 }"
CATALOG = f"""
default_plan = "none"
unit.name = "credit"
packs.pack = {{ price_cents = 2000, credits = 2000 }}
auto_recharge = {{ pack = "pack", threshold = 100 }}

[plans]
none = {{}}
plain = {{ allowance = 1000, price_cents = 900, period = "anniversary" }}
pro = {{ allowance = 1000, price_cents = 1000, period = "anniversary", overage = {TERMS} }}
max = {{ allowance = 1000, price_cents = 2000, overage = {TERMS.replace("= 15,", "= 10,")} }}

[plans.yearly]
allowance = 1000
price_cents = 12000
interval = "year"
period = "anniversary"
overage = {TERMS}
"""


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now="2026-04-01T00:00:00Z")


def over(till, plan="pro", name="ada", limit_cents=None, **options):
    """A subscriber with overage on, and no credit left."""
    account = Subscriber(till, plan, name, **options)
    account.put(email=f"{name}@example.com").ok
    account.patch("/overage", enabled=True, limit_cents=limit_cents).ok
    account.spend()
    return account


def invoices(account):
    account.service.drain()
    state = account.service.stripe.stand_in.state
    found = state.all("invoice", customer=account.at_stripe["customer"], billing_reason="manual")
    return [invoice for invoice in found if invoice["status"] != "draft"]


def billed(account):
    return [invoice["total"] for invoice in invoices(account)]


def owed(account):
    shown = account.view["overage"]
    return shown["unbilled_cents"], shown["unpaid_cents"], shown["paused_reason"]


def test_it_is_off_until_a_paid_up_subscriber_turns_it_on(till):
    ada, bob = Subscriber(till, "pro"), Subscriber(till, "plain", "bob")
    assert ada.charge(1001).status == 402
    assert bob.patch("/overage", enabled=True).refusal == (403, "plan_required")
    assert till.account("eve", plan="pro").patch("/overage", enabled=True).status == 409
    assert ada.patch("/overage", enabled=True, limit_cents=9001)["field"] == "limit_cents"
    assert ada.patch("/overage", enabled=True).ok.pick("limit_cents", "room") == (3000, 2000)
    assert ada.charge(1100).pick("overage", "current_balance", "warnings") == (100, 0, ["overage"])
    ada.buy("pack")
    assert (ada.balance, ada.view["debt"], owed(ada)) == (2000, 0, (150, 0, None))


def test_holds_count_against_the_limit_and_a_settle_past_it_is_not_invoiced(till):
    ada = over(till, limit_cents=150)
    held = ada.hold(60)["request_id"]
    assert ada.hold(41)["waiting_for"] == "holds"
    assert ada.settle(held, amount=130).pick("overage", "current_balance") == (100, -30)
    refused = ada.charge(1)
    assert (refused.status, refused["overage"]["room"]) == (402, 0)
    assert [mail["subject"] for mail in till.sent("emails")] == [
        "You are near your limit for extra usage"
    ]
    ada.renew()
    till.run_schedules()
    assert (billed(ada), ada.balance, ada.books_balance()) == ([150], 970, True)


def test_two_hundred_charges_against_room_for_fifty_give_exactly_fifty(till):
    ada = over(till, limit_cents=75)
    with ThreadPoolExecutor(8) as pool:
        statuses = list(pool.map(lambda _: ada.charge(1).status, range(200)))
    assert (statuses.count(200), statuses.count(402), owed(ada)) == (50, 150, (75, 0, None))


def test_a_charge_that_starts_an_invoice_makes_no_more_storage_calls(till):
    ada, bob = over(till), Subscriber(till, "pro", "bob")
    bob.check().ok  # so that neither call is a function's first
    calls = [len(till.aws.during(lambda each=each: each.charge(1000).ok)) for each in (bob, ada)]
    assert calls[0] == calls[1] and billed(ada) == [1500]


def test_a_yearly_plan_bills_monthly_and_the_running_total_is_rounded_down_once(till):
    ada = over(till, "yearly")
    for units in (101, 1, 33):  # the second month has too little to invoice
        ada.spend()
        ada.charge(units).ok
        till.at(ada.view["billing_cycle_end"])
        till.run_schedules()
    assert (billed(ada), owed(ada), ada.view["overage"]["used"]) == ([151, 51], (0, 0, None), 0)


def test_each_unit_has_the_price_at_which_it_was_used(till):
    ada = over(till)
    ada.charge(100).ok
    till.publish(CATALOG.replace("price_per_1k = 15", "price_per_1k = 20")).ok
    ada.charge(100).ok
    ada.choose("max")
    ada.spend()
    ada.charge(100).ok
    assert (billed(ada), owed(ada), ada.view["overage"]["used_cents"]) == (
        [350],
        (100, 0, None),
        450,
    )


def test_the_coming_allowance_is_spent_before_overage_while_a_renewal_is_a_draft(till):
    ada = over(till)
    ada.renew(draft=True)
    assert ada.charge(1010).pick("overage", "current_balance") == (10, -1000)
    ada.stripe("renew", paid=False)
    assert (ada.charge(1).status, owed(ada)) == (402, (15, 0, "subscription_unpaid"))


@pytest.mark.parametrize(("units", "invoiced", "written_off"), [(100, [150], 0), (20, [], 30)])
def test_an_account_that_is_cancelled_and_erased_is_billed_or_written_off(
    till, units, invoiced, written_off
):
    ada = over(till)
    charge = ada.charge(units)["request_id"]
    ada.post("/cancel", now=True).ok
    till.request("DELETE", ada.path).ok
    assert (billed(ada), ada.view["overage"]["enabled"]) == (invoiced, False)
    totals = {"unbilled_cents": 0, "unpaid_cents": 0, "written_off_cents": written_off}
    assert till.get("/v1/admin/stats")["overage"] == totals
    assert (ada.refund(charge).ok["current_balance"], ada.books_balance()) == (
        units * bool(invoiced),
        True,
    )


@pytest.mark.parametrize(
    ("ending", "then", "written_off"),
    [
        ("pay", (0, 0, None), 0),
        ("void", (0, 0, None), 1500),
        ("uncollectible", (0, 1500, "invoice_unpaid"), 1500),
    ],
)
def test_a_failed_invoice_pauses_overage_and_no_other_credit(till, ending, then, written_off):
    ada = over(till, card="declines_later")
    ada.charge(1000).ok
    [invoice] = invoices(ada)
    assert (owed(ada), ada.charge(1).status) == ((0, 1500, "invoice_unpaid"), 402)
    assert invoice["hosted_invoice_url"] in till.sent("emails")[0]["text"]
    assert ada.grant(5).ok and ada.charge(5).ok
    if ending == "pay":
        till.stripe.do(f"payments/{till.stripe.objects('payment_intent')[-1]['id']}/succeed")
    else:
        till.stripe.do(f"dashboard/invoices/{invoice['id']}/{ending}")
    assert (owed(ada), ada.books_balance()) == (then, True)
    assert till.get("/v1/admin/stats")["overage"]["written_off_cents"] == written_off


def test_a_refund_lowers_what_is_unbilled_or_comes_back_as_bought_credit(till):
    ada = over(till)
    first, second = ada.charge(600)["request_id"], ada.charge(400)["request_id"]
    assert billed(ada) == [1500]
    ada.refund(ada.charge(50)["request_id"]).ok
    ada.refund(second).ok
    assert (owed(ada), ada.parts["bought"], ada.view["overage"]["used"]) == (
        (0, 0, None),
        400,
        1000,
    )
    ada.grant(7).ok
    till.stripe.do(f"payments/{till.stripe.objects('payment_intent')[-1]['id']}/refund")
    assert (ada.refund(first).ok["current_balance"], ada.payments[0]["state"]) == (7, "refunded")
    assert ada.books_balance()


def test_a_dispute_pauses_it(till):
    ada = over(till)
    ada.charge(1000).ok
    till.drain()
    payment = till.stripe.objects("payment_intent")[-1]["id"]
    till.stripe.do(f"payments/{payment}/dispute")
    assert (owed(ada), ada.balance) == ((0, 0, "payment_disputed"), 0)
    till.stripe.do(f"payments/{payment}/dispute/close", won=True)
    assert ada.charge(1).ok


def test_with_auto_recharge_too_each_unit_is_paid_for_once(till):
    ada = Subscriber(till, "pro")
    ada.patch("/overage", enabled=True).ok, ada.patch("/auto-recharge", enabled=True).ok
    ada.charge(1100).ok
    till.drain()
    ada.charge(500).ok
    assert (ada.balance, owed(ada), ada.paid) == (1500, (150, 0, None), 3000)


@pytest.mark.parametrize("is_executed", [False, True])
def test_a_failure_at_any_call_still_gives_one_invoice(till, is_executed):
    accounts = [over(till, name=f"customer{n}") for n in range(9)]
    for at, account in enumerate(accounts):
        calls = []

        def intercept(request, execute, at=at, calls=calls):
            calls.append(request)
            if len(calls) - 1 != at:
                return execute()
            return (execute(), server_error())[1] if is_executed else server_error()

        account.charge(1000).ok
        till.stripe.stand_in.intercept = intercept
        till.drain()
        assert len(calls) > at
    for _ in range(2):
        till.run_schedules()
        till.wait(days=1)
    assert [(billed(each), owed(each), each.paid) for each in accounts] == [
        ([1500], (0, 0, None), 2500)
    ] * 9


@pytest.mark.parametrize("sends_again", ["before reconcile", "after reconcile"])
def test_a_restore_bills_nothing_twice(till, sends_again):
    ada = over(till)
    ada.charge(600).ok
    till.drain()
    client, name = till.stack.client("dynamodb"), till.stack.names["Table"]
    backup = client.scan(TableName=name)["Items"]
    ada.record({"request_id": "lost", "amount": 500}).ok
    assert billed(ada) == [1650]
    for item in client.scan(TableName=name)["Items"]:
        client.delete_item(TableName=name, Key={"pk": item["pk"], "sk": item["sk"]})
    for item in backup:
        client.put_item(TableName=name, Item=item)
    till.wait(hours=1)
    if sends_again == "after reconcile":
        till.run_schedules()
    ada.record({"request_id": "lost", "amount": 500}).ok
    till.drain()
    ada.charge(100).ok
    ada.renew()
    till.run_schedules()
    assert (billed(ada), owed(ada), ada.books_balance()) == ([1650, 150], (0, 0, None), True)


def test_recharges_and_overage_are_taxed_as_checkout_is(deploy):
    till = deploy("checkout.automatic_tax = true" + CATALOG)
    till.stripe.do("dashboard/account", tax_percent=20)
    ada = over(till)
    ada.charge(1000).ok
    ada.patch("/auto-recharge", enabled=True).ok
    assert (billed(ada), ada.balance, ada.paid) == ([1800], 2000, 1000 + 1800 + 2400)
    assert ada.view["auto_recharge"]["spent_this_month_cents"] == 2000


def test_without_an_address_nothing_is_charged_untaxed(deploy):
    till = deploy(CATALOG)
    ada = over(till)
    till.publish("checkout.automatic_tax = true" + CATALOG).ok
    ada.charge(1000).ok
    ada.patch("/auto-recharge", enabled=True).ok
    assert (billed(ada), owed(ada)) == ([], (0, 1500, "invoice_unpaid"))
    assert ada.view["auto_recharge"]["paused_reason"] == "customer_tax_location_invalid"
    ada.buy("pack")
    till.run_schedules()
    assert (billed(ada), owed(ada)) == ([1500], (0, 0, None))


def test_a_pack_can_come_with_an_invoice(deploy):
    till = deploy("checkout.invoices = true" + CATALOG)
    ada = till.account()
    ada.buy("pack")
    [invoice] = till.stripe.objects("invoice")
    assert (
        ada.get(f"/payments/{ada.payments[0]['id']}/receipt")["url"]
        == invoice["hosted_invoice_url"]
    )
    assert (ada.balance, till.sent("alerts")) == (2000, [])


def test_a_grant_that_was_paid_for_counts_as_bought(till):
    ada = till.account()
    ada.grant(500, paid_cents=400).ok, ada.grant(50).ok
    ada.charge(60).ok
    till.drain()
    assert (ada.parts, till.get("/v1/admin/stats")["purchased_cents"]) == ({"bought": 490}, 400)
    assert [item["amount_cents"] for item in ada.get("/billing-history")["history"]] == [0, 400]
    assert ada.grant(-1, paid_cents=1)["field"] == "paid_cents"
