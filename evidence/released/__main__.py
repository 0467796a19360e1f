"""`make referee`."""

import argparse
import time
from collections import Counter
from collections.abc import Callable

from evidence.released.comparing import Finding, beside, upgraded, with_upgrade
from evidence.released.corrections import CORRECTIONS
from evidence.released.histories import history_of
from evidence.released.release import COMMIT, Release, running_release
from evidence.simulation.twins.steps import History, shrink

Way = Callable[[Release, History], Finding]

WAYS: dict[str, tuple[Way, str]] = {
    "beside": (beside, "the release | today"),
    "upgraded": (upgraded, "today | upgraded"),
}


def history_for(way: str, seed: int) -> History:
    return with_upgrade(history_of(seed), seed) if way == "upgraded" else history_of(seed)


def explain(release: Release, way: str, seed: int) -> str:
    (compare, sides), history = WAYS[way], history_for(way, seed)
    first = compare(release, history)
    promise = str(first.fault).partition(":")[0]

    def fails(shorter: History) -> bool:
        return str(compare(release, shorter).fault).startswith(promise)

    found = compare(release, shrink(history[: first.steps], fails))
    again = f'FAILED: make referee ARGS="--way {way} --seed {seed}"'
    key = f"[allowance+credits-debt: {sides}]"
    return "\n  ".join([again, key, *found.log, f"Broken: {found.fault}"])


def _run(release: Release, way: str, seeds: range) -> bool:
    """Shrinking is slow, so only the first failure is shrunk."""
    started, matched, explained, failed = time.monotonic(), 0, Counter[str](), list[int]()
    for seed in seeds:
        finding = WAYS[way][0](release, history_for(way, seed))
        if finding.fault:
            failed.append(seed)
        matched += not (finding.fault or finding.corrections)
        explained.update(finding.corrections)
    if failed:
        print(explain(release, way, failed[0]))
    seconds = time.monotonic() - started
    print(f"{way}: {len(seeds):,} histories, {seconds:.0f} s: {matched:,} matched to the end")
    for name in CORRECTIONS:
        print(f"  {explained[name]:5,} differed where {name}")
    print(f"  {len(failed):5,} failed", *failed[:20], flush=True)
    return not failed


def main() -> bool:
    parser = argparse.ArgumentParser(prog="make referee", description=f"Compare with {COMMIT}.")
    parser.add_argument("--histories", type=int, default=400)
    parser.add_argument("--seed", type=int, help="run this one alone")
    parser.add_argument("--way", choices=list(WAYS), help="by default, both")
    options = parser.parse_args()
    alone = options.seed is not None
    seeds = range(options.seed, options.seed + 1) if alone else range(options.histories)
    with running_release() as release:
        results = [_run(release, way, seeds) for way in WAYS if options.way in (None, way)]
    return all(results)


if __name__ == "__main__":
    raise SystemExit(not main())
