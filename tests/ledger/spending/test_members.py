from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.service import tokens
from tokentill.store import layout


def limit(account, member, **limits):
    path = f"{account.path}/members" + f"/{member}" * bool(member)
    return account.service.request("PUT", path, {"limits": limits}).ok


def used(account, member, name="total"):
    return account.get(f"/members/{member}").ok["limits"][name]["used"]


def test_parallel_charges_stop_exactly_at_a_members_limit(wallet):
    team = wallet.account(funds=100)
    limit(team, "intern", total=30)
    with ThreadPoolExecutor(16) as pool:
        outcomes = Counter(
            pool.map(lambda m: (m, team.charge(1, member=m).status), ["intern", "lead"] * 60)
        )
    assert outcomes == {("intern", 200): 30, ("intern", 429): 30, ("lead", 200): 60}
    assert (used(team, "intern"), used(team, "lead"), team.balance) == (30, 60, 10)
    assert team.books_balance()


def test_a_limit_counts_holds_until_they_end(wallet):
    team = wallet.account(funds=1000)
    limit(team, "x", daily=50)
    team.hold(30, member="x", request_id="settled").ok
    team.hold(15, member="x", request_id="released").ok
    team.hold(5, member="x", ttl_seconds=60).ok
    refused = team.charge(1, member="x")
    assert (refused.status, refused["limit"], refused["resets_at"]) == (
        429,
        "member_daily",
        "2026-01-16T00:00:00.000Z",
    )
    assert (team.check(amount=1, member="x").status, team.check(amount=1).status) == (429, 200)
    team.settle("settled", amount=10).ok
    team.release("released").ok
    wallet.wait(seconds=61)
    assert [team.check(amount=n, member="x").status for n in (40, 41)] == [200, 429]


def test_changing_a_limit_keeps_what_was_used_and_defaults_fill_the_gaps(wallet):
    team = wallet.account(funds=1000)
    team.charge(40, member="x").ok
    limit(team, None, daily=45, total=500)
    assert team.charge(6, member="x").status == 429
    shown = limit(team, "x", daily=60)["limits"]
    assert [(shown[n]["limit"], shown[n]["used"]) for n in shown] == [
        (60, 40),
        (None, 40),
        (500, 40),
    ]
    assert limit(team, "x", monthly=70)["own_limits"] == {"daily": 60, "monthly": 70}
    assert limit(team, "x", daily=None)["limits"]["daily"]["limit"] == 45
    assert team.charge(46, member="new")["limit"] == "member_daily"


def test_windows_reset_and_a_refund_frees_only_its_own(wallet):
    team = wallet.account(funds=1000)
    team.charge(7, member="x", request_id="yesterday").ok
    wallet.wait(days=1)
    team.record({"amount": 5, "member": "x"}).ok
    team.refund("yesterday").ok
    assert [used(team, "x", name) for name in ("daily", "monthly", "total")] == [5, 5, 5]


def test_a_removed_member_starts_afresh_and_loses_its_credentials(wallet):
    team = wallet.account(funds=100)
    team.charge(9, member="x", request_id="old").ok
    credentials = team.new_key(member="x")["key"], team.post("/sessions", member="x")["token"]
    wallet.request("DELETE", f"{team.path}/members/x").ok
    assert team.get("/members/x").status == 404 and team.get("/members")["members"] == []
    assert [team.get("/balance", key=key).status for key in credentials] == [401, 401]
    team.charge(2, member="x").ok
    team.refund("old").ok
    assert (used(team, "x"), team.balance) == (2, 98)
    assert wallet.request("DELETE", f"{team.path}/members/nobody").status == 404


def test_members_page_in_the_order_of_their_ids(wallet):
    team, names = wallet.account(funds=100), ["a", "a b", "a/b?", "b", "é", "😀"]
    for name in reversed(names):
        team.charge(1, member=name).ok
    listed, cursor = [], ""
    while cursor is not None:
        page = team.get(f"/members?limit=4&cursor={cursor}").ok
        listed, cursor = listed + page["members"], page["next_cursor"]
    assert [row["member"] for row in listed] == names
    assert used(team, "a%2Fb%3F") == 1


