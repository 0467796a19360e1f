"""Warm speed: the handlers beside their own storage calls made bare, and beside zae-limiter."""

import copy
import itertools
import statistics
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from typing import Any

from evidence.bench.rig import Call, Rig, Row
from tokentill_tools.sandbox.emulator import REGION, Emulator

ROUNDS = 600
BATCHES = 15
BATCH_SIZE = 200
IN_FLIGHT = 32

Timed = Callable[[], object]


def measure(emulator: Emulator) -> Iterator[Row]:
    rig, market, batched = (
        Rig(emulator.endpoint),
        Rig(emulator.endpoint, "dollar-wallet"),
        Rig(emulator.endpoint),
    )
    for each in (rig, market, batched):
        each.fund("user")

    def through(each: Rig, in_flight: int = 1) -> Timed:
        events = (
            each.grouped(["user"], in_flight) if in_flight > 1 else each.hold_and_settle("user")
        )
        return lambda: [each.run(event) for event in events]  # type: ignore[func-returns-value]

    peer, bare = _peer(emulator), _bare(emulator)
    contenders: dict[str, Callable[[], Timed]] = {
        "handlers": partial(through, rig),
        "market": partial(through, market),
        "bare": bare,
        "peer": lambda: peer,
    }
    seconds = defaultdict(list)
    for round_number in range(-20, ROUNDS):  # in turns, so that noise falls on all alike
        due = dict(contenders)
        if round_number % (ROUNDS // BATCHES) == 0:
            due["batch"] = lambda: partial(batched.run, batched.batch("user", BATCH_SIZE))
            due["group"] = partial(through, batched, IN_FLIGHT)
        for name, prepare in due.items():
            timed, started = prepare(), time.perf_counter()
            timed()
            if round_number >= 0:
                seconds[name].append(time.perf_counter() - started)
    ms = {name: 1000 * statistics.median(taken) for name, taken in seconds.items()}

    others = {"bare": "The same storage calls alone", "peer": "zae-limiter's acquire and adjust"}
    for title, ours, other in (
        ("A hold and its settle", "handlers", "bare"),
        ("A hold and its settle, with market prices", "market", "bare"),
        ("A hold and its settle", "handlers", "peer"),
    ):
        result = f"{ms[ours] / ms[other]:.2f}x ({ms[ours]:.1f} ms against {ms[other]:.1f})"
        yield Row(title, others[other], result)
    for title, each_ms in (
        (f"A held call, as one of {IN_FLIGHT} in a batch", ms["group"] / IN_FLIGHT),
        (f"A usage event, as one of {BATCH_SIZE} in a batch", ms["batch"] / BATCH_SIZE),
    ):
        yield Row(title, others["peer"], f"{ms['peer'] / each_ms:.1f}x faster ({each_ms:.2f} ms)")


def _bare(emulator: Emulator) -> Callable[[], Timed]:
    """Records a hold's and a settle's requests, to send again with new ids and versions."""
    rig = Rig(emulator.endpoint)
    rig.fund("user")
    for _ in range(2):
        with rig.counting() as recorded:
            for event in rig.hold_and_settle("user"):
                rig.run(event)
    client, numbers = rig.stack.client("dynamodb"), itertools.count(1)

    def prepare() -> Timed:
        number = next(numbers)
        calls = [(getattr(client, call.operation), _again(call, number)) for call in recorded]
        return lambda: [send(**request) for send, request in calls]

    return prepare


def _again(call: Call, number: int) -> dict[str, Any]:
    request = copy.deepcopy(call.request)
    puts = [action["Put"] for action in request.get("TransactItems", [])]
    keys = [key for asked in request.get("RequestItems", {}).values() for key in asked["Keys"]]
    for key in keys + [put["Item"] for put in puts]:
        if key["sk"]["S"] != "ACCOUNT":
            key["sk"]["S"] += f".{number}"
    for put in puts[:1]:
        for version in (put["Item"]["v"], put["ExpressionAttributeValues"][":v"]):
            version["N"] = str(int(version["N"]) + 2 * number)
    return request


def _peer(emulator: Emulator) -> Timed:
    zae = import_module("zae_limiter")
    with warnings.catch_warnings(action="ignore"):  # its `open()` would deploy a stack instead
        repository = zae.SyncRepository("peer", region=REGION, endpoint_url=emulator.endpoint)
    repository.create_table()
    limiter, limits = (
        zae.SyncRateLimiter(repository=repository),
        [zae.Limit.per_day("tokens", 10**9)],
    )

    def acquire_and_adjust() -> None:
        with limiter.acquire("user", "gpt-5", {"tokens": 2900}, limits=limits) as lease:
            lease.adjust(tokens=1210 - 2900)

    return acquire_and_adjust
