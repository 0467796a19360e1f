"""One very busy account: parallel charges, and a lease."""

import statistics
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

from evidence.bench.rig import Rig, Row
from tokentill.runtime.wiring import LambdaEvent
from tokentill_client import Tokentill
from tokentill_tools.sandbox.emulator import Emulator
from tokentill_tools.sandbox.gateway import Reply, Request
from tokentill_tools.sandbox.server import Server

WRITERS = 50
BURSTS = 6
SPENDS = 400_000
LEASED = 5000


def measure(emulator: Emulator) -> Iterator[Row]:
    rig = Rig(emulator.endpoint)
    rig.fund("user")
    yield _parallel_charges(rig)
    yield _lease(rig)


def _parallel_charges(rig: Rig) -> Row:
    together, meter = threading.Barrier(WRITERS), rig.stack.functions["meter"]

    def charge(event: LambdaEvent) -> tuple[float, bool]:
        together.wait()
        started = time.perf_counter()
        has_failed = meter(event)["statusCode"] != 200
        return time.perf_counter() - started, has_failed

    bodies = [{"request_id": f"c{n}", "amount": 1} for n in range(WRITERS * BURSTS)]
    rig.delay_seconds = 0.02
    with rig.counting() as calls, ThreadPoolExecutor(WRITERS) as pool:
        outcomes = list(
            pool.map(charge, [rig.event("POST", "user/charges", body) for body in bodies])
        )
    attempts = [
        call.request["TransactItems"][2]["Put"]["Item"]["sk"]["S"]
        for call in calls
        if call.is_write
    ]
    failed = sum(has_failed for _, has_failed in outcomes)
    p99 = statistics.quantiles([seconds for seconds, _ in outcomes], n=100)[98]
    most = max(map(attempts.count, attempts))
    each = len(attempts) / len(bodies)
    result = f"{failed} failed; {each:.1f} attempts each, {most} at most; p99 {p99:.1f} s"
    return (
        f"{WRITERS} parallel charges on one account, 20 ms added to each call",
        result,
        "none fails",
        not failed,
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
    return (
        "A lease on one account, 4 threads",
        result,
        "10,000; 1,000",
        rate >= 10_000 and each >= 1000,
    )
