import json

import pytest

from tokentill.reports import audit
from tokentill.store import layout
from tokentill.store.table import Put


def test_the_balance(till):
    ada = till.account(funds=500)
    ada.charge(1000)
    ada.hold(200)
    expected = {
        "current_balance": 49_500,
        "available": 49_300,
        "held": 200,
        "allowance_remaining": 49_000,
        "credits_remaining": 500,
        "unit": "token",
        "display": "49,500 tokens",
        "unlimited": False,
        "plan": "free",
        "plan_display_name": "Free",
        "monthly_quota": 50_000,
        "billing_cycle_end": "2026-02-01T00:00:00.000Z",
        "days_until_refill": 16,
        "suspended": False,
        "entitlements": {"portfolio": False},
        "as_of": "2026-01-15T12:00:00.000Z",
    }
    assert {name: ada.view[name] for name in expected} == expected
    assert len(till.aws.during(lambda: ada.view)) == 1


def test_transactions_page_newest_first_and_clamp_their_limit(wallet):
    ada = wallet.account(funds=1000)
    ada.record(*[{"amount": 1}] * 200)
    limits = {"": 50, "x": 50, "nan": 50, "0": 1, "-4": 1, "7": 7, "999": 200}
    assert {text: ada.get(f"/transactions?limit={text}")["count"] for text in limits} == limits
    seen, cursor = [], ""
    while cursor is not None:
        page = ada.get(f"/transactions?limit=67&cursor={cursor}").ok
        seen += [entry["balance_after"] for entry in page["transactions"]]
        cursor = page["next_cursor"]
    assert seen == list(range(800, 1001))
    assert ada.get("/transactions?cursor=junk")["field"] == "cursor"
    assert wallet.account("nobody").get("/transactions").status == 404


def test_a_callers_metadata_cannot_pose_as_ours(till):
    ada = till.account()
    ada.charge(5, request_id="real", metadata={"request_id": "forged"})
    assert ada.transactions[0]["metadata"]["request_id"] == "real"


@pytest.mark.parametrize(
    ("key", "change", "found"),
    [
        (layout.account_key("ada"), {"pots": [["g", 0, 99]]}, "balance: stored 99, journal 70"),
        (layout.account_key("ada"), {"pots": [["g", 0, 60], ["a", 0, 10, 10]]}, "pot a"),
        (layout.account_key("ada"), {"counters": {"total": [1, None]}}, "total use"),
        (layout.account_key("ada"), {"seq": 9}, "last entry"),
        (layout.account_key("ada"), {"seq": 2}, "last entry"),
        (layout.entry_key("ada", 2), {"moves": {"c": -1}}, "balance after 2"),
    ],
)
def test_the_audit_finds_tampering(wallet, key, change, found):
    ada = wallet.account(funds=100)
    ada.record({"amount": 10}, {"amount": 20})
    table = wallet.stack.operator.table
    item = table.get(key)
    table.commit([Put(key, json.dumps(json.loads(item.body) | change), None, item.attributes)])
    report = ada.get("/audit")
    assert report["ok"] is False and found in str(report["differences"])


def test_a_long_audit_goes_on_from_its_cursor(wallet, monkeypatch):
    monkeypatch.setattr(audit, "ENTRIES_PER_CALL", 4)
    ada = wallet.account(funds=100)
    ada.record(*[{"amount": 1}] * 5)
    first = ada.get("/audit")
    ada.charge(1)
    assert first["ok"] is None
    assert ada.get(f"/audit?cursor={first['next_cursor']}").pick("ok", "entries") == (True, 7)
