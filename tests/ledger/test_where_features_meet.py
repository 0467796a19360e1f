"""Holds with refills, trials with quotas, refunds with cancellations. It is 10 January."""

import itertools
import json

import pytest

from tests.support.service import tokens
from tests.support.stripe import server_error
from tests.support.subscribers import Subscriber
from tokentill.ledger.core import account as bounds
from tokentill.store import layout
from tokentill.store.table import Put

CATALOG = """
default_plan = "free"
unit = { name = "credit", price = 0.01 }
plans.free = { allowance = 500 }
plans.tiny = { allowance = 100 }
plans.small = { allowance = 1000, price_cents = 1000, trial_days = 10, trial_allowance = 300 }
plans.large = { allowance = 10_000, price_cents = 10_000, rollover_cap = 2500 }
packs.pack = { price_cents = 2000, credits = 2000 }
top_ups = { min_cents = 500, max_cents = 10_000, price_per_1k = 20 }
auto_recharge = { pack = "pack", threshold = 100 }
operations.search = { cost = 10 }
models.own = { input = 1, output = 1 }
apps.max_markup_percent = 50
"""
EVE = "2026-01-31T23:59:00Z"


@pytest.fixture
def till(deploy):
    return deploy(CATALOG, now="2026-01-10T00:00:00Z")


def parts(account):
    assert account.books_balance()
    return account.view.pick("allowance_remaining", "credits_remaining", "debt")


def change(till, key, edit):
    table = till.stack.operator.table
    item = table.get(key)
    edit(body := json.loads(item.body))
    table.commit([Put(key, json.dumps(body), item.version, item.attributes)])


def test_a_hold_is_paid_by_what_backed_it_and_not_by_a_refill_that_came_since(till):
    ada = till.account()
    ada.charge(500).ok
    ada.grant(400, expires_at="2026-02-01T00:05:00Z")
    till.at(EVE)
    ada.hold(400, request_id="h").ok
    till.at("2026-02-01T00:06:00Z")
    ada.settle("h", amount=400).ok
    assert parts(ada) == (500, 0, 0)


def test_a_hold_that_is_released_while_a_renewal_waits_leaves_no_trace(till):
    ada = Subscriber(till, "large")
    ada.choose("small")
    till.at(EVE)
    ada.hold(ada.balance, request_id="h").ok
    till.at("2026-02-01T00:01:00Z")
    ada.release("h").ok
    assert parts(ada) == (3500, 0, 0)


def test_a_hold_that_was_taken_while_unlimited_reserves_nothing_afterwards(till):
    ada = till.account()
    ada.buy("pack")
    ada.patch("/auto-recharge", enabled=True).ok
    ada.put(unlimited=True).ok
    ada.hold(10_000, request_id="h").ok
    assert ada.put(unlimited=False)["available"] == 2500
    till.drain()
    assert ada.settle("h", amount=10_000)["current_balance"] == 2500 and len(ada.payments) == 1


@pytest.mark.parametrize("meanwhile", ["nothing", "a grant", "the month ends"])
def test_reserving_does_not_change_who_pays(till, meanwhile):
    till.at(EVE)
    ada = till.account(plan="tiny")
    ada.buy(amount_cents=2000)
    for name in ("first", "second"):
        ada.hold(100, request_id=name).ok
    if meanwhile == "a grant":
        ada.grant(7).ok
    till.wait(seconds=60 * (meanwhile == "the month ends"))
    for name in ("second", "first"):
        ada.settle(name, amount=10).ok
    expected = {"nothing": (80, 1000), "a grant": (80, 1007), "the month ends": (100, 1000)}
    assert parts(ada) == (*expected[meanwhile], 0)


def test_nor_does_a_pinned_hold_push_other_work_onto_bought_credit(till):
    ada = till.account(plan="tiny")
    ada.buy("pack")
    ada.grant(5, expires_at="2026-01-10T00:01:00Z")
    ada.hold(100, request_id="h").ok
    till.wait(seconds=60)
    ada.charge(30).ok
    ada.settle("h", amount=10).ok
    assert parts(ada) == (60, 2000, 0)


