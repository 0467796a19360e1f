"""Under `rounding = "carry"`, an account pays the exact sum of its calls, rounded up once."""

import csv
import io
import itertools

import pytest

from tests.support.service import tokens
from tokentill.store import layout

CATALOG = """
default_plan = "none"
unit = { name = "credit", price = 0.01, rounding = "carry" }
plans.none = {}
plans.monthly = { allowance = 1 }
packs.pack = { price_cents = 1000, credits = 1000 }
operations.chat = { cost = 0.0255 }
operations.tenth = { cost = 0.1 }
models.thirds = { input = 1, output = 1, per_tokens = 3 }
apps.max_markup_percent = 25
"""


@pytest.fixture
def till(deploy):
    return deploy(CATALOG)


def tenths(count, **more):
    return {"operation": "tenth", "quantity": count, **more}


def test_the_fraction_is_kept_for_the_next_call(till):
    ada = till.account(funds=10)
    answers = [ada.charge(operation="chat") for _ in range(40)]
    assert [answer["charged"] for answer in answers] == [1, *[0] * 38, 1]
    assert {answer["exact_cost"] for answer in answers} == {"0.0255"}
    assert [(t["cost"], t["exact_cost"]) for t in ada.transactions[:2]] == [
        (1, "0.0255"),
        (0, "0.0255"),
    ]
    rows = list(csv.DictReader(io.StringIO(ada.get("/transactions?format=csv").text)))
    assert (rows[1]["cost"], rows[1]["exact_cost"]) == ("0", "0.0255")
    assert ada.balance == 8 and ada.books_balance()


def test_thirds_make_a_whole(till):
    ada = till.account(funds=10)
    assert [ada.charge(model="thirds", usage=tokens(1))["charged"] for _ in "abcd"] == [1, 0, 0, 1]


def test_a_replay_adds_no_fraction(till):
    ada = till.account(funds=10)
    answers = [ada.charge(**tenths(6), request_id="same") for _ in range(3)]
    assert answers[0] == answers[2] and ada.charge(**tenths(4))["charged"] == 0


@pytest.mark.parametrize("order", [*itertools.permutations([6, 13, 25])])
def test_refunds_in_any_order_leave_the_rest_rounded_up_once(till, order):
    ada, standing = till.account(funds=10), 44
    for size in (6, 13, 25):
        ada.charge(**tenths(size), request_id=str(size)).ok
    for size in order:
        before, answer, standing = ada.balance, ada.refund(str(size)), standing - size
        assert answer["current_balance"] == 10 + -standing // 10 == before + answer["refunded"]
        assert answer["exact_cost"] == str(size / 10)
    assert ada.books_balance()


def test_a_failed_call_leaves_the_carry_as_it_was(till):
    ada = till.account(funds=10)
    ada.charge(**tenths(6)).ok
    failed = ada.charge(**tenths(6), response_status=500)
    assert failed.pick("charged", "exact_cost", "current_balance") == (0, "0", 9)
    assert [ada.charge(**tenths(n))["charged"] for n in (4, 1)] == [0, 1]


def test_a_hold_and_a_quote_round_up_on_their_own(till):
    ada = till.account(funds=10)
    ada.charge(**tenths(1)).ok
    assert till.quote(**tenths(11)).pick("cost", "exact_cost") == (2, "1.1")
    assert ada.hold(**tenths(11), request_id="h")["held"] == 2
    assert ada.settle("h").pick("charged", "exact_cost") == (1, "1.1")


def test_a_settles_lines_are_summed_exactly_and_refunded_whole(till):
    ada = till.account(funds=10)
    ada.hold(5, request_id="h").ok
    settled = ada.settle("h", lines=[tenths(7), {"amount": 2}, tenths(7), tenths(6)])
    assert settled.pick("charged", "exact_cost") == (4, "4")
    assert ada.refund("h").pick("refunded", "current_balance") == (4, 10) and ada.books_balance()


def test_the_last_credit_can_be_used_up_and_a_debtor_cannot_work(till):
    ada = till.account(funds=1)
    assert [ada.charge(**tenths(4)).status for _ in range(3)] == [200, 200, 402]
    ada.record({"amount": 1}).ok
    assert ada.charge(**tenths(1)).refusal == (402, "insufficient_credits")


