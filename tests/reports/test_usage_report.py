import csv
import io
import random
from collections import Counter

import pytest

from tests.support.aws import fail_with, lose_reply
from tests.support.service import tokens
from tokentill.reports import rollups


def recount(account):
    days, endpoints, models = Counter(), Counter(), Counter()
    for entry in account.transactions:
        if entry["reason"] == "debit":
            days[entry["created_at"][:10]] += entry["cost"]
            endpoints[entry["endpoint"]] += entry["cost"]
            models[entry.get("model")] += entry["cost"]
    del endpoints[None], models[None]
    return dict(days), dict(endpoints), dict(models)


def reported(account):
    usage = account.get("/usage").ok
    return (
        {row["day"]: row["tokens_consumed"] for row in usage["daily"]},
        {row["endpoint"]: row["tokens"] for row in usage["top_endpoints"]},
        {row["model"]: row["tokens"] for row in usage["by_model"]},
    )


def record_stream(till):
    """Returns the list that the records given to `journal` will be kept in."""
    records = []
    for pump in till.stack.pumps:
        if getattr(pump, "function", None) is till.stack.functions["journal"]:
            pump.function = lambda event, real=pump.function: (
                records.extend(event["Records"]),
                real(event),
            )[1]
    return records


def test_usage_equals_a_recount_before_the_stream_after_it_and_after_repeats(till):
    chance, ada, records = random.Random(1), till.account(plan="pro"), record_stream(till)
    for day in range(6):
        for n in range(8):
            work = chance.choice([{"amount": 7}, {"model": f"m{n % 3}", "usage": tokens(n, 5)}])
            operation = chance.choice([None, "monte_carlo", "company_chat"])
            ada.charge(request_id=f"{day}.{n}", operation=operation, **work).ok
        ada.refund(f"{day}.0")
        assert reported(ada) == recount(ada)
        if day % 2:
            till.aws.inject("transact_write_items", lose_reply, function="journal")
            till.drain()
        till.wait(days=4)
    assert reported(ada) == recount(ada)
    stats = till.get("/v1/admin/stats")
    chance.shuffle(records)
    for record in records:
        assert till.stack.functions["journal"]({"Records": [record]}) == {"batchItemFailures": []}
    assert reported(ada) == recount(ada)
    assert till.get("/v1/admin/stats") == stats
    assert stats.pick("spent", "credits_in_circulation") == (
        sum(recount(ada)[0].values()),
        ada.balance,
    )


def test_a_rollup_that_commits_during_a_read_is_counted_once(till):
    ada = till.account()
    ada.charge(5)
    till.aws.inject("query", lambda send: (till.drain(), send())[1], function="balance")
    assert reported(ada)[0] == {"2026-01-15": 5}
    till.aws.inject("query", lambda send: {"Items": []}, function="balance")  # not visible yet
    assert reported(ada)[0] == {"2026-01-15": 5}


def test_the_window_and_the_order(deploy):
    till = deploy("usage-caps")
    ada = till.account()
    ada.record(*[{"amount": n, "operation": f"mode {n}"} for n in range(1, 13)])
    till.wait(days=2)
    ada.record({"amount": 10_000, "calls": 3})
    usage = ada.get("/usage?days=3")
    assert usage["daily"] == [
        {"day": "2026-01-17", "tokens_consumed": 10_000, "calls": 3, "cost": "0.20"},
        {"day": "2026-01-15", "tokens_consumed": 78, "calls": 12, "cost": "0.00156"},
    ]
    assert [row["tokens"] for row in usage["top_endpoints"]] == list(range(12, 2, -1))
    assert len(ada.get("/usage?days=2")["daily"]) == 1
    windows = {"": 30, "abc": 30, "0": 1, "91": 90}
    assert {days: ada.get(f"/usage?days={days}")["window_days"] for days in windows} == windows


