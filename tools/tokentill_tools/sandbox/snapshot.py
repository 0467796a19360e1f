"""All that a sandbox holds at one instant, with the work that was waiting, and the way back."""

import json
from dataclasses import dataclass
from typing import Any

from tokentill.runtime import secrets
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.pumps import StreamPump
from tokentill_tools.sandbox.stack import Stack
from tokentill_tools.sandbox.stream import StreamReader
from tokentill_tools.sandbox.template import resources

Items = dict[tuple[str, str], str]  # DynamoDB's JSON, by key

# Not Stripe's key, which is the stand-in's own or comes from the environment at each start.
_SECRETS = (secrets.STRIPE_WEBHOOK_SECRET, secrets.EVENTS_WEBHOOK_SECRET)


@dataclass(frozen=True)
class Snapshot:
    # How the sandbox was started.
    url: str
    admin_key: str
    service_key: str
    catalog_name: str
    catalog_text: str
    started_at: int | None  # what --now said
    # What it has come to hold.
    stack_name: str  # which marks its objects at Stripe
    first_catalog_text: str
    stopped_at: int | None
    last_runs: dict[int, int]
    secrets: dict[str, str]
    queues: dict[str, list[str]]
    stream_backlogs: list[list[dict[str, Any]]]
    stripe_url: str | None  # None with Stripe itself
    stripe: bytes | None
    items: Items


class Recorder:
    """Follows the table's stream, so that a snapshot need not read the whole table."""

    def __init__(self, stack: Stack, emulator: Emulator, items: Items) -> None:
        self._stack = stack
        self._emulator = emulator
        self._items = dict(items)
        self._stream = StreamReader(stack.client("dynamodbstreams"), stack.names["Table.StreamArn"])

    def holdings(self) -> dict[str, Any]:
        """A snapshot's fields. They agree with each other only if nothing is running."""
        stack = self._stack
        while records := self._stream.read():
            for change in (record["dynamodb"] for record in records):
                key = change["Keys"]["pk"]["S"], change["Keys"]["sk"]["S"]
                if item := change.get("NewImage"):
                    self._items[key] = json.dumps(item)
                else:
                    self._items.pop(key, None)
        paths = {secrets.secret_path(stack.operator, name): name for name in _SECRETS}
        found = stack.client("ssm").get_parameters(Names=list(paths), WithDecryption=True)
        return {
            "stack_name": stack.names["AWS::StackName"],
            "stopped_at": stack.clock.stopped_at,
            "last_runs": dict(stack.last_runs),
            "secrets": {paths[secret["Name"]]: secret["Value"] for secret in found["Parameters"]},
            "queues": {
                name: self._emulator.waiting_in(stack.names[name])
                for name in resources("AWS::SQS::Queue")
            },
            "stream_backlogs": [pump.backlog() for pump in _stream_pumps(stack)],
            "stripe_url": stack.stripe and stack.stripe.url,
            "stripe": stack.stripe and stack.stripe.dump(),
            "items": dict(self._items),
        }


def resume(stack: Stack, kept: Snapshot) -> None:
    """For a stack that was made with the snapshot's name and items."""
    stack.last_runs |= kept.last_runs
    for name, value in kept.secrets.items():
        secrets.write_secret(stack.operator, name, value)
    for name, bodies in kept.queues.items():
        for body in bodies:
            stack.client("sqs").send_message(QueueUrl=stack.names[name], MessageBody=body)
    for pump, records in zip(_stream_pumps(stack), kept.stream_backlogs, strict=True):
        pump.resume(records)
    if stack.stripe and kept.stripe and kept.stripe_url:
        moved = {kept.stripe_url: stack.stripe.url, kept.url: stack.names["PublicUrl"]}
        stack.stripe.load(kept.stripe, moved)


def _stream_pumps(stack: Stack) -> list[StreamPump]:
    return [pump for pump in stack.pumps if isinstance(pump, StreamPump)]