def test_a_limit_stops_calls_that_would_take_no_whole_credit(till):
    ada = till.account(funds=10)
    ada.charge(**tenths(1)).ok
    till.request("PUT", f"{ada.path}/members/bob", {"limits": {"daily": 0}}).ok
    assert ada.charge(**tenths(1), member="bob").refusal == (429, "limit_exceeded")


def test_unlimited_work_neither_uses_nor_leaves_paid_credit(till):
    ada = till.account(funds=10, unlimited=True)
    ada.charge(**tenths(1), request_id="free").ok
    ada.put(unlimited=False).ok
    assert ada.charge(**tenths(5))["current_balance"] == 9
    assert ada.refund("free")["current_balance"] == 9 and ada.books_balance()


def test_a_refund_does_not_turn_last_months_allowance_into_credit(till):
    ada = till.account(plan="monthly")
    for name in "ab":
        ada.charge(**tenths(4), request_id=name).ok
    till.at("2026-02-02T00:00:00Z")
    assert [ada.refund(name)["refunded"] for name in "ab"] == [0, 1]
    assert ada.balance == 1 and ada.books_balance()


def test_a_refund_on_a_later_day_gives_the_limits_no_more_than_was_used(till):
    ada = till.account(funds=10, limits={"daily": 5})
    ada.charge(**tenths(4), request_id="a").ok
    till.wait(days=1)
    ada.charge(**tenths(4), request_id="b").ok
    assert [ada.refund(name)["refunded"] for name in "ab"] == [0, 1]
    assert {name: limit["used"] for name, limit in ada.view["limits"].items()} == dict.fromkeys(
        ("daily", "monthly", "total"), 0
    )
    assert ada.books_balance()


def test_a_fraction_outlasts_a_catalog_that_rounds_up(till):
    ada = till.account(funds=10)
    ada.charge(**tenths(4), request_id="a").ok
    till.publish(CATALOG.replace('"carry"', '"up"')).ok
    assert "exact_cost" not in ada.charge(**tenths(4)).ok
    assert ada.refund("a")["current_balance"] == 9 and ada.books_balance()


def test_an_app_earns_its_markup_on_fractions_that_money_paid_for(till):
    till.request("PUT", "/v1/admin/apps/chess", {"markup_percent": "25"}).ok
    ada = till.account(funds=5)
    ada.buy("pack")
    ada.record(*[tenths(4, app="chess")] * 30).ok  # 15 credits, of which 10 were bought
    till.drain()
    assert (ada.balance, till.get("/v1/admin/apps/chess")["earned"]) == (990, 2)
    last = ada.transactions[0]
    assert (last["exact_cost"], last["exact_markup"]) == ("0.5", "0.1")
    ada.refund(last["metadata"]["request_id"]).ok
    till.drain()
    assert till.get("/v1/admin/apps/chess")["earned"] == 1


@pytest.mark.parametrize(
    ("was", "draft", "sums"), [("carry", "up", (2, 20)), ("up", "carry", (20, 2))]
)
def test_what_if_rounds_each_account_up_once(deploy, was, draft, sums):
    till = deploy(CATALOG.replace("carry", was))
    for name in ("ada", "bob"):
        till.account(name).record(*[{"operation": "chat"}] * 10).ok
    answer = till.post("/v1/admin/catalog/what-if", {"toml": CATALOG.replace("carry", draft)})
    assert answer.pick("recorded", "repriced") == sums


def test_the_audit_finds_a_carry_that_the_journal_does_not_explain(till):
    ada = till.account(funds=10)
    ada.charge(**tenths(4)).ok
    table, key = till.stack.client("dynamodb"), layout.account_key("ada")
    place = {"TableName": till.stack.names["Table"]}
    item = table.get_item(**place, Key={"pk": {"S": key.pk}, "sk": {"S": key.sk}})["Item"]
    item["d"]["S"] = item["d"]["S"].replace('"carry":6', '"carry":7')
    table.put_item(**place, Item=item)
    assert ada.get("/audit")["differences"] == ["carried fraction: stored 0.7, journal 0.6"]