def test_a_trial_adds_only_its_own_allowance_to_a_quota(till):
    ada = till.account(monthly_quota=50_000)
    ada.charge(49_700).ok
    assert ada.post("/trial", plan="small")["current_balance"] == 300 + 300
    ada.charge(400).ok
    till.wait(days=10)
    assert ada.view.pick("plan", "current_balance") == ("free", 200)


def test_the_months_go_on_under_a_trial(till):
    till.at("2026-01-24T00:00:00Z")
    ada = till.account()
    assert ada.post("/trial", plan="small")["current_balance"] == 500
    till.at("2026-02-03T00:00:00Z")
    assert ada.view.pick("current_balance", "billing_cycle_end") == (
        500,
        "2026-03-01T00:00:00.000Z",
    )


def test_an_empty_settle_bills_the_amount_that_was_held(till):
    ada = till.account()
    ada.hold(200, operation="search", request_id="h").ok
    assert ada.settle("h")["charged"] == 200


def used_by(account, member):
    return account.get(f"/members/{member}").ok["limits"]["total"]["used"]


def test_a_settle_cannot_move_the_work_to_another_member_or_app(till):
    ada = till.account()
    for app in ("chess", "go"):
        till.request("PUT", f"/v1/admin/apps/{app}", {"markup_percent": len(app) * 10}).ok
    till.request("PUT", f"{ada.path}/members/other", {"limits": {"total": 0}}).ok
    ada.hold(20, member="first", app="go", request_id="h").ok
    settled = ada.settle("h", amount=10, member="other", app="chess")
    assert settled.pick("charged", "warnings") == (12, ["wrong_labels"])
    assert (used_by(ada, "first"), used_by(ada, "other")) == (12, 0)
    assert ada.transactions[0]["metadata"]["wrong_labels"] == {"member": "other", "app": "chess"}


@pytest.mark.parametrize("named_again", [False, True])
def test_a_member_that_was_removed_during_its_hold_is_not_brought_back(till, named_again):
    ada = till.account()
    ada.hold(20, member="x", request_id="h").ok
    till.request("DELETE", f"{ada.path}/members/x").ok
    if named_again:
        ada.charge(1, member="x").ok
    assert ada.settle("h", amount=10)["charged"] == 10 and ada.books_balance()
    assert used_by(ada, "x") == 1 if named_again else ada.get("/members/x").status == 404


@pytest.mark.parametrize(
    "label", [{"operation": "serach"}, {"app": "nobody"}, {"metadata": {"answer": "x" * 2048}}]
)
def test_finished_work_is_billed_whatever_its_label_says(till, label):
    ada, work = till.account(), {"model": "own", "usage": tokens(5, 2), **label}
    assert ada.charge(**work).status == 400
    ada.hold(20, request_id="h").ok
    for answer in (ada.settle("h", **work), ada.record(work)["results"][0]):
        assert (answer["charged"], answer["warnings"]) == (7, ["wrong_labels"])
    assert len(till.sent("alerts")) == 1


@pytest.mark.parametrize("order", [*itertools.permutations(["invoice", "cancel", "charge"])])
def test_refunds_and_a_cancellation_leave_no_debt_in_any_order(till, order):
    ada = Subscriber(till, "large")
    ada.charge(ada.balance, request_id="all").ok
    steps = {
        "invoice": lambda: till.stripe.do(f"payments/{ada.first_payment}/refund"),
        "cancel": lambda: ada.stripe("cancel"),
        "charge": lambda: ada.refund("all").ok,
    }
    for step in order:
        steps[step]()
    assert parts(ada) == (0, 0, 0)


def test_refunding_a_pack_and_its_work_does_not_turn_allowance_into_bought_credit(till):
    ada = till.account()
    payment = ada.buy("pack")
    ada.charge(500).ok
    ada.charge(400, request_id="c").ok
    till.at("2026-02-01T00:00:00Z")
    till.stripe.do(f"payments/{payment}/refund")
    ada.refund("c").ok
    assert parts(ada) == (500, 0, 0)


