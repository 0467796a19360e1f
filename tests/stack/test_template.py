from tests.support.aws import granted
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
