import json
import re

import pytest

from tests.support.aws import granted
from tests.support.sandbox import ROOT
from tokentill.store import catalogs
from tokentill_tools.sandbox.functions import load_module
from tokentill_tools.sandbox.gateway import json_reply
from tokentill_tools.sandbox.server import Server
from tokentill_tools.sandbox.template import load_template, resources


def test_the_template_and_the_handlers_list_the_same_routes(till):
    served = {
        key: function
        for function in till.stack.functions.values()
        for key in getattr(getattr(function.module, "api", None), "routes", ())
    }
    assert served == till.stack.gateway.routes
    assert not [key for key in served if "_dev" in key]


def test_the_table_is_on_demand_encrypted_recoverable_and_outlives_the_stack():
    table = load_template()["Resources"]["Table"]
    assert (table["DeletionPolicy"], table["UpdateReplacePolicy"]) == ("Retain", "Retain")
    properties = table["Properties"]
    assert properties["BillingMode"] == "PAY_PER_REQUEST"
    assert properties["SSESpecification"]["SSEEnabled"]
    assert properties["PointInTimeRecoverySpecification"]["PointInTimeRecoveryEnabled"]


def test_no_function_may_scan_delete_or_use_a_wildcard(till):
    for function in till.stack.functions.values():
        for action, resource in granted(function):
            assert not any(word in action for word in ("*", "Scan", "Delete", "Update"))
            assert resource != "*"


def test_alarms_watch_5xx_dead_letters_and_stream_lag():
    alarms = resources("AWS::CloudWatch::Alarm").values()
    watched = {alarm["MetricName"] for alarm in alarms}
    assert {"5xx", "ApproximateNumberOfMessagesVisible", "IteratorAge"} <= watched
    assert all(alarm["AlarmActions"] == [{"!Ref": "AlertsTopic"}] for alarm in alarms)
    queues = resources("AWS::SQS::Queue")
    assert [name for name in queues if "RedrivePolicy" not in queues[name]] == ["DeadLetters"]


def test_open_routes_have_the_lowest_throttle_and_metering_its_own(till):
    [api] = resources("AWS::Serverless::HttpApi").values()
    limits = {
        key: found["ThrottlingRateLimit"]["!Ref"] for key, found in api["RouteSettings"].items()
    }
    assert limits.keys() <= till.stack.gateway.routes.keys()  # or the stage is not created
    for key, function in till.stack.gateway.routes.items():
        is_open = "anonymous" in function.module.api.routes[key].access
        assert (limits.get(key) == "OpenRateLimit") == is_open, key
        assert function.name != "meter" or limits[key] == "MeterRateLimit"


def test_the_access_log_has_no_path_query_or_header():
    [api] = resources("AWS::Serverless::HttpApi").values()
    logged = json.loads(api["AccessLogSettings"]["Format"]).values()
    assert "$context.requestId" in logged
    assert not re.search("path|query|header|authorizer|message", str(logged), re.IGNORECASE)


def test_every_schedule_and_stream_has_an_alarm_that_the_manual_explains():
    alarms = resources("AWS::CloudWatch::Alarm")
    watched = {
        (alarm["MetricName"], dimension["Value"].get("!Ref"))
        for alarm in alarms.values()
        for dimension in alarm.get("Dimensions", ())
    }
    for name, function in resources("AWS::Serverless::Function").items():
        kinds = {event["Type"] for event in function.get("Events", {}).values()}
        assert ("ScheduleV2" in kinds) <= (("Errors", name) in watched)
        assert ("DynamoDB" in kinds) <= (("IteratorAge", name) in watched)
    manual = (ROOT / "docs/operating/operations.md").read_text()
    assert [name for name in alarms if f"`{name}`" not in manual] == []


def test_twin_functions_differ_only_in_their_triggers():
    """The sandbox runs them as one, so only the first one's policy is ever tried."""
    first = {}
    for function in resources("AWS::Serverless::Function").values():
        own = {**function, "Events": None}
        assert first.setdefault(function["CodeUri"], own) == own


def test_the_dashboard_is_json():
    [dashboard] = resources("AWS::CloudWatch::Dashboard").values()
    assert len(json.loads(dashboard["DashboardBody"]["!Sub"][0])["widgets"]) > 5


def test_the_layer_is_built_for_the_functions_python():
    version = load_template()["Globals"]["Function"]["Runtime"].removeprefix("python")
    assert f"VERSION = {version}\n" in (ROOT / "layers/core/Makefile").read_text()


@pytest.mark.parametrize(
    ("step", "catalog", "reason"),
    [
        ("Create", "mine", None),
        ("Update", "llm-credits", None),
        ("Update", "mien", "mine"),
        ("Create", "broken", "default_plan"),
        ("Delete", "mien", None),
    ],
)
def test_a_wrong_catalog_fails_the_deploy(tmp_path, monkeypatch, step, catalog, reason):
    monkeypatch.setattr(catalogs, "OWN", tmp_path)
    (tmp_path / "broken.toml").write_text('unit.name = "x"\nplans.p = {}')
    (tmp_path / "mine.toml").write_text('default_plan = "p"\nunit.name = "x"\nplans.p = {}')
    replies = []
    with Server() as server:
        server.start(lambda request: replies.append(json.loads(request.body)) or json_reply({}))
        event = dict.fromkeys(("StackId", "RequestId", "LogicalResourceId"), "id")
        event |= {"RequestType": step, "ResponseURL": server.url}
        load_module("check_catalog").handler(
            event | {"ResourceProperties": {"Catalog": catalog}}, None
        )
    [reply] = replies
    assert reply["Status"] == ("FAILED" if reason else "SUCCESS")
    assert not reason or reason in reply["Reason"]