def test_a_trial_that_ends_among_abandoned_holds_still_says_so(till):
    ada = till.account()
    ada.post("/trial", plan="small").ok
    for n in range(20):
        ada.grant(1, expires_at=f"2026-01-21T00:{n:02}:00Z").ok
    till.at("2026-01-19T23:59:00Z")
    for n in range(20):
        ada.hold(10, ttl_seconds=100 + n).ok
    till.at("2027-01-01T00:00:00Z")
    assert "merged_entries" in str(ada.transactions) and ada.books_balance()
    events = till.sent("events")
    assert [e["data"]["plan"] for e in events if e["type"] == "plan.changed"] == ["small", "free"]
    assert sum(e["type"] == "balance.reset" for e in events) == 12


def test_a_settle_of_many_lines_on_a_refunded_pack_fits_one_write(till):
    till.request("PUT", "/v1/admin/apps/chess", {"markup_percent": 10}).ok
    ada = till.account(monthly_quota=0)
    payment = ada.buy("pack")
    ada.charge(1000, app="chess").ok
    ada.charge(800, app="chess", request_id="c").ok
    till.stripe.do(f"payments/{payment}/refund", amount=600)
    ada.refund("c").ok
    ada.hold(100, app="chess", request_id="h").ok
    assert ada.settle("h", lines=[{"amount": 10}] * 60).ok["charged"] == 660
    assert ada.books_balance()


