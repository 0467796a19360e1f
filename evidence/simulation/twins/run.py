"""One seed of one law, and the shortest story of what went wrong."""

import time
from collections.abc import Callable, Iterable

from evidence.simulation.twins import histories
from evidence.simulation.twins.author import Author, WindowsAuthor
from evidence.simulation.twins.laws import Verdict, judge
from evidence.simulation.twins.steps import History, shrink

LAWS: dict[str, Callable[[Author], History]] = {
    "release": histories.release,
    "settle": histories.settle,
    "refund": histories.refund,
    "idle": histories.idle,
    "crowded": histories.crowded,
}
_KEY = "Only the first twin takes a step with *. [allowance+credits-debt, of each twin]"


def history_of(law: str, seed: int, windows: bool = False) -> History:
    return LAWS[law]((WindowsAuthor if windows else Author)(f"{law} {seed}"))


def try_law(law: str, seed: int, windows: bool = False) -> Verdict:
    return judge(law, history_of(law, seed, windows), windows=windows)


def explain(law: str, seed: int, windows: bool = False) -> str:
    history = history_of(law, seed, windows)
    first = judge(law, history, windows=windows)
    promise = str(first.violation).partition(":")[0]

    def fails(shorter: History) -> bool:
        return str(judge(law, shorter, windows=windows).violation).startswith(promise)

    verdict = judge(law, shrink(history[: first.steps], fails), windows=windows, logs=True)
    kind = "window-twins" if windows else "twins"
    again = f'make simulate ARGS="--kind {kind} --law {law} --seed {seed}"'
    return "\n  ".join([f"FAILED: {again}", _KEY, *verdict.log, f"Broken: {verdict.violation}"])


def run_laws(laws: Iterable[str], seeds: range, windows: bool = False) -> bool:
    """Shrinking is slow, so only each law's first failure is shrunk."""
    passed = True
    for law in laws:
        started, pairs, failed = time.monotonic(), 0, list[int]()
        for seed in seeds:
            verdict = try_law(law, seed, windows)
            pairs += verdict.pairs
            if verdict.violation:
                failed.append(seed)
        if failed:
            print(explain(law, failed[0], windows))
        tried = f"{len(seeds):,} histories" + (f" with {pairs:,} pairs of steps" if pairs else "")
        seconds = time.monotonic() - started
        print(f"{law}: {tried}, {seconds:.0f} s: {len(failed)} failed", *failed[:20], flush=True)
        passed &= not failed
    return passed
