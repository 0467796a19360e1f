"""Watches the AWS calls of each function: checks them against its policy, and injects faults."""

import math
from dataclasses import dataclass
from typing import Any

from botocore.exceptions import ClientError, ReadTimeoutError

from tokentill_tools.sandbox.emulator import AWS_ACCOUNT, REGION


@dataclass
class AwsCall:
    function: str
    service: str
    operation: str
    request: dict
    reply: Any = None

    @property
    def written(self):
        if self.operation == "put_item":
            return [self.request["Item"]]
        return [action["Put"]["Item"] for action in self.request.get("TransactItems", [])]

    @property
    def read(self):
        reply = self.reply or {}
        batches = [item for items in reply.get("Responses", {}).values() for item in items]
        return batches + reply.get("Items", []) + ([reply["Item"]] if "Item" in reply else [])

    @property
    def write_units(self):
        each = 2 if self.operation == "transact_write_items" else 1
        return sum(each * math.ceil(item_bytes(item) / 1024) for item in self.written)


def item_bytes(item):
    """Never less than DynamoDB's count, which packs two digits of a number into a byte."""
    return sum(len(name) + len(str(*value.values()).encode()) + 1 for name, value in item.items())


class Watched:
    def __init__(self, client, function, service, watcher):
        self._wrapped = (client, function, service, watcher)

    def __getattr__(self, operation):
        client, function, service, watcher = self._wrapped
        real = getattr(client, operation)
        if operation not in client.meta.method_to_api_mapping:
            return real

        def call(**request):
            made = AwsCall(function, service, operation, request)
            watcher.calls.append(made)

            def send():
                made.reply = real(**request)
                return made.reply

            send.call = made
            for fault in list(watcher.faults):
                if fault.matches(made):
                    fault.times -= 1
                    return fault.act(send)
            return send()

        return call


@dataclass
class Fault:
    operation: str
    act: Any
    times: int
    function: str | None

    def matches(self, call):
        named = self.function in (None, call.function)
        return self.times > 0 and named and call.operation == self.operation


class Watcher:
    def __init__(self):
        self.calls = []
        self.faults = []

    def inject(self, operation, act, times=1, function=None):
        """`act` gets a function that makes the real call."""
        self.faults.append(Fault(operation, act, times, function))
        return self.faults[-1]

    def during(self, action):
        start = len(self.calls)
        action()
        return self.calls[start:]

    def writes_during(self, action):
        return [item for call in self.during(action) for item in call.written]


def lose_reply(send):
    send()
    raise ReadTimeoutError(endpoint_url="emulator")


def fail_with(code, *reasons, status=400):
    def act(send):
        response = {"Error": {"Code": code}, "ResponseMetadata": {"HTTPStatusCode": status}}
        response["CancellationReasons"] = [{"Code": reason} for reason in reasons]
        raise ClientError(response, "injected")

    return act


class Crash(BaseException):
    """The end of a Lambda's process: nothing may catch it."""


def needs(call, names):
    """The IAM action and resource that a call needs."""
    request = call.request
    action = "".join(word.title() for word in call.operation.split("_"))
    if call.service == "dynamodb":
        index = f"/index/{request['IndexName']}" if "IndexName" in request else ""
        if action == "TransactWriteItems":
            [kind] = {kind for item in request["TransactItems"] for kind in item}
            action = f"{kind}Item"
        return f"dynamodb:{action}", names["Table.Arn"] + index
    if call.service == "sqs":
        name = next(name for name, value in names.items() if value == request["QueueUrl"])
        return f"sqs:{action.removesuffix('Batch')}", names[f"{name}.Arn"]
    arn = f"arn:aws:{call.service.removesuffix('v2')}:{REGION}:{AWS_ACCOUNT}"
    resource = {
        "sns": lambda: request["TopicArn"],
        "events": lambda: f"{arn}:event-bus/{request['Entries'][0]['EventBusName']}",
        "ssm": lambda: f"{arn}:parameter{request['Name']}",
        "secretsmanager": lambda: f"{arn}:secret:{request['SecretId']}-abcdef",
        "sesv2": lambda: f"{arn}:identity/{request['FromEmailAddress']}",
    }[call.service]()
    return f"{call.service.removesuffix('v2')}:{action}", resource


def granted(function):
    def listed(value):
        return value if isinstance(value, list) else [value]

    return {
        (action, resource)
        for policy in function.properties.get("Policies", [])
        for statement in policy["Statement"]
        for action in listed(statement["Action"])
        for resource in listed(statement["Resource"])
    }
