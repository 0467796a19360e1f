import json

import pytest

from tests.support.aws import Crash, fail_with
from tests.support.service import tokens
from tests.support.stripe import SHOP
from tokentill import erasure

SECRET = "private"


@pytest.fixture
def shop(deploy):
    return deploy("any_operation_label = true\n" + SHOP + "models.m = { input = 1, output = 1 }")


def erase(account):
    return account.service.request("DELETE", account.path)


def stored(till):
    table, dynamodb = till.stack.names["Table"], till.stack.client("dynamodb")
    return json.dumps(dynamodb.scan(TableName=table)["Items"])


def fill(ada):
    """Puts the secret everywhere that a caller's words can go."""
    words = {"metadata": {"prompt": SECRET}, "operation": f"{SECRET} chat"}
    ada.put(email=f"{SECRET}@example.com").ok
    ada.grant(500, reason=SECRET).ok
    ada.patch("/alerts", enabled=True, email=f"{SECRET}.alerts@example.com").ok
    used, unused, live = (ada.new_key(label=SECRET, monthly_limit=99) for _ in range(3))
    ada.service.request(
        "PATCH", f"{ada.path}/alerts", {"email": f"{SECRET}@x.com"}, key=live["key"]
    )
    ada.charge(model="m", usage=tokens(5), key_id=used["key_id"], request_id="c", **words).ok
    ada.charge(3, request_id="undone", **words).ok
    ada.refund("undone").ok
    ada.hold(7, request_id="h", **words).ok
    ada.patch(f"/transactions/{ada.transactions[0]['id']}", note=SECRET).ok
    for key in (used, unused):
        ada.service.request("DELETE", f"{ada.path}/keys/{key['key_id']}").ok
    ada.service.drain()
    return live["key"], ada.post("/sessions")["token"]


def test_words_go_from_everywhere_and_amounts_stay(shop):
    ada, bob = shop.account(), shop.account("bob", email="bob@example.com")
    bobs_key = bob.new_key(label="his own")["key"]
    payment = ada.buy("thousand")
    ada.patch("/auto-recharge", enabled=True).ok
    credentials = fill(ada)
    before = ada.movements, shop.get("/v1/admin/stats"), ada.get("/usage")["daily"]
    assert stored(shop).count(SECRET) > 12

    assert erase(ada) == {"account": "ada", "done": True}
    assert SECRET not in stored(shop) and "his own" in stored(shop)
    assert [ada.get("/balance", key=key).status for key in credentials] == [401, 401]
    assert bob.get("/balance", key=bobs_key)["email"] == "bob@example.com"
    shop.drain()
    assert (ada.movements, shop.get("/v1/admin/stats"), ada.get("/usage")["daily"]) == before
    assert shop.sent("events")[-1]["type"] == "account.erased"

    assert ada.settle("h", amount=7)["charged"] == 7 and ada.refund("c")["refunded"] == 5
    shop.stripe.do(f"payments/{payment}/refund")
    ada.charge(ada.balance).ok
    shop.drain()
    assert ada.movements[-2] == ("clawback", -1000) and shop.stripe.recharges == []
    assert ada.books_balance() and SECRET not in stored(shop)


@pytest.mark.parametrize("how", ["by itself", "by asking again", "after a crash", "after an error"])
def test_a_long_journal_is_erased_in_parts(shop, monkeypatch, how):
    monkeypatch.setattr(erasure, "PAGE", 4)
    monkeypatch.setattr(erasure, "PAGES_PER_CALL", 3)
    ada = shop.account()
    fill(ada)
    ada.record(*[{"amount": 1, "metadata": {"prompt": SECRET}}] * 30).ok
    if how == "after an error":
        shop.aws.inject("query", fail_with("AccessDeniedException"), function="admin")
    assert not erase(ada).get("done") and SECRET in stored(shop)
    if how == "after a crash":

        def crash(send):
            send()
            raise Crash

        shop.aws.inject("transact_write_items", crash)
        with pytest.raises(Crash):
            erase(ada)
    if how == "by asking again":
        assert any(erase(ada).ok["done"] for _ in range(9))
    else:
        shop.drain()
        assert SECRET not in stored(shop) and erase(ada)["done"]
    assert SECRET not in stored(shop) and ada.books_balance()


def test_what_is_stored_later_can_be_erased_in_its_turn(shop):
    ada = shop.account(funds=5)
    erase(ada).ok
    ada.patch(f"/transactions/{ada.transactions[0]['id']}", note=SECRET).ok
    assert erase(ada)["done"] and SECRET not in stored(shop)


def test_a_subscriber_and_a_stranger_are_refused(shop):
    ada = shop.account(email="ada@example.com")
    subscription = ada.buy(plan="small")["subscription_id"]
    assert shop.aws.writes_during(lambda: erase(ada)) == []
    assert erase(ada).refusal == (409, "subscription_conflict")
    assert erase(shop.account("nobody")).status == 404
    shop.stripe.do(f"subscriptions/{subscription}/cancel")
    assert erase(ada)["done"] and ada.view["email"] is None
