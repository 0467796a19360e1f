"""Each file in events/ goes through the entry point that Lambda calls, with real settings."""

import json

import pytest

from tests.support.sandbox import ROOT
from tokentill.runtime.wiring import Handler
from tokentill.store.catalogs import read_catalog_text
from tokentill_tools.sandbox.stripe.webhooks import signature

EVENTS = sorted((ROOT / "events").glob("*.json"))
SAMPLE_KEY = "tt_admin_sample"


@pytest.mark.parametrize("path", EVENTS, ids=lambda path: path.stem)
def test_a_sample_event_succeeds(deploy, monkeypatch, path):
    catalog = read_catalog_text("token-budget").replace("[links]", "price = 0.0001\n[links]")
    till = deploy(catalog + "[apps]\nmax_markup_percent = 50", now=None)
    till.request("PUT", "/v1/admin/apps/chess", {}).ok
    till.stack.operator.keys.create("admin", SAMPLE_KEY)
    till.account("user_42", plan="pro").hold(50, request_id="call-1").ok
    function = till.stack.functions[path.stem.partition(".")[0]]
    for name, value in function.runtime.settings.items():
        monkeypatch.setenv(name, value)
    event = json.loads(path.read_text())
    if "stripe-signature" in event.get("headers", {}):
        secret = till.stripe.stand_in.state.secret
        event["headers"]["stripe-signature"] = signature(event["body"].encode(), secret)
    answer = Handler(function.module.handler.handle)(event, None)
    if "routeKey" in event:
        assert answer["statusCode"] == 200, answer
    else:
        assert answer == ({"batchItemFailures": []} if "Records" in event else {})


def test_every_kind_of_trigger_of_every_function_has_a_sample(till):
    def kind(event):
        if "Records" in event:
            return {"aws:sqs": "SQS", "aws:dynamodb": "DynamoDB"}[
                event["Records"][0]["eventSource"]
            ]
        return "HttpApi" if "routeKey" in event else "ScheduleV2"

    samples = {(p.stem.partition(".")[0], kind(json.loads(p.read_text()))) for p in EVENTS}
    assert samples == {
        (function.name, trigger["Type"])
        for function in till.stack.functions.values()
        for trigger in function.properties["Events"].values()
    }
