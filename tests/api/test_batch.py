import random
import threading

import pytest

from tests.support.aws import fail_with, lose_reply
from tests.support.service import tokens
from tokentill.ledger.spending import metering
from tokentill.store.retry import Pacer

COMMIT = "transact_write_items"
PATHS = {
    "check": "check",
    "charge": "charges",
    "hold": "holds",
    "settle": "holds/{}/settle",
    "release": "holds/{}/release",
    "refund": "charges/{}/refund",
}


def item(action, request_id=None, account="ada", **body):
    return {"action": action, "account": account, "request_id": request_id, "body": body}


def batch(till, items, **options):
    return till.post("/v1/batch", {"items": items}, **options).ok["results"]


def statuses(till, *items, **options):
    return [result["status"] for result in batch(till, list(items), **options)]


def alone(till, given):
    path = f"/v1/accounts/{given['account']}/{PATHS[given['action']].format(given['request_id'])}"
    answer = till.post(path, given["body"] | {"request_id": given["request_id"]})
    own = ("Idempotent-Replayed", "Retry-After", "Hold-Released", "Hold-Ended")
    headers = {name: answer.headers[name] for name in own if name in answer.headers}
    return {"status": answer.status, "body": dict(answer), "headers": headers}


def random_item(chance):
    action, name = chance.choice([*PATHS, "hold", "settle"]), f"r{chance.randrange(25)}"
    work = chance.choice(
        [
            {"amount": chance.choice([5, 40])},
            {"amount": 9, "member": "x"},
            {"amount": 3, "response_status": 500},
            {"model": "small", "usage": tokens(4, 4)},
            {"model": "unknown", "usage": tokens(1)},
            {"operation": "look"},
            {"amount": -1},
        ]
    )
    if action == "settle" and chance.random() < 0.5:
        following = chance.choice([{"amount": 7}, {"amount": 900}, {"operation": "unknown"}])
        work = {"lines": [{"amount": 1}] * chance.choice([2, 60])}
        work["next_hold"] = {"request_id": f"r{chance.randrange(40)}", **following}
    body = {} if action in ("release", "refund") else work
    return item(action, name, chance.choice(["ada", "ada", "bob", "new"]), **body)


@pytest.mark.parametrize("seed", range(4))
def test_each_item_is_answered_and_booked_as_it_would_be_alone(deploy, wallet, seed):
    twin, chance = (
        deploy(wallet.stack.operator.catalogs.get().versions[0].toml),
        random.Random(seed),
    )
    for till in (wallet, twin):
        till.account("ada", funds=400, limits={"daily": 380})
        till.account("bob", funds=60)
        till.request("PUT", "/v1/accounts/ada/members/x", {"limits": {"total": 20}}).ok
    items = [random_item(chance) for _ in range(200)]
    results = batch(wallet, items)
    assert results == [alone(twin, given) for given in items]
    assert {200, 400, 402, 404, 409} <= {result["status"] for result in results}
    for name in ("ada", "bob", "new"):
        ours, theirs = wallet.account(name), twin.account(name)
        assert (ours.view, ours.movements) == (theirs.view, theirs.movements)
        assert ours.books_balance()


def test_it_takes_as_few_transactions_as_fit(wallet):
    wallet.account(funds=1000)
    for action, sizes in (("hold", [100, 100, 3]), ("settle", [99, 99, 99, 99, 9])):
        items = [item(action, f"r{n}", amount=1) for n in range(200)]
        calls = wallet.aws.during(lambda items=items: batch(wallet, items))
        assert [len(call.written) for call in calls if call.written] == sizes


def test_a_settle_that_is_refused_late_leaves_nothing_behind(wallet):
    ada = wallet.account(funds=100)
    bad = item("settle", "h", amount=7, next_hold={"request_id": "n", "operation": "unknown"})
    assert statuses(wallet, item("hold", "h", amount=9), bad, item("usage", "u", amount=1)) == [
        200,
        400,
        200,
    ]
    assert ada.view.pick("current_balance", "held") == (99, 9)


