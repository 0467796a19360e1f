"""Plays a history on whichever code is imported. The release's process runs this file too."""

import re
from collections import Counter
from dataclasses import dataclass, field
from typing import Any

from evidence.simulation.chaos import Violation
from evidence.simulation.twins.customer import Answer
from evidence.simulation.twins.stage import Stage, calm_world
from evidence.simulation.twins.steps import History, Step
from evidence.simulation.world import World

_GENERATED = re.compile(r"[0-9a-f]{16,}|127\.0\.0\.1:\d+")
_NOT_PROMISED = ("id", "message", "next_cursor", "checkout_url")
_STRIPES = ("objects", "private")


@dataclass
class Played:
    step: Step  # with its amount as a number
    at: int
    answer: Answer | None
    view: Answer  # the balance afterwards


@dataclass
class Stored:
    """All that an upgrade finds."""

    at: int
    items: list[dict[str, Any]]
    stripe: dict[str, Any]


@dataclass
class Trace:
    played: list[Played] = field(default_factory=list)
    opened: Answer = field(default_factory=dict)  # the balance before the first step
    violation: str | None = None
    stored: Stored | None = None


def play(history: History, stored: Stored | None = None, *, keep: bool = False) -> Trace:
    trace = Trace()
    with calm_world(seed=int(stored is not None)) as world:  # so that no id is made twice
        stage = Stage(world, "customer")
        [customer] = stage.customers
        try:
            if stored:
                _load(world, stored)
                customer.audit()
            else:
                stage.open()
            trace.opened = _comparable(customer.view())
            for made in map(stage.sized, history):
                [answer] = stage.play(made, customer)
                view = _comparable(customer.view())
                trace.played.append(Played(made, world.clock(), _comparable(answer), view))
            customer.audit()
        except Violation as broken:
            trace.violation = str(broken)
        trace.stored = _dump(world) if keep else None
    return trace


def _comparable(value: Any) -> Any:
    if isinstance(value, dict):
        if "expiring_credits" in value:  # those that expire together are in no promised order
            sums = Counter[str]()
            for credit in value["expiring_credits"]:
                sums[credit["expires_at"]] += credit["amount"]
            value["expiring_credits"] = [[end, sums[end]] for end in sorted(sums)]
        return {k: _comparable(v) for k, v in value.items() if k not in _NOT_PROMISED}
    if isinstance(value, list):
        return [_comparable(item) for item in value]
    return _GENERATED.sub("...", value) if isinstance(value, str) else value


def _dump(world: World) -> Stored:
    items = [item for items in world.table.partitions.values() for item in items.values()]
    stripe = {name: getattr(world.stripe.state, name) for name in _STRIPES}
    return Stored(world.clock(), items, stripe)


def _load(world: World, stored: Stored) -> None:
    world.clock.stopped_at = stored.at
    for item in stored.items:
        world.table.put_item(Item=item)
    vars(world.stripe.state).update(stored.stripe)
