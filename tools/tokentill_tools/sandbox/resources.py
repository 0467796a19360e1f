"""Creates the template's tables, queues, topics and buses in the emulator."""

import json
from collections.abc import Callable, Iterable
from itertools import islice
from typing import Any

from tokentill_tools.sandbox.template import resolve, resources

Clients = Callable[[str], Any]

# Not the time to live: the emulator would apply it by the real clock, not by the sandbox's.
_TABLE_PROPERTIES = ("BillingMode", "AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes")


def create_resources(
    client: Clients, prefix: str, names: dict[str, str], items: Iterable[Any] = ()
) -> None:
    """Adds each resource's Ref and attributes to `names`."""
    create_tables(client("dynamodb"), prefix, names, items)
    queues = resources("AWS::SQS::Queue")
    for name in sorted(queues, key=lambda name: "RedrivePolicy" in queues[name]):
        properties, sqs = resolve(queues[name], names), client("sqs")
        attributes = {key: json.dumps(value) for key, value in properties.items()}
        url = sqs.create_queue(QueueName=f"{prefix}-{name}", Attributes=attributes)["QueueUrl"]
        described = sqs.get_queue_attributes(QueueUrl=url, AttributeNames=["QueueArn"])
        names |= {name: url, f"{name}.Arn": described["Attributes"]["QueueArn"]}
    for name in resources("AWS::SNS::Topic"):
        names[name] = client("sns").create_topic(Name=f"{prefix}-{name}")["TopicArn"]
    for name in resources("AWS::Events::EventBus"):
        arn = client("events").create_event_bus(Name=f"{prefix}-{name}")["EventBusArn"]
        names |= {name: f"{prefix}-{name}", f"{name}.Arn": arn}


def create_tables(
    dynamodb: Any, prefix: str, names: dict[str, str], items: Iterable[Any] = ()
) -> None:
    """The `items` go in before the stream starts, since they are not news to any function."""
    for name, properties in resources("AWS::DynamoDB::Table").items():
        request, named = {key: properties[key] for key in _TABLE_PROPERTIES}, f"{prefix}-{name}"
        stream = {
            "StreamSpecification": {"StreamEnabled": True, **properties["StreamSpecification"]}
        }
        if items:
            dynamodb.create_table(TableName=named, **request)
            puts = ({"PutRequest": {"Item": item}} for item in items)
            while batch := list(islice(puts, 25)):
                dynamodb.batch_write_item(RequestItems={named: batch})
            table = dynamodb.update_table(TableName=named, **stream)["TableDescription"]
        else:
            table = dynamodb.create_table(TableName=named, **request, **stream)["TableDescription"]
        names[name] = table["TableName"]
        names[f"{name}.Arn"] = table["TableArn"]
        names[f"{name}.StreamArn"] = table.get("LatestStreamArn", "")
