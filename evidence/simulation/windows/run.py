"""One seed: its history beside the model, and then once more with the scheduler running."""

import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from evidence.simulation.chaos import Violation, require
from evidence.simulation.twins.customer import Answer
from evidence.simulation.twins.steps import History, shrink
from evidence.simulation.windows.author import history_of
from evidence.simulation.windows.catalogs import first_catalog
from evidence.simulation.windows.player import Call, Player
from evidence.simulation.windows.till import open_till
from tokentill.base.times import iso


@dataclass
class Verdict:
    violation: str | None = None
    steps: int = 0  # how many were played
    counts: Counter[str] = field(default_factory=Counter)
    log: list[str] = field(default_factory=list)


def try_windows(seed: int) -> Verdict:
    return judge(seed, history_of(seed))


def judge(seed: int, history: History) -> Verdict:
    """The seed gives the catalog. Half of the seeds keep to what the model can predict."""
    verdict = Verdict(steps=1)
    try:
        _play_again(_play(seed, history, verdict))
    except Violation as broken:
        verdict.violation = str(broken)
    return verdict


def _play(seed: int, history: History, verdict: Verdict) -> list[tuple[Call, Answer | None]]:
    with open_till() as till:
        player = Player(till, first_catalog(seed), history[0], is_orderly=seed % 2 == 0)
        verdict.counts = player.counts
        for step in history[1:]:
            verdict.steps += 1
            verdict.log.append(f"{iso(till.clock())[:16]} {step}")
            if player.play(step):
                verdict.log[-1] += f"  {_briefly(player.view)}"
            else:
                verdict.log.pop()
        till.audit()
    return player.calls


def _play_again(calls: list[tuple[Call, Answer | None]]) -> None:
    """The scheduler and a write come before every call, and must change no answer."""
    with open_till() as till:
        for number, (call, first) in enumerate(calls):
            again = call(till)
            if first is None and number > 2:
                till.run_scheduler()
                till.visit()
            apart = list(_differences(again, first))
            require(not apart, f"the scheduler and other writes change no answer: {apart}")
        till.audit()


def _differences(found: Any, expected: Any, path: str = "") -> Iterator[str]:
    if isinstance(found, list) and isinstance(expected, list):
        found, expected = dict(enumerate(found)), dict(enumerate(expected))
    if isinstance(found, dict) and isinstance(expected, dict):
        for key in [key for key in found | expected if key != "alerts"]:  # which a visit sets
            yield from _differences(found.get(key), expected.get(key), f"{path}/{key}")
    elif found != expected:
        yield f"{path} is {found}, not {expected}"


def _briefly(view: Answer) -> str:
    parts = [f"{part['name']} {part['remaining']}" for part in view["balances"]]
    owed = [f"{name} {view[name]}" for name in ("held", "debt") if view[name]]
    return f"[{', '.join(parts + owed)}]"


def explain(seed: int) -> str:
    opening, *rest = history = history_of(seed)
    first = judge(seed, history)
    promise = str(first.violation).partition(":")[0]

    def fails(shorter: History) -> bool:
        return str(judge(seed, [opening, *shorter]).violation).startswith(promise)

    verdict = judge(seed, [opening, *shrink(rest[: first.steps - 1], fails)])
    again = f'FAILED: make simulate ARGS="--kind windows --seed {seed}"'
    terms = [line for line in first_catalog(seed).toml().splitlines() if line[:3] in ("pla", "loc")]
    return "\n  ".join([again, *terms, str(opening), *verdict.log, f"Broken: {verdict.violation}"])


def run_windows(seeds: range) -> bool:
    """Shrinking is slow, so only the first failure is shrunk."""
    started, counts, failed = time.monotonic(), Counter[str](), list[int]()
    for seed in seeds:
        verdict = try_windows(seed)
        counts += verdict.counts
        if verdict.violation:
            failed.append(seed)
    if failed:
        print(explain(failed[0]))
    print(", ".join(f"{count:,} {name}" for name, count in counts.most_common()))
    seconds = time.monotonic() - started
    print(f"{len(seeds):,} histories, {seconds:.0f} s: {len(failed)} failed", *failed[:20])
    return not failed
