"""A deployment on the emulator whose storage calls can be counted and slowed."""

import json
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

from tokentill.base.times import parse_time
from tokentill.runtime.wiring import LambdaEvent
from tokentill_tools.sandbox.gateway import Request
from tokentill_tools.sandbox.stack import Stack

ESTIMATE = {"model": "gpt-5", "input_tokens": 900, "max_output_tokens": 2000}
USAGE = {
    "input_tokens": 900,
    "input_tokens_details": {"cached_tokens": 128},
    "output_tokens": 310,
    "output_tokens_details": {"reasoning_tokens": 64},
    "total_tokens": 1210,
}


class Row(NamedTuple):
    measured: str
    against: str  # empty where the result stands alone
    result: str


@dataclass
class Call:
    function: str
    operation: str
    request: dict[str, Any]
    items_read: int = 0
    items_written: int = 0
    units: float = 0

    @property
    def is_write(self) -> bool:
        return self.operation in ("put_item", "transact_write_items")


class _Counted:
    def __init__(self, rig: "Rig", function: str) -> None:
        self._rig = rig
        self._function = function

    def __getattr__(self, operation: str) -> Callable[..., Any]:
        rig = self._rig
        real: Callable[..., Any] = getattr(rig.stack.client("dynamodb"), operation)
        if (calls := rig.calls) is None:
            return real

        def counted(**request: Any) -> Any:
            calls.append(call := Call(self._function, operation, request))
            time.sleep(rig.delay_seconds)
            reply = real(**request, ReturnConsumedCapacity="TOTAL")
            # The emulator reports none for a batch read: it is a unit a key, as all are under 4 KB.
            keys = sum(len(asked["Keys"]) for asked in request.get("RequestItems", {}).values())
            used = [{"CapacityUnits": keys}] if keys else reply["ConsumedCapacity"]
            call.units = sum(
                c["CapacityUnits"] for c in (used if isinstance(used, list) else [used])
            )
            batches = sum(map(len, reply.get("Responses", {}).values()))
            call.items_read = batches + reply.get("ScannedCount", 0) + ("Item" in reply)
            call.items_written = len(request.get("TransactItems", [])) + ("Item" in request)
            return reply

        return counted


class Rig:
    def __init__(self, endpoint: str, catalog: str = "token-budget") -> None:
        self.calls: list[Call] | None = None
        self.delay_seconds = 0.0
        self.stack = Stack(
            endpoint,
            {"Catalog": catalog},
            now=parse_time("2026-01-15T12:00:00Z"),
            stripe_key="",
            client_for=self._client,
        )

    def _client(self, function: str, service: str) -> Any:
        return _Counted(self, function) if service == "dynamodb" else self.stack.client(service)

    @contextmanager
    def counting(self) -> Iterator[list[Call]]:
        self.calls = []
        try:
            yield self.calls
        finally:
            self.calls = None

    def event(self, method: str, path: str, body: Any = None) -> LambdaEvent:
        headers = {"authorization": f"Bearer {self.stack.admin_key}"}
        path = path if path.startswith("/") else f"/v1/accounts/{path}"
        request = Request(method, path, headers, json.dumps(body or {}).encode())
        event = self.stack.gateway.event(request)
        assert event is not None
        return event

    def answer(self, event: LambdaEvent) -> Any:
        return self.stack.gateway.routes[event["routeKey"]](event)

    def run(self, event: LambdaEvent) -> None:
        answer = self.answer(event)
        if answer["statusCode"] != 200 or '"error":' in answer["body"]:
            raise RuntimeError(answer["body"])

    def send(self, method: str, path: str, body: Any = None) -> None:
        self.run(self.event(method, path, body))

    def fund(self, account: str) -> None:
        self.send("POST", f"{account}/grants", {"request_id": "funds", "amount": 10**12})

    def hold_and_settle(self, account: str) -> tuple[LambdaEvent, LambdaEvent]:
        request_id = uuid.uuid4().hex
        return (
            self.event("POST", f"{account}/holds", {"request_id": request_id, **ESTIMATE}),
            self.event("POST", f"{account}/holds/{request_id}/settle", {"usage": USAGE}),
        )

    def grouped(self, accounts: Sequence[str], each: int) -> tuple[LambdaEvent, LambdaEvent]:
        """One batch of holds, and one of their settles."""
        calls = [(account, uuid.uuid4().hex[:20]) for account in accounts for _ in range(each)]

        def batch(action: str, body: object) -> LambdaEvent:
            items = [
                {"action": action, "account": a, "request_id": r, "body": body} for a, r in calls
            ]
            return self.event("POST", "/v1/batch", {"items": items})

        return batch("hold", ESTIMATE), batch("settle", {"usage": USAGE})

    def stream_records(self, accounts: Sequence[str]) -> list[LambdaEvent]:
        """What the stream would now bring for these accounts."""
        keys = [{"pk": {"S": f"A#{name}"}, "sk": {"S": "ACCOUNT"}} for name in accounts]
        read = partial(self.stack.client("dynamodb").get_item, TableName=self.stack.names["Table"])
        changes = ({"SequenceNumber": "1", "NewImage": read(Key=key)["Item"]} for key in keys)
        return [{"eventSource": "aws:dynamodb", "dynamodb": change} for change in changes]

    def batch(self, account: str, size: int) -> LambdaEvent:
        work = {"model": "gpt-5", "usage": USAGE}
        events = [{"request_id": uuid.uuid4().hex, **work} for _ in range(size)]
        return self.event("POST", f"{account}/usage", {"events": events})