def test_checks_write_nothing_and_see_what_went_before(wallet):
    checks = [item("check", amount=6), item("check", account="nobody", amount=1)]
    wallet.account(funds=10)
    assert wallet.aws.writes_during(lambda: batch(wallet, checks)) == []
    assert statuses(wallet, checks[0], item("charge", "c", amount=5), *checks) == [
        200,
        200,
        402,
        402,
    ]


def test_a_malformed_item_fails_alone(wallet):
    ada, deep = wallet.account(funds=10), {}
    for _ in range(40):
        deep = {"a": deep}
    bad = {
        "body": 7,
        "action": item("grant", "a", amount=1),
        "account": item("charge", "b", account="me", amount=1),
        "request_id": item("settle", amount=1),
        "amount": item("charge", "c", amount=float("nan")),
        "metadata": item("charge", "d", amount=1, metadata=deep),
        "usage": item("usage", "e", model="small", usage={}),
    }
    *refused, good = batch(wallet, [*bad.values(), item("charge", "f", amount=1)])
    assert [(r["status"], r["body"]["field"]) for r in refused] == [(400, name) for name in bad]
    assert (good["status"], ada.balance) == (200, 9)
    assert wallet.post("/v1/batch", {"items": [item("check")] * 201})["field"] == "items"


def test_a_bug_that_one_item_meets_fails_no_other(wallet, monkeypatch):
    ada = wallet.account(funds=10)
    monkeypatch.setattr(metering.Release, "run", lambda _, books: books.account.pots.clear() + 1)
    assert statuses(
        wallet, item("charge", "a", amount=1), item("release", "x"), item("charge", "b", amount=2)
    ) == [200, 500, 200]
    assert ada.balance == 7 and ada.books_balance()


def test_accounts_go_side_by_side_and_a_busy_one_fails_alone(wallet):
    slow, quick = (wallet.account(name, funds=10) for name in ("slow", "quick"))
    wallet.stack.functions["meter"].runtime.table.pacer = Pacer(deadline_seconds=0)
    other_is_done = threading.Event()

    def stall_the_slow_one(send):
        if send.call.written[0]["pk"]["S"] == "A#quick":
            return (send(), other_is_done.set())[0]
        assert other_is_done.wait(30)
        return fail_with("ThrottlingException")(send)

    wallet.aws.inject(COMMIT, stall_the_slow_one, times=2)
    items = [
        item("charge", name, account, amount=1) for account in ("slow", "quick") for name in "ab"
    ]
    results = batch(wallet, items)
    assert [result["status"] for result in results] == [503, 503, 200, 200]
    assert (results[0]["headers"], slow.balance, quick.balance) == ({"Retry-After": "1"}, 10, 8)


def test_a_lost_reply_bills_each_once(wallet):
    ada = wallet.account(funds=10)
    wallet.aws.inject(COMMIT, lose_reply)
    assert statuses(wallet, item("hold", "h", amount=9), item("settle", "h", amount=4)) == [
        200,
        200,
    ]
    assert ada.view.pick("current_balance", "held") == (6, 0)


def test_an_apps_key_reaches_only_its_own_wallet_and_requests(deploy):
    till = deploy("dollar-wallet")
    till.account("bob", funds=100)
    till.account("ada", funds=100).charge(5, request_id="theirs").ok
    till.request("PUT", "/v1/admin/apps/chess", {"developer": "ada"}).ok
    key = till.post("/v1/admin/keys", {"role": "app", "app": "chess"})["key"]
    charges = [item("charge", "c", account, amount=1) for account in ("me", "ada", "bob")]
    assert statuses(till, *charges, item("refund", "theirs"), key=key) == [200, 200, 403, 403]
    assert till.account("ada").balance == 94
