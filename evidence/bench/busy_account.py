"""One very busy account: separate writers, one client with many threads, and a lease."""

import math
import os
import statistics
import subprocess
import sys
import threading
import time
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import chain
from typing import Any

import httpx

from evidence.bench.rig import ESTIMATE, USAGE, Rig, Row
from tokentill.runtime.wiring import LambdaEvent
from tokentill_client import Tokentill, Unavailable
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.server import Server

WRITERS = 50
THREADS = 64
BURSTS = 6
SPENDS = 400_000
LEASED = 5000
KEY = "the-admin-key-of-a-benchmark-sandbox"


def measure(emulator: Emulator) -> Iterator[Row]:
    rig = Rig(emulator.endpoint)
    rig.fund("user")
    yield _parallel_charges(rig)
    yield _lease(rig)
    with _sandbox() as url:
        yield _one_client(url)
        yield _separate_clients(url)


def _parallel_charges(rig: Rig) -> Row:
    """Each writer is a call of the handler, as in Lambda: they share nothing but the table."""
    together, meter = threading.Barrier(WRITERS), rig.stack.functions["meter"]

    def burst() -> list[LambdaEvent]:
        bodies = ({"request_id": uuid.uuid4().hex, "amount": 1} for _ in range(WRITERS))
        return [rig.event("POST", "user/charges", body) for body in bodies]

    def charge(event: LambdaEvent) -> float:
        together.wait()
        started = time.perf_counter()
        return time.perf_counter() - started if meter(event)["statusCode"] == 200 else math.inf

    rig.delay_seconds, seconds, in_turn = 0.02, list[float](), list[float]()
    with rig.counting() as calls, ThreadPoolExecutor(WRITERS) as pool:
        for _ in range(BURSTS):
            seconds += pool.map(charge, burst())
            events, started = burst(), time.perf_counter()
            for event in events:
                rig.run(event)
            in_turn.append(time.perf_counter() - started)
    p99, turns = statistics.quantiles(seconds, n=100)[98], statistics.median(in_turn)
    attempts, failed = (
        sum(call.is_write for call in calls) / len(seconds) - 1,
        seconds.count(math.inf),
    )
    return Row(
        f"The p99 time of {WRITERS} separate writers, with 20 ms added to each storage call",
        "The same writes, one after another",
        f"{p99 / turns:.2f}x ({p99:.1f} s against {turns:.1f}); "
        f"{attempts:.1f} attempts each; {failed} failed",
    )


@contextmanager
def _sandbox() -> Iterator[str]:
    command = [
        sys.executable,
        "-c",
        "from tokentill_tools.cli import main; main()",
        "dev",
        "--port",
        "0",
    ]
    environment = os.environ | {"TOKENTILL_ADMIN_KEY": KEY}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
        try:
            lines = (line.split() for line in process.stdout or ())
            url = next(words[1] for words in lines if words[:1] == ["Address"])
            Tokentill(url, KEY).grant("user", 10**12)
            yield url
        finally:
            process.terminate()


def _held_calls(till: Tokentill, count: int) -> list[float]:
    """The seconds that each took, or infinity if it failed."""
    estimate: dict[str, Any] = ESTIMATE
    seconds = []
    for _ in range(count):
        started = time.perf_counter()
        try:
            till.hold("user", **estimate).settle(USAGE)
            seconds.append(time.perf_counter() - started)
        except Unavailable:
            seconds.append(math.inf)
    return seconds


def _together(clients: list[Tokentill], count: int) -> tuple[list[float], float]:
    """Each call's seconds, and the calls a second."""
    with ThreadPoolExecutor(len(clients)) as pool:
        started = time.perf_counter()
        seconds = list(chain.from_iterable(pool.map(partial(_held_calls, count=count), clients)))
        return seconds, len(seconds) / (time.perf_counter() - started)


def _one_client(url: str) -> Row:
    requests: list[object] = []
    till = Tokentill(url, KEY, http=httpx.Client(event_hooks={"request": [requests.append]}))
    ratios, each, failed = [], 0.0, 0
    for _ in range(5):
        _, alone = _together([till], 60)
        requests.clear()
        seconds, rate = _together([till] * THREADS, 5)
        ratios.append(rate / alone)
        each, failed = max(each, len(requests) / len(seconds)), failed + seconds.count(math.inf)
    ratio = statistics.median(ratios)
    return Row(
        f"{THREADS} threads of one client on one account, over HTTP",
        "One thread",
        f"{each:.2f} requests a call; {ratio:.1f}x the rate; {failed} failed",
    )


def _separate_clients(url: str) -> Row:
    seconds, _ = _together([Tokentill(url, KEY) for _ in range(THREADS)], 5)
    failed = seconds.count(math.inf)
    return Row(
        f"{THREADS} separate clients on one account, five held calls each",
        "",
        f"{failed} failed; the slowest took {max(seconds):.1f} s",
    )


def _lease(rig: Rig) -> Row:
    requests = []

    def answer(request: Request) -> Reply:
        requests.append(request)
        return rig.stack.gateway.handle(request)

    with Server() as server, Tokentill(server.start(answer).url, rig.stack.admin_key) as till:
        started = time.perf_counter()
        with till.lease("user", LEASED) as lease, ThreadPoolExecutor(4) as pool:

            def spend(count: int) -> None:
                for _ in range(count):
                    lease.spend(1, "company_chat")

            list(pool.map(spend, [SPENDS // 4] * 4))
        rate = SPENDS / (time.perf_counter() - started)
    assert lease.charged == SPENDS
    each = SPENDS / len(requests)
    result = f"{round(rate, -3):,.0f} spends a second, {each:,.0f} to a request"
    return Row("A lease on one account, 4 threads", "", result)
