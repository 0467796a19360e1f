"""An operator can see what happened, and who did it."""

import json

from tests.support.aws import fail_with
from tokentill.runtime.wiring import PING, Handler, aws_client


def test_a_requests_id_is_on_its_answer_and_on_its_log_lines(till, monkeypatch, capsys):
    meter = till.stack.functions["meter"].runtime
    lines = []
    monkeypatch.setattr(
        meter.logger.registered_handler,
        "emit",
        lambda r: lines.append(meter.logger.registered_handler.format(r)),
    )
    till.aws.inject("batch_get_item", fail_with("AccessDeniedException"), times=2)
    answers = [till.account().charge(10**9) for _ in range(3)]
    assert [answer.status for answer in answers] == [500, 500, 402]
    logged = [json.loads(line)["correlation_id"] for line in (*lines, till.stack.metrics[-1])]
    assert (
        logged == [answer.headers["X-Request-Id"] for answer in answers] and len(set(logged)) == 3
    )


def test_each_change_and_publication_names_its_admin_key(till):
    key = till.post("/v1/admin/keys", {"role": "admin"}).ok
    ada = till.account(funds=5)
    listed = ada.movements
    for _ in range(2):  # the second changes nothing
        body = {"email": "ada@example.com", "cost_factor": "0.5", "limits": {"daily": 9}}
        till.request("PUT", ada.path, body, key=key["key"]).ok
    [change] = ada.get("/transactions?reason=account_change")["transactions"]
    changed = {"email": True, "cost_factor": "0.5", "limits": {"daily": 9}}
    assert change["metadata"] == {"admin_user_id": key["key_id"], "set": changed}
    assert ada.movements == listed and ada.books_balance()

    toml = till.get("/v1/admin/catalog")["versions"][0]["toml"]
    till.post("/v1/admin/catalog", {"toml": toml + "\n"}, key=key["key"]).ok
    versions = till.get("/v1/admin/catalog")["versions"]
    assert [version["admin_user_id"] for version in versions] == [None, key["key_id"]]


def test_a_ping_changes_nothing(till, monkeypatch):
    payouts = till.stack.functions["payouts"]
    for name, value in payouts.runtime.settings.items():
        monkeypatch.setenv(name, value)
    assert Handler(lambda *_: 1 / 0)(PING, None) == {"catalog_version": 1}


def test_aws_region_goes_before_the_default_one(monkeypatch):
    monkeypatch.setenv("AWS_REGION", "eu-west-3")
    assert aws_client("sqs").meta.region_name == "eu-west-3"