@pytest.mark.parametrize("rolled_up", [False, True])
def test_usage_and_transactions_break_down_by_member(wallet, rolled_up):
    team = wallet.account(funds=1000)
    team.hold(member="x", model="small", input_tokens=9, max_output_tokens=9, request_id="h").ok
    team.settle("h", usage=tokens(10, 10)).ok
    team.charge(7, member="y").ok
    team.charge(100).ok
    if rolled_up:
        wallet.drain()
    assert [(r["member"], r["tokens"]) for r in team.get("/usage")["by_member"]] == [
        ("x", 30),
        ("y", 7),
    ]
    own = team.get("/usage?member=x").ok
    assert (own["daily"][0]["tokens_consumed"], own["by_model"][0]["model"]) == (30, "small")
    assert [e["cost"] for e in team.get("/transactions?member=y")["transactions"]] == [7]


def test_a_members_credential_sees_only_its_own(wallet):
    team = wallet.account(funds=100, email="owner@example.com")
    team.charge(3, member="x").ok
    team.charge(4, member="y").ok
    for key in team.new_key(member="x")["key"], team.post("/sessions", member="x")["token"]:
        assert [e["cost"] for e in team.get("/transactions", key=key)["transactions"]] == [3]
        assert team.get("/transactions?format=csv", key=key).text.count("debit") == 1
        assert [row["member"] for row in team.get("/usage", key=key)["by_member"]] == ["x"]
        balance = team.get("/balance", key=key)
        assert balance["member"]["limits"]["total"]["used"] == 3 and "owner@" not in balance.text
        for path in ("/transactions?member=y", "/usage?member=y", "/members/y"):
            assert team.get(path, key=key).status == 403


def test_work_under_a_members_key_is_that_members(wallet):
    team = wallet.account(funds=100)
    key_id = team.new_key(member="x")["key_id"]
    limit(team, "x", total=10)
    team.hold(8, key_id=key_id, request_id="h").ok
    assert team.charge(3, key_id=key_id)["limit"] == "member_total"
    assert team.charge(3, key_id=key_id, member="y").refusal == (400, "invalid_request")
    team.settle("h", amount=6).ok
    assert used(team, "x") == 6


def test_a_keys_limit_can_be_changed_and_keeps_its_use(wallet):
    ada = wallet.account(funds=100)
    key_id = ada.new_key(monthly_limit=10, label="cron")["key_id"]
    ada.charge(10, key_id=key_id).ok
    raised = ada.patch(f"/keys/{key_id}", monthly_limit=12).ok
    assert raised.pick("monthly_limit", "used_this_month", "label") == (12, 10, "cron")
    assert [ada.charge(n, key_id=key_id).status for n in (3, 2)] == [429, 200]
    ada.patch(f"/keys/{key_id}", monthly_limit=None).ok
    ada.charge(20, key_id=key_id).ok
    assert ada.patch(f"/keys/{key_id}", monthly_limit=40)["used_this_month"] == 32
    assert wallet.account("bob", funds=1).patch(f"/keys/{key_id}", monthly_limit=1).status == 404


def storage_of(wallet, action):
    """Calls, items read and items written."""
    wallet.aws.calls.clear()
    action().ok
    requests = [call.request for call in wallet.aws.calls]
    read = sum(len(t["Keys"]) for r in requests for t in r.get("RequestItems", {}).values())
    return len(requests), read, sum(len(r.get("TransactItems", ())) for r in requests)


def test_a_member_costs_one_item_however_many_there_are(wallet):
    team = wallet.account(funds=9000)
    table = wallet.stack.functions["meter"].runtime.table
    team.charge(1, member="first").ok
    size = len(table.get(layout.account_key("ada")).body)
    assert storage_of(wallet, lambda: team.charge(1)) == (2, 2, 3)
    for start in range(0, 400, 200):
        team.record(*({"amount": 1, "member": f"m{start + n}"} for n in range(200))).ok
    assert storage_of(wallet, lambda: team.charge(1, member="m7")) == (2, 3, 4)
    assert len(table.get(layout.account_key("ada")).body) <= size + 10  # its counts' digits