def test_past_their_bound_pots_with_like_terms_are_merged_and_keep_their_price(till, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_PURCHASE_POTS", 1)
    monkeypatch.setattr(bounds, "MAX_EXPIRING_GRANTS", 1)
    ada = till.account()
    payments = [ada.buy("pack"), ada.buy("pack"), ada.buy(amount_cents=1000)]
    for _ in range(3):
        ada.grant(5, expires_at="2026-01-20T00:00:00Z").ok
    pots = till.stack.operator.journal.stored_account("ada").pots
    assert [(p.left, p.cents) for p in pots if p.kind == "purchase"] == [(2000, 2000), (2500, 3000)]
    assert [credit["amount"] for credit in ada.view["expiring_credits"]] == [5, 10]
    till.stripe.do(f"payments/{payments[1]}/refund")
    assert parts(ada) == (500, 2515, 0)


def test_one_damaged_rollup_sets_aside_only_its_own_account(till):
    accounts = [till.account(f"a{n}") for n in range(40)]
    accounts[20].charge(1).ok
    till.drain()
    change(till, layout.day_key("a20", "2026-01-10"), lambda day: day.update(total="damaged"))
    for account in accounts:
        account.charge(10).ok
    till.drain()
    assert till.get("/v1/admin/stats")["spent"] == 1 + 39 * 10
    assert [letter["dynamodb"]["NewImage"]["pk"]["S"] for letter in till.dead_letters()] == [
        "A#a20"
    ]


def test_erasure_closes_an_open_checkout(till):
    ada = till.account()
    ada.post("/checkout", plan="small").ok
    till.request("DELETE", ada.path).ok
    assert [session["status"] for session in till.stripe.objects("checkout.session")] == ["expired"]


@pytest.mark.parametrize(
    ("key", "edit", "found"),
    [
        (
            layout.account_key("ada"),
            lambda a: a["holds"]["=h"].__setitem__(0, 9),
            "hold h: stored 9",
        ),
        (layout.record_key("ada", "req:h"), lambda r: r.pop("reservation"), "hold h: stored 20"),
        (
            layout.record_key("ada", "mem:x"),
            lambda r: r["member"]["counters"].update(total=[1, None]),
            "total use by x: stored 1, journal 5",
        ),
    ],
)
def test_the_audit_covers_holds_and_members(till, key, edit, found):
    ada = till.account()
    ada.charge(5, member="x").ok
    ada.hold(20, member="x", request_id="h").ok
    assert ada.books_balance()
    change(till, key, edit)
    assert found in str(ada.get("/audit")["differences"])


def test_a_quota_that_is_set_and_cleared_on_an_overused_month_leaves_no_trace(till):
    ada = Subscriber(till, "small")
    ada.put(monthly_quota=5000).ok
    ada.charge(3000).ok
    ada.put(monthly_quota=None).ok
    ada.post("/checkout", plan="large").ok
    till.drain()
    before = ada.balance
    ada.put(monthly_quota=300).ok
    ada.put(monthly_quota=None).ok
    assert ada.balance == before > 5000


def in_the_grace_of_a_downgrade(till, ada):
    ada.post("/checkout", plan="small").ok
    till.drain()
    till.at(ada.view["billing_cycle_end"])
    till.wait(seconds=60)


def test_a_late_rollover_can_be_charged_and_refunded_in_the_grace(till):
    ada = Subscriber(till, "large")
    till.at(EVE)
    ada.charge(ada.balance, request_id="old").ok
    till.wait(seconds=120)
    ada.stripe("renew")
    in_the_grace_of_a_downgrade(till, ada)
    ada.refund("old").ok
    ada.charge(3500, request_id="new").ok
    assert ada.refund("new")["current_balance"] == 3500


def test_a_dispute_that_is_won_in_the_grace_does_not_bring_back_what_that_cut_off(till):
    ada = Subscriber(till, "large")
    in_the_grace_of_a_downgrade(till, ada)
    till.stripe.do(f"payments/{ada.first_payment}/dispute")
    till.stripe.do(f"payments/{ada.first_payment}/dispute/close", won=True)
    assert ada.balance == 3500


def test_a_removed_members_transactions_have_the_refund_of_its_last_call(till):
    ada = till.account()
    ada.hold(100, member="x", request_id="h").ok
    till.request("DELETE", f"{ada.path}/members/x").ok
    ada.settle("h", amount=100).ok
    ada.refund("h").ok
    listed = ada.get("/transactions?member=x")["transactions"]
    assert [entry["delta"] for entry in listed] == [100, -100] and ada.books_balance()


def test_purchases_that_are_pinned_count_towards_the_bound(till, monkeypatch):
    monkeypatch.setattr(bounds, "MAX_PURCHASE_POTS", 2)
    ada = till.account()
    ada.buy("pack"), ada.buy("pack")
    ada.hold(ada.balance, request_id="h").ok
    ada.put(monthly_quota=400).ok
    ada.buy("pack"), ada.buy("pack")
    booked = till.stack.functions["meter"].runtime.ledger.read(ada.id).account.booked()
    assert sorted(n for name, n in booked.items() if name[0] == "p") == [2000, 2000, 4000]


def test_an_abandoned_hold_passes_the_audit_after_its_record_has_gone(wallet):
    ada = wallet.account(funds=100)
    ada.hold(10, request_id="h").ok
    wallet.wait(days=40)
    key = layout.record_key(ada.id, "req:h")
    wallet.stack.client("dynamodb").delete_item(
        TableName=wallet.stack.names["Table"], Key={"pk": {"S": key.pk}, "sk": {"S": key.sk}}
    )
    assert ada.get("/audit")["differences"] == []


def test_erasure_does_not_wait_for_stripe_and_closes_the_checkout_later(till):
    ada = till.account(email="ada@example.com")
    ada.post("/checkout", plan="small").ok
    till.stripe.inject("GET /v1/checkout", lambda execute: server_error(), times=2)
    assert till.request("DELETE", ada.path)["done"] is False
    assert ada.view["email"] is None
    till.drain()
    assert till.request("DELETE", ada.path)["done"] is True
    objects = till.stripe.stand_in.state.objects.values()
    assert [o["status"] for o in objects if o["object"] == "checkout.session"] == ["expired"]


@pytest.mark.parametrize("plan", ["large", "year"])
def test_a_subscriber_with_rollover_stays_under_a_kilobyte(deploy, plan):
    year = "allowance = 9000, price_cents = 9000, interval = 'year', rollover_cap = 900"
    till = deploy(CATALOG + f"plans.year = {{ {year} }}")
    ada = Subscriber(till, plan)
    ada.put(email="ada.lovelace@example.com").ok
    ada.buy("pack"), ada.new_key()
    for month in range(9):
        ada.charge(3000 + 37 * month).ok
        till.at(ada.view["billing_cycle_end"])
        if plan == "large":
            ada.stripe("renew")
    ada.charge(5).ok
    key = layout.account_key(ada.id)
    item = till.stack.client("dynamodb").get_item(
        TableName=till.stack.names["Table"], Key={"pk": {"S": key.pk}, "sk": {"S": key.sk}}
    )["Item"]
    assert sum(len(name) + len(*value.values()) for name, value in item.items()) < 1024
