"""`make simulate`."""

import argparse
import time
from collections import Counter
from collections.abc import Callable
from multiprocessing import Pool

from evidence.simulation.planted import PLANTED, PLANTED_IN_SUBSCRIPTIONS, PLANTED_IN_TEAMS
from evidence.simulation.run import OPERATIONS_PER_RUN, Outcome, simulate
from evidence.simulation.subscribers.run import simulate_subscribers
from evidence.simulation.twins.planted import PLANTED_IN_TWINS, first_caught
from evidence.simulation.twins.run import LAWS, run_laws

_SEEDS_TO_CATCH_ONE = 300
_BUGS = PLANTED | PLANTED_IN_SUBSCRIPTIONS | PLANTED_IN_TEAMS


def first_to_catch(planted: str) -> Outcome | None:
    run = simulate if planted in PLANTED else simulate_subscribers
    with _BUGS[planted]():
        return next((o for o in map(run, range(_SEEDS_TO_CATCH_ONE)) if o.violation), None)


def _show_planted() -> bool:
    with Pool() as pool:
        caught = pool.map(first_to_catch, _BUGS, chunksize=1)
    for name, outcome in zip(_BUGS, caught, strict=True):
        print(
            f"{name}: "
            + (f"seed {outcome.seed}: {outcome.violation!s:.110}" if outcome else "MISSED")
        )
    by_laws = {name: first_caught(name, range(_SEEDS_TO_CATCH_ONE)) for name in PLANTED_IN_TWINS}
    for name, found in by_laws.items():
        print(f"{name}: " + (f"seed {found[0]}: {found[1]:.110}" if found else "MISSED"))
    return all(caught) and all(by_laws.values())


def _run(run: Callable[[int], Outcome], seeds: range) -> bool:
    started, operations, failures = time.monotonic(), 0, 0
    injected, entries = Counter[str](), Counter[str]()
    with Pool() as pool:
        for outcome in pool.imap_unordered(run, seeds):
            operations += outcome.operations
            injected += outcome.injected
            entries += outcome.entries
            if outcome.violation:
                failures += 1
                print(
                    f'FAILED: make simulate ARGS="--seed {outcome.seed}"\n  {outcome.violation}',
                    flush=True,
                )
    for title, counts in (("Faults", injected), ("Entries", entries)):
        print(f"{title}: " + ", ".join(f"{count:,} {name}" for name, count in counts.most_common()))
    seconds = time.monotonic() - started
    print(f"{operations:,} operations in {len(seeds):,} runs, {seconds:.0f} s: {failures} failed")
    return not failures


def main() -> bool:
    parser = argparse.ArgumentParser(prog="make simulate")
    parser.add_argument("--operations", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, help="run this one alone")
    parser.add_argument("--planted", action="store_true", help="plant each bug, and catch it")
    parser.add_argument(
        "--kind", choices=["metering", "subscribers", "twins"], help="by default, all"
    )
    parser.add_argument("--law", choices=list(LAWS), help="of the twins; by default, all")
    options = parser.parse_args()
    if options.planted:
        return _show_planted()
    runs = -(-options.operations // OPERATIONS_PER_RUN)
    kinds = {"metering": (simulate, runs), "subscribers": (simulate_subscribers, -(-runs // 5))}

    def seeds(count: int) -> range:
        return range(count) if options.seed is None else range(options.seed, options.seed + 1)

    passed = True
    for kind, (run, count) in kinds.items():
        if options.kind in (None, kind):
            print(f"{kind}:", flush=True)
            passed &= _run(run, seeds(count))
    if options.kind in (None, "twins"):
        print("twins:", flush=True)
        passed &= run_laws([options.law] if options.law else LAWS, seeds(-(-runs // 4)))
    return passed


if __name__ == "__main__":
    raise SystemExit(not main())
