"""Tables as the releases stored them, and the answers that they gave. Never regenerate them.

format_1.json and format_1_busy.json are from b2b94b6, and format_1_later.json is from 8fe4b62. The
last two also have the Stripe stand-in's objects, so that their subscriptions can go on.
"""

import json
from pathlib import Path

import pytest

from tests.support.service import tokens

STORED = json.loads(Path(__file__).with_name("format_1.json").read_text())
BUSY = json.loads(Path(__file__).with_name("format_1_busy.json").read_text())
LATER = json.loads(Path(__file__).with_name("format_1_later.json").read_text())


def restore(till, stored):
    for item in stored["items"]:
        till.stack.client("dynamodb").put_item(TableName=till.stack.names["Table"], Item=item)
    till.stack.cache.clear()
    return till


@pytest.fixture
def restored(till):
    return restore(till, STORED)


@pytest.fixture
def busy(deploy):
    return with_stripe(deploy, BUSY)


@pytest.fixture
def later(deploy):
    return with_stripe(deploy, LATER)


def with_stripe(deploy, stored):
    till = restore(deploy(stored["catalog"], now=stored["now"]), stored)
    state, stack = till.stripe.stand_in.state, till.stack.functions["meter"].runtime.settings

    def adopt(found):
        """Tags it as this stack's, and makes one object of those with one id."""
        if "tokentill_stack" in found:
            found["tokentill_stack"] = stack["STACK_NAME"]
        is_object = {"id", "object"} <= found.keys()
        return state.objects.setdefault(found["id"], found) if is_object else found

    for shown, private in json.loads(json.dumps(stored["stripe"]), object_hook=adopt):
        state.private[shown["id"]] = private
    return till


def like(answer, shape):
    """The answer without the fields that later releases have added."""
    if isinstance(shape, dict) and shape:
        return {name: like(answer[name], part) for name, part in shape.items()}
    if isinstance(shape, list) and len(answer) == len(shape):
        return list(map(like, answer, shape))
    return answer


def test_it_reads_as_it_did(restored):
    for path, answer in STORED["answers"].items():
        assert like(restored.get(path).ok, answer) == answer, path
    assert restored.get("/v1/accounts/one/balance", key="tt_service_format_1").status == 200


def test_work_that_was_under_way_goes_on(restored):
    account = restored.account("one")
    before = account.balance
    assert account.grant(30, request_id="gift", expires_at="2026-06-01T00:00:00Z").replayed
    assert account.settle("open", usage=tokens(10, 10))["charged"] == 5
    assert account.refund("charged")["current_balance"] == before - 5 + 1296
    restored.at("2026-02-01T00:00:00Z")
    assert account.view["allowance_remaining"] == 900  # a tenth of its invoice was refunded
    assert account.books_balance() and restored.account("two").books_balance()


def test_a_busy_table_reads_as_it_did(busy):
    for path, answer in BUSY["answers"].items():
        assert like(busy.get(path).ok, answer) == answer, path


def test_its_holds_debts_and_earnings_go_on(busy):
    user, subscriber, debtor = map(busy.account, ("user", "calendar", "debtor"))
    assert user.settle("market", usage=tokens(90_000, 1000))["charged"] == 15
    assert subscriber.settle("look")["charged"] == 10  # grandfathered
    assert debtor.refund("too much")["current_balance"] == 140
    assert user.refund("marked up")["current_balance"] == 595
    busy.drain()
    assert busy.get("/v1/admin/apps/chess")["earned"] == 2  # on the settle alone
    assert all(account.books_balance() for account in (user, subscriber, debtor))


def test_its_usage_can_be_priced_again(busy):
    again = busy.post("/v1/admin/catalog/what-if", {"toml": BUSY["catalog"]}).ok
    assert again.pick("recorded", "repriced", "unpriced_calls") == (2250, 2250, 0)


def test_its_catalogs_go_on(busy):
    assert busy.account("user").charge(operation="look")["charged"] == 20
    busy.at("2027-02-01T00:00:00Z")
    assert busy.account("user").charge(operation="look")["charged"] == 30


@pytest.mark.parametrize(
    ("name", "plan", "balance"),
    [("upgraded", "double", 2000), ("downgrading", "small", 10_000 + 1000)],
)
def test_its_subscriptions_renew(busy, name, plan, balance):
    """The calendar plan keeps what it was granted on 1 January."""
    account = busy.account(name)
    busy.at("2027-01-15T12:00:00Z")
    busy.stripe.do(f"subscriptions/{account.view['subscription']['id']}/renew")
    assert account.view.pick("plan", "current_balance") == (plan, balance)
    assert account.view["subscription"]["paid_through"] == "2027-02-15T12:00:00.000Z"
    assert account.books_balance()


def test_its_unpaid_invoice_can_be_paid_and_its_year_goes_on(busy):
    late, yearly = busy.account("past_due"), busy.account("yearly")
    busy.stripe.do(f"subscriptions/{late.view['subscription']['id']}/renew")
    assert late.balance == 1000
    busy.at("2027-06-01T00:00:00Z")
    assert yearly.balance == 900 and yearly.books_balance()  # a tenth was refunded


