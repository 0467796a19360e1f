"""Counted, not timed: items at ten times the size, and the cost of a million calls."""

from collections.abc import Iterator, Sequence
from itertools import product

from evidence.bench.rig import USAGE, Call, Rig, Row
from tokentill.base.times import DAY, HOUR, parse_time
from tokentill.store.layout import shard_of
from tokentill_tools.sandbox.emulator import Emulator

# List prices in us-east-1, October 2026, in dollars a million.
WRITE_UNITS, READ_UNITS = 0.625, 0.125
API_REQUESTS, LAMBDA_REQUESTS, LAMBDA_GB_SECONDS = 1.00, 0.20, 13.3334

# Assumed, since no emulator can say.
LAMBDA_GB = 0.5
REQUEST_SECONDS, ITEM_SECONDS = 0.04, 0.002  # of `meter`; and for each further item of a batch
STREAM_BATCH_SECONDS, ACCOUNT_SECONDS = 0.06, 0.005  # of `journal`; and for each account in it

ACCOUNTS = 200
MODELS = [
    f"{family}-{n}-20260115" for family in ("gpt", "claude", "gemini", "grok") for n in range(5)
]


def measure(emulator: Emulator) -> Iterator[Row]:
    small, large = _items(emulator, 1), _items(emulator, 10)
    for name, (read, written) in large.items():
        before = f"{small[name][0]:g} and {small[name][1]:g}"
        result = f"{read:g} read and {written:g} written, against {before}"
        yield Row(f"Items: {name}", "A tenth of the data", result)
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
    rig, accounts = Rig(emulator.endpoint), [f"user-{n:030}" for n in range(ACCOUNTS)]
    journal = rig.stack.functions["journal"]
    _build_up_totals(rig, accounts)

    def cost(group_sizes: Sequence[int], to_a_stream_batch: int) -> str:
        with rig.counting() as calls:
            for account, size in product(accounts, group_sizes):
                for event in rig.grouped([account], size):
                    rig.run(event)
            records = rig.stream_records(accounts)
            for start in range(0, ACCOUNTS, to_a_stream_batch):
                journal({"Records": records[start : start + to_a_stream_batch]})
        count = ACCOUNTS * sum(group_sizes)
        requests, batches = 2 * ACCOUNTS * len(group_sizes), ACCOUNTS // to_a_stream_batch
        seconds = requests * REQUEST_SECONDS + (2 * count - requests) * ITEM_SECONDS
        seconds += batches * STREAM_BATCH_SECONDS + (ACCOUNTS - batches) * ACCOUNT_SECONDS
        dollars = sum(c.units * (WRITE_UNITS if c.is_write else READ_UNITS) for c in calls)
        dollars += requests * API_REQUESTS + (requests + batches) * LAMBDA_REQUESTS
        dollars += seconds * LAMBDA_GB * LAMBDA_GB_SECONDS
        metering, rollups = (
            sum(c.units for c in calls if c.is_write and c.function == name) / count
            for name in ("meter", "journal")
        )
        return f"${dollars / count:.2f} ({metering:.1f} + {rollups:.1f} write units a call)"

    for title, result in (
        ("A million held calls, one to a rollup, 200 accounts to a stream batch", cost([1], 200)),
        ("The same, with 8 in flight on each account", cost([1, 7], 200)),
        ("The same, one to a rollup and one account to a stream batch", cost([1], 1)),
    ):
        yield Row(title, "", result)


def _build_up_totals(rig: Rig, accounts: list[str]) -> None:
    """Every shard gets a day of calls to twenty models, and is full of leading accounts."""
    midnight = parse_time("2026-01-16T00:00:00Z")
    for account in accounts:
        rig.fund(account)
    for hour in range(24):
        rig.stack.clock.stopped_at = midnight + hour * HOUR
        for account in accounts[hour::6] if hour < 6 else _one_of_each_shard(accounts):
            models = MODELS if hour == 23 else [MODELS[hour % len(MODELS)]]
            events = [
                {"request_id": f"{hour}{m}", "model": m, "usage": USAGE, "calls": 999}
                for m in models
            ]
            rig.send("POST", f"{account}/usage", {"events": events})
            rig.stack.functions["journal"]({"Records": rig.stream_records([account])})


def _one_of_each_shard(accounts: list[str]) -> list[str]:
    return list({shard_of(account): account for account in accounts}.values())
