"""One account of the real service, in a World with no faults."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from evidence.simulation.chaos import require
from evidence.simulation.storing import checking_round_trips
from evidence.simulation.twins.customer import Answer, Customer
from evidence.simulation.twins.stage import calm_world
from evidence.simulation.windows.terms import Work
from evidence.simulation.world import World

_ACCOUNT = "ada"


def body_of(work: Work, cost: int) -> dict[str, Any]:
    """Every token and every image costs one credit."""
    label = {"operation": work.operation} if work.operation else {}
    if work.model:
        return {"model": work.model, "usage": {"input_tokens": cost, "output_tokens": 0}, **label}
    return {"quantity": cost, **label} if label else {"amount": cost}


def estimate_of(work: Work, cost: int) -> dict[str, Any]:
    body = body_of(work, cost)
    return (
        body | {"input_tokens": cost - 1, "max_output_tokens": 1} if body.pop("usage", 0) else body
    )


class Till(Customer):
    def __init__(self, world: World) -> None:
        super().__init__(world, _ACCOUNT)
        self.clock = world.clock
        self.writes = 0
        self._entries: list[Answer] = []
        world.table.on_commit = self._note

    def _note(self, items: list[dict[str, Any]]) -> None:
        self.writes += 1
        for item in items:
            if item["pk"]["S"] == f"A#{_ACCOUNT}" and item["sk"]["S"].startswith("E#"):
                self._entries.append(json.loads(item["d"]["S"]))

    def new_entries(self) -> list[Answer]:
        """As they are stored, with what each moved."""
        entries, self._entries = self._entries, []
        return entries

    def most_for(self, work: Work) -> int:
        """What is available to this work. Nothing, if a limit refuses even one credit."""
        return int(self.send("POST", "/check", **estimate_of(work, 1)).get("available", 0))

    def wait_until(self, at: int) -> None:
        self.clock.stopped_at = at

    def publish(self, toml: str, grandfather_days: int = 0) -> None:
        body = {"toml": toml, "grandfather_days": grandfather_days}
        reply = self._world.send("POST", "/v1/admin/catalog", body)
        require(reply.status < 300, f"the catalog is published: {reply.body!r}")
        self._world.chaos.seconds += 61  # so that caches run out

    def buy(self, pack: str) -> None:
        self._buy("ok", package_id=pack)
        self._deliver()

    def charge_back(self) -> None:
        self.refund_payment()
        self._deliver()

    def _deliver(self) -> None:
        while self._world.stripe.webhooks.pump():
            pass

    def run_scheduler(self) -> None:
        self._world.functions["monthly_reset"]({})
        waiting = self._world.messaging.messages
        while waiting:
            queue, body = waiting.pop(0)
            record = {"eventSource": "aws:sqs", "messageId": "0", "body": body}
            self._world.consumers[queue]({"Records": [record]})


@contextmanager
def open_till() -> Iterator[Till]:
    with calm_world() as world, checking_round_trips():
        yield Till(world)