def test_a_day_keeps_a_bounded_number_of_labels_and_an_exact_total(till):
    ada = till.account()
    ada.record(*[{"model": f"m{n}", "usage": tokens(1)} for n in range(200)])
    till.drain()
    days, _, models = reported(ada)
    assert (days["2026-01-15"], len(models), models["(other)"]) == (200, rollups.MAX_LABELS + 1, 50)


@pytest.mark.long
def test_a_usage_read_takes_the_same_items_at_1000_and_10000_calls_a_day(till):
    accounts = {calls: till.account(f"a{calls}", unlimited=True) for calls in (1000, 10_000)}
    for day in range(30):
        for calls, account in accounts.items():
            # One day in full; on the others one event stands for the day's calls.
            for _ in range(calls // 200 if day == 29 else 0):
                account.record(*[{"amount": 1}] * 200).ok
            if day < 29:
                account.record({"amount": calls, "calls": calls}).ok
        till.wait(days=day < 29)
    till.drain()
    till.get("/v1/admin/keys").ok  # fills the key cache again
    for calls, account in accounts.items():
        reads = till.aws.during(lambda a=account: a.get("/usage").ok)
        assert (len(reads), sum(len(call.read) for call in reads)) == (3, 32)
        assert {day["calls"] for day in account.get("/usage")["daily"]} == {calls}


def test_one_bad_record_neither_blocks_the_rest_nor_is_lost(till):
    ada, bob, records = till.account("ada"), till.account("bob"), record_stream(till)
    ada.charge(5)
    bob.charge(7)
    denied = fail_with("AccessDeniedException")  # for the two together, and then for ada's alone
    till.aws.inject("transact_write_items", denied, times=2, function="journal")
    assert till.stack.pump() and till.get("/v1/admin/stats")["spent"] == 7
    till.drain()
    assert till.get("/v1/admin/stats")["spent"] == 12

    broken = {**records[0], "dynamodb": {"SequenceNumber": "1", "NewImage": {"pk": {"S": "?"}}}}
    assert till.stack.functions["journal"]({"Records": [broken]}) == {"batchItemFailures": []}
    till.drain()
    assert till.dead_letters() == [{"dynamodb": {"NewImage": {"pk": {"S": "?"}}}}]


def test_filters_notes_and_csv(till):
    ada = till.account()
    key = ada.new_key(label="=cmd()")
    ada.charge(5, request_id="old")
    till.wait(days=3)
    ada.charge(
        request_id="+new",
        model="@m",
        usage=tokens(3, 4),
        key_id=key["key_id"],
        metadata={"a": "<b>"},
    )
    ada.refund("old")

    def deltas(query):
        return [entry["delta"] for entry in ada.get(f"/transactions?{query}").ok["transactions"]]

    assert (deltas("reason=debit"), deltas("days=2"), deltas("request_id=old")) == (
        [-7, -5],
        [5, -7],
        [5, -5],
    )
    assert ada.get("/transactions?reason=typo")["field"] == "reason"

    note = '=1+1,"<script>"\r\nnext line'
    assert ada.patch("/transactions/3", note=note)["note"] == note == ada.transactions[1]["note"]
    assert (
        ada.patch("/transactions/9", note="x").status
        == ada.patch("/transactions/x", note="x").status
        == 404
    )
    assert ada.patch("/transactions/3", note="x" * 501)["field"] == "note"
    page = ada.get("/transactions?format=csv&limit=2")
    _, row = csv.DictReader(io.StringIO(page.text, newline=""))
    shown = [
        row[name] for name in ("note", "request_id", "model", "key_label", "delta", "total_tokens")
    ]
    assert shown == [f"'{note}", "'+new", "'@m", "'=cmd()", "-7", "7"]
    assert deltas(f"cursor={page.headers['X-Next-Cursor']}") == [-5, 50_000]
    assert ada.patch("/transactions/3", note=None)["note"] is None
    assert ada.books_balance()
