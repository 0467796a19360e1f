"""Rollups of many accounts together, and a batch at ten times the size."""

import statistics
import time
import tracemalloc
from collections.abc import Iterator

from evidence.bench.rig import Rig, Row
from tokentill.reports.watermark import read_progress
from tokentill_tools.sandbox.emulator import Emulator

ACCOUNTS = 200


def measure(emulator: Emulator) -> Iterator[Row]:
    yield _rollups(Rig(emulator.endpoint))
    yield _ten_times(Rig(emulator.endpoint))


def _rollups(rig: Rig) -> Row:
    accounts, journal = [f"user-{n}" for n in range(ACCOUNTS)], rig.stack.functions["journal"]

    def accounts_a_second(at_a_time: int) -> float:
        for event in rig.grouped(accounts, 1):
            rig.run(event)
        records, rig.delay_seconds = rig.stream_records(accounts), 0.01
        with rig.counting():
            started = time.perf_counter()
            for start in range(0, ACCOUNTS, at_a_time):
                journal({"Records": records[start : start + at_a_time]})
            return ACCOUNTS / (time.perf_counter() - started)

    accounts_a_second(ACCOUNTS)
    alone, together = (
        accounts_a_second(1),
        statistics.median(map(accounts_a_second, [ACCOUNTS] * 3)),
    )
    assert all(read_progress(journal.runtime, account).seq == 6 for account in accounts)
    return Row(
        f"{ACCOUNTS} accounts rolled up together, with 10 ms added to each storage call",
        "One account at a time",
        f"{together / alone:.0f}x ({together:.0f} a second against {alone:.0f})",
    )


def _ten_times(rig: Rig) -> Row:
    def run(accounts: int) -> float:
        events = rig.grouped([f"user-{n}" for n in range(accounts)], 10)
        started = time.perf_counter()
        for event in events:
            rig.run(event)
        return time.perf_counter() - started

    def peak(accounts: int) -> int:
        tracemalloc.start()
        run(accounts)
        found = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return found

    for n in range(20):
        rig.fund(f"user-{n}")
    slower = statistics.median(run(20) / run(2) for _ in range(7))
    larger = peak(20) / peak(2)
    return Row(
        "A batch of 200 items for 20 accounts",
        "20 items for 2 accounts",
        f"{slower:.1f}x the time, {larger:.1f}x the memory",
    )
