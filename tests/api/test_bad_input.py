import json

import pytest

from tests.support.service import tokens

OK = {"request_id": "r", "amount": 1}


def nested(depth):
    return {"a": nested(depth - 1)} if depth else 1


CASES = [
    ("/charges", b"{", "body"),
    ("/charges", b"[]", "body"),
    ("/charges", b"\xff\xfe", "body"),
    ("/charges", b'{"request_id": "\\ud800", "amount": 1}', "body"),
    ("/charges", b'{"request_id": "r", "amount": NaN}', "amount"),
    ("/charges", b'{"request_id": "r", "amount": 1, "metadata": {"x": 1e999}}', "metadata.x"),
    ("/charges", b'{"amount": ' + b"9" * 5000 + b"}", ""),
    ("/charges", b"[" * 100_000, "nesting"),
    ("/charges", {**OK, "metadata": nested(32)}, "nesting"),
    ("/charges", {**OK, "metadata": {"x": "y" * 2048}}, "metadata"),
    ("/charges", {**OK, "metadata": {"x": "y" * 2**20}}, "1 MB"),
    *[("/charges", {**OK, "amount": bad}, "amount") for bad in (-1, 1.5, True, "1", 10**12 + 1)],
    *[("/charges", {**OK, "request_id": bad}, "request_id") for bad in ("", "x" * 129, "a\nb", 7)],
    ("/charges", {"amount": 1}, "request_id"),
    ("/charges", {"request_id": "r"}, "amount"),
    ("/charges", {**OK, "amonut": 1}, "amonut"),
    ("/charges", {**OK, "model": "m", "usage": tokens(1)}, "amount"),
    ("/charges", {**OK, "quantity": 2}, "quantity"),
    ("/charges", {**OK, "operation": "chrat"}, 'did you mean "chart"'),
    ("/charges", {**OK, "addons": ["voice"]}, "addons"),
    ("/charges", {**OK, "factors": ["cheap"]}, "factors"),
    ("/charges", {**OK, "key_id": "nope"}, "key_id"),
    ("/charges", {**OK, "app": "nope"}, "app"),
    ("/charges", {"request_id": "r", "model": "m"}, "usage"),
    ("/charges", {"request_id": "r", "usage": tokens(1)}, "model"),
    ("/charges", {"request_id": "r", "operation": "monte_carlo"}, "usage"),
    ("/charges", {"request_id": "r", "model": "m", "input_tokens": 1}, "input_tokens"),
    ("/holds", {"request_id": "r", "model": "m", "input_tokens": 1}, "max_output_tokens"),
    *[("/holds", {**OK, "ttl_seconds": bad}, "ttl_seconds") for bad in (0, 86_401)],
    ("/usage", {"events": [OK] * 201}, "events"),
    ("/usage", {"events": [OK, {"amount": 1}]}, "events.1.request_id"),
    ("/usage", {"events": [OK, {"request_id": "s", "usage": tokens(-1)}]}, "events.1.usage.input"),
    ("/grants", {**OK, "amount": 0}, "amount"),
    ("/grants", {**OK, "expires_at": "2020-01-01T00:00:00Z"}, "expires_at"),
    ("/grants", {**OK, "expires_at": "2030-01-01T00:00:00"}, "expires_at"),
    ("", {"plan": "gold"}, "plan"),
    *[("", {"timezone": bad}, "timezone") for bad in ("Mars/Base", "../etc", "Europe", "/UTC")],
    *[("", {"cost_factor": bad}, "cost_factor") for bad in ("0", "NaN", "1e999999", "x", True)],
    ("", {"email": "a@example.com\r\nBcc: b@example.com"}, "email"),
    ("", {"limits": {"hourly": 1}}, "limits.hourly"),
    ("", {"limits": {"daily": {"amount": -1}}}, "limits.daily.amount"),
    ("", {"limits": {"fast": {"amount": 1, "every": "5m"}}}, "limits.fast.every"),
    (
        "",
        {"limits": {"daily": {"amount": 1, "until": "2020-01-01T00:00:00Z"}}},
        "limits.daily.until",
    ),
    ("", {"limits": {"live_holds": {"amount": 1, "every": "day"}}}, "limits.live_holds"),
]


def test_bad_input_gets_a_4xx_that_names_the_field_and_writes_nothing(till):
    for path, body, named in CASES:
        answer = till.request("POST" if path else "PUT", f"/v1/accounts/ada{path}", body)
        assert answer.status in (400, 413), (path, str(body)[:200], answer.text)
        assert named in answer["error"]["message"], answer.text
    assert not [call for call in till.aws.calls if call.written]


def test_input_at_the_limits_is_accepted(till):
    ada = till.account("é" * 128, unlimited=True)
    assert ada.hold(10**12, request_id="é" * 128, ttl_seconds=86_400).status == 200
    assert ada.charge(1, metadata=nested(31)).status == 200
    assert ada.charge(1, metadata={"x": "y" * 2040}).status == 200
    assert till.post(f"{ada.path}/check", b"\xef\xbb\xbf" + json.dumps(OK).encode()).status == 200


@pytest.mark.parametrize("account", ["x" * 129, "a%00b", "a%0Ab", "%FF", "me"])
def test_a_bad_account_id_is_named(till, account):
    assert till.post(f"/v1/accounts/{account}/charges", OK)["field"] == "account"


def test_awkward_ids_are_distinct_accounts(wallet):
    ids = ["auth0|abc", "a.b+c@example.com", "org#1", "ORG#1", "org", "a/b", "50%25", "50%", "a b"]
    for funds, account_id in enumerate(ids, 10):
        account = wallet.account(account_id, funds=funds)
        account.hold(1, request_id=account_id).ok
        account.settle(account_id, amount=1).ok
    views = [wallet.account(account_id).view for account_id in ids]
    assert [view.pick("account", "current_balance") for view in views] == [
        (account_id, funds) for funds, account_id in enumerate(ids, 9)
    ]


def test_a_balance_stays_within_2_to_the_53(wallet):
    ada = wallet.account(cost_factor="5000")
    results = ada.record({"amount": 10**12}, {"amount": 10**12}).ok["results"]
    assert "2^53" in results[1]["error"]["message"]
    assert ada.balance == -5 * 10**15 and ada.books_balance()


def test_an_account_has_at_most_500_live_holds(wallet):
    ada = wallet.account(funds=1000)
    for _ in range(500):
        ada.hold(1).ok
    refused = ada.hold(1)
    assert (refused.status, refused["limit"]) == (429, "live_holds")
