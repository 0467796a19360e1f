"""Counted, not timed: items at ten times the size, and the cost of a million calls."""

from collections.abc import Iterator

from evidence.bench.rig import Call, Rig, Row
from tokentill.base.times import DAY, parse_time
from tokentill_tools.sandbox.emulator import Emulator

# List prices in us-east-1, October 2026, in dollars a million.
WRITE_UNITS, READ_UNITS = 0.625, 0.125
API_REQUESTS, LAMBDA_REQUESTS, LAMBDA_GB_SECONDS = 1.00, 0.20, 13.3334

# Assumed, since no emulator can say.
LAMBDA_GB, METER_SECONDS, ROLLUP_SECONDS = 0.5, 0.04, 0.06
CALLS_PER_ROLLUP = (1, 2, 10)


def measure(emulator: Emulator) -> Iterator[Row]:
    small, large = _items(emulator, 1), _items(emulator, 10)
    for name, (read, written) in small.items():
        result = (
            f"{read:g} read, {written:g} written; at 10x, {large[name][0]:g} and {large[name][1]:g}"
        )
        yield f"Items: {name}", result, "unchanged", small[name] == large[name]
    yield from _cost(emulator)


def _items(emulator: Emulator, scale: int) -> dict[str, tuple[float, float]]:
    rig, accounts = Rig(emulator.endpoint), [f"user-{n}" for n in range(10 * scale)]
    for account in accounts:
        rig.fund(account)
    for _ in range(10):
        rig.run(rig.batch(accounts[0], 20 * scale))
        rig.stack.set_clock(rig.stack.clock() + DAY)
    for account in accounts:
        rig.send("POST", f"{account}/charges", {"request_id": "all", "amount": 50_000})
    rig.stack.drain()
    found = {}
    for name, event in {
        "a usage read": rig.event("GET", f"{accounts[0]}/usage"),
        "a balance read": rig.event("GET", f"{accounts[0]}/balance"),
        "a charge": rig.event("POST", f"{accounts[0]}/charges", {"request_id": "c", "amount": 1}),
    }.items():
        with rig.counting() as calls:
            rig.run(event)
        found[name] = _per(calls, 1)
    rig.stack.clock.stopped_at = parse_time("2026-02-01T00:00:00Z")
    with rig.counting() as calls:
        rig.stack.run_schedules()
    resets = [call for call in calls if call.function == "monthly_reset"]
    return found | {"the reset, for each due account": _per(resets, len(accounts))}


def _per(calls: list[Call], count: int) -> tuple[float, float]:
    return sum(c.items_read for c in calls) / count, sum(c.items_written for c in calls) / count


def _cost(emulator: Emulator) -> Iterator[Row]:
    rig, accounts = Rig(emulator.endpoint), [f"user-{n:030}" for n in range(64)]
    for account in accounts:
        rig.fund(account)

    def one_call_each() -> None:
        for account in accounts:
            for event in rig.hold_and_settle(account):
                rig.run(event)
            rig.stack.drain()

    one_call_each()
    with rig.counting() as calls:
        one_call_each()

    def units(function: str) -> tuple[float, float]:
        own = [call for call in calls if call.function == function]
        writes = sum(call.units for call in own if call.is_write)
        return writes / len(accounts), (sum(call.units for call in own) - writes) / len(accounts)

    def dollars(writes: float, reads: float, invocations: int, seconds: float) -> float:
        compute = invocations * (LAMBDA_REQUESTS + seconds * LAMBDA_GB * LAMBDA_GB_SECONDS)
        return writes * WRITE_UNITS + reads * READ_UNITS + compute

    for title, function in (("a hold with its settle", "meter"), ("one rollup", "journal")):
        yield f"Units: {title}", "{:.1f} write, {:.1f} read".format(*units(function)), "", None
    metering = dollars(*units("meter"), 2, METER_SECONDS) + 2 * API_REQUESTS
    rollup = dollars(*units("journal"), 1, ROLLUP_SECONDS)
    for count in CALLS_PER_ROLLUP:
        total = metering + rollup / count
        yield (
            f"Cost of a million calls, {count} to a rollup",
            f"${total:.2f}",
            "under $14",
            total < 14,
        )
