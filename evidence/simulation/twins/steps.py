"""A history is a list of steps. Each makes sense without the others, so any can be left out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

_OPTIONAL = ("member", "ticks", "renewal", "card", "percent", "nth", "rounding", "model", "pack")


@dataclass(frozen=True)
class Step:
    do: str
    args: dict[str, Any]
    is_tested: bool = False  # only one of the twins takes it

    def __str__(self) -> str:
        words = [self.do, *(f"{name}={value}" for name, value in self.args.items())]
        return ("* " if self.is_tested else "  ") + " ".join(words)


History = list[Step]


def step(do: str, **args: Any) -> Step:
    return Step(do, {name: value for name, value in args.items() if value is not None})


def shrink(history: History, fails: Callable[[History], bool]) -> History:
    """Leaves out steps, and then their options, for as long as what is left still fails."""
    size = max(1, len(history) // 3)
    while True:
        before = len(history)
        for end in range(len(history), 0, -size):
            if fails(shorter := history[: max(0, end - size)] + history[end:]):
                history = shorter
        if size == 1 and len(history) == before:
            break
        size = max(1, size // 2)
    for simplify in _simplifications(history):
        if (simpler := simplify(history)) != history and fails(simpler):
            history = simpler
    return history


def _simplifications(history: History) -> Iterator[Callable[[History], History]]:
    for name in dict.fromkeys(s.args["id"] for s in history if "id" in s.args):
        yield _without_request(name)
    for name in _OPTIONAL:
        yield _without_option(name)


def _without_request(name: str) -> Callable[[History], History]:
    return lambda history: [s for s in history if s.args.get("id") != name]


def _without_option(name: str) -> Callable[[History], History]:
    return lambda history: [
        replace(s, args={k: v for k, v in s.args.items() if k != name}) for s in history
    ]
