"""API Gateway decodes a path before it routes it, and so does the sandbox."""

from urllib.parse import quote

import pytest

from tokentill_client import Tokentill

AWKWARD = ["job/42", "a?b=c", "a#b", "100%", "%2F", "..", ".", "a\\b", "a+b &c", "-", "é/ü", "me/"]


def test_an_encoded_slash_splits_the_path_and_a_question_mark_ends_it(wallet):
    wallet.account(funds=5).hold(5, request_id="job/42").ok
    settle = "/v1/accounts/ada/holds/job%2F42/settle"
    assert wallet.post(settle, {"amount": 1}, with_care=False).status == 404
    assert wallet.get("/v1/accounts/ada%3F/balance", with_care=False).status == 404
    settle = "/v1/accounts/me/holds/-/settle?account=ada&request_id=job%2F42"
    assert wallet.post(settle, {"amount": 1}, with_care=False)["current_balance"] == 4


@pytest.mark.parametrize("name", AWKWARD)
def test_the_client_takes_any_id(wallet, name):
    client = Tokentill(wallet.listen(), wallet.key)
    client.grant(name, 10)
    client.hold(name, amount=5, request_id=name).settle(amount=3)
    assert client.transactions(name, request_id=name).count == 1
    assert client.refund(name, name).request_id == name
    assert [row["account"] for row in wallet.get("/v1/admin/accounts")["accounts"]] == [name]


def test_a_customer_cannot_name_another_account_in_the_query(wallet):
    key = wallet.account(funds=5).new_key()["key"]
    wallet.account("bob/x", funds=9)
    for placeholder in ("me", "-"):
        path = f"/v1/accounts/{placeholder}/balance?account={quote('bob/x', safe='')}"
        assert wallet.get(path, key=key).status == 403
    assert wallet.get("/v1/accounts/ada/balance?account=bob%2Fx")["account"] == "ada"