def test_its_calendar_subscriber_obeys_the_law_from_the_next_invoice(busy):
    account = busy.account("calendar")
    renew = f"subscriptions/{account.view['subscription']['id']}/renew"
    busy.at("2027-01-15T12:00:00Z")
    assert account.balance == 1500
    busy.stripe.do(renew)
    assert account.view.pick("current_balance", "billing_cycle_end") == (
        2500,
        "2027-02-15T12:00:00.000Z",
    )
    account.charge(2500).ok
    busy.at("2027-02-15T12:00:00Z")
    assert account.balance == 0  # and nothing came on the 1st
    busy.stripe.do(renew)
    assert account.balance == 1000 and account.books_balance()


def test_its_year_can_be_refunded_further_and_its_subscriber_can_upgrade(busy):
    yearly, calendar = busy.account("yearly"), busy.account("calendar")
    [link] = busy.stripe.stand_in.state.all("invoice_payment", invoice=yearly.payments[0]["id"])
    busy.stripe.do(f"payments/{link['payment']['payment_intent']}/refund")
    assert yearly.balance == -200  # what it had spent
    calendar.post("/checkout", plan="large").ok
    busy.drain()
    assert calendar.balance == 1300 + calendar.payments[0]["amount_cents"] == 10_300
    busy.at("2027-06-01T00:00:00Z")
    assert yearly.balance == -200 and yearly.books_balance()


def test_its_unpaid_subscriber_loses_the_plan_when_the_grace_ends(busy):
    busy.wait(days=3)
    assert busy.account("past_due").view.pick("plan", "current_balance") == ("free", 100)


@pytest.mark.parametrize("quota", [300, 50_000])
def test_an_admins_quota_that_it_stored_is_not_taken_for_the_plans_allowance(deploy, quota):
    stored = json.loads(json.dumps(BUSY))
    [item] = (i for i in stored["items"] if (i["pk"]["S"], i["sk"]["S"]) == ("A#yearly", "ACCOUNT"))
    account = json.loads(item["d"]["S"])
    account["subscription"] |= {"allowance": quota, "withheld": {"x": [1, 12, quota // 10]}}
    item["d"]["S"] = json.dumps(account)
    till = restore(deploy(BUSY["catalog"], now="2027-06-01T00:00:00Z"), stored)
    assert till.account("yearly").balance == 900


def edited(key, change):
    stored = json.loads(json.dumps(BUSY))
    for item in stored["items"]:
        if item["pk"]["S"] == key[0] and item["sk"]["S"].startswith(key[1]):
            change(body := json.loads(item["d"]["S"]))
            item["d"]["S"] = json.dumps(body)
    return stored


def test_what_its_subscriber_paid_for_comes_back_when_an_admins_quota_goes(deploy):
    stored = edited(("A#upgraded", "ACCOUNT"), lambda account: account.update(monthly_quota=1))
    account = restore(deploy(BUSY["catalog"], now=BUSY["now"]), stored).account("upgraded")
    assert account.put(monthly_quota=None)["allowance_granted"] == 2000


def test_its_withheld_months_stay_withheld_when_the_rest_of_its_year_is_disputed_and_won(busy):
    yearly = busy.account("yearly")
    [link] = busy.stripe.stand_in.state.all("invoice_payment", invoice=yearly.payments[0]["id"])
    dispute, before = f"payments/{link['payment']['payment_intent']}/dispute", yearly.balance
    busy.stripe.do(dispute)
    busy.stripe.do(f"{dispute}/close", won=True)
    spent = 0
    while (view := yearly.view)["as_of"] < view["subscription"]["paid_through"]:
        spent += yearly.charge(view["current_balance"]).ok["charged"]
        busy.at(view["billing_cycle_end"])
    assert spent == before + 11 * 900


def test_the_later_releases_table_reads_as_it_did(later):
    for path, answer in LATER["answers"].items():
        assert like(later.get(path).ok, answer) == answer, path


def test_the_later_releases_work_goes_on_as_that_release_would_have_taken_it(later):
    names = ("team", "held", "subscriber", "debtor", "unlimited")
    team, held, subscriber, debtor, unlimited = accounts = list(map(later.account, names))
    money = ("refunded", "current_balance")
    assert team.settle("open", usage=tokens(1000, 1000))["current_balance"] == 332
    assert team.refund("marked up").pick(*money) == (120, 452)
    assert team.refund("by ann").pick(*money) == (180, 632)
    assert held.settle("over midnight", amount=420)["current_balance"] == 99
    assert subscriber.refund("november").pick(*money) == (6000, 9500)
    assert debtor.refund("spent")["current_balance"] == 100
    assert unlimited.refund("free of charge").pick(*money) == (5000, 100)
    later.drain()
    assert later.get("/v1/admin/apps/chess")["earned"] == 0
    assert all(account.books_balance() for account in accounts)
