"""Large and hostile inputs against ordinary ones, under a cap on memory and time."""

import resource
import timeit
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress

from evidence.bench.rig import Rig, Row
from tokentill.pricing.catalog.parse import CatalogError, parse_new_catalog
from tokentill.pricing.catalog.versions import Version
from tokentill.store.catalogs import read_catalog_text
from tokentill_tools.sandbox.emulator import Emulator

_MEMORY_BYTES, _CPU_SECONDS = 2**30, 120
_OPERATIONS, _VERSIONS = 3000, 3650  # ten times a large catalog, and ten years of daily changes
_BASE = 'default_plan = "free"\nunit.name = "credit"\nplans.free = {}\nplans.pro = {}\n'
_WILDCARDS = 'operations."/s/*/*/*/*/*/export".cost = 1\n'


def measure(emulator: Emulator) -> Iterator[Row]:
    with ProcessPoolExecutor(1, initializer=_cap) as pool:
        yield from pool.submit(_rows, emulator.endpoint).result()


def _cap() -> None:
    resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (_CPU_SECONDS, _CPU_SECONDS))


def _rows(endpoint: str) -> list[Row]:
    rig, old = Rig(endpoint), Rig(endpoint)
    operations = "[operations]\n" + "".join(f"job_{n}.cost = 1\n" for n in range(_OPERATIONS))
    for each, toml, count in (
        (rig, _BASE + _WILDCARDS.replace("operations.", operations), 1),
        (old, _BASE + "operations.job_1.cost = 1", _VERSIONS),
    ):
        for number in range(2, count + 2):
            version = Version(number=number, toml=toml, effective_at=number, grandfather_days=30)
            each.stack.operator.catalogs.add(version)
        each.send("PUT", "ada", {"plan": "pro", "unlimited": True})

    def batch(on: Rig, operation: str) -> Callable[[], object]:
        def run() -> None:
            events = [
                {"request_id": uuid.uuid4().hex, "operation": operation.format(n)}
                for n in range(200)
            ]
            event = on.event("POST", "ada/usage", {"events": events})
            assert on.answer(event)["statusCode"] == 200

        return run

    def check(operation: str) -> Callable[[], object]:
        event = rig.event("POST", "ada/check", {"operation": operation})
        return lambda: rig.answer(event)

    def parse(toml: str) -> Callable[[], object]:
        def run() -> None:
            with suppress(CatalogError):
                parse_new_catalog(toml)

        return run

    usual = parse(read_catalog_text("token-budget"))
    pairs = {
        (f"200 events after {_VERSIONS:,} catalog versions", "After one version"): (
            batch(old, "job_1"),
            batch(rig, "job_1"),
        ),
        (f"200 unknown operations among {_OPERATIONS:,}", "Known operations"): (
            batch(rig, "jbo_{}"),
            batch(rig, "job_{}"),
        ),
        ("Matching 256 slashes to five wildcards", "A plain name"): (
            check("/s" + "/" * 254),
            check("job_1"),
        ),
        ("Refusing a dotted key of 78 KB", "Reading a preset"): (
            parse("a." * 39_000 + "a = 1"),
            usual,
        ),
        ("Refusing 40,000 hex digits", "Reading a preset"): (
            parse("a = 0x" + "f" * 40_000),
            usual,
        ),
    }
    rows: list[Row] = []
    for (title, against), pair in pairs.items():
        large, ordinary = (min(timeit.repeat(run, number=1, repeat=4)) * 1000 for run in pair)
        result = f"{large / ordinary:.1f}x ({large:.1f} ms against {ordinary:.1f})"
        rows.append(Row(title, against, result))
    return rows
