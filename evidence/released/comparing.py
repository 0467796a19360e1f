"""Plays one history on the release, on today's code, and half on each."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from evidence.released.corrections import permitting
from evidence.released.playing import Played, Trace, play
from evidence.released.release import Release
from evidence.simulation.twins.steps import History, Step, step
from tokentill.base.times import iso

UPGRADE = step("upgrade")


@dataclass
class Finding:
    fault: str | None = None
    corrections: list[str] = field(default_factory=list)  # those that permit the difference
    steps: int = 0  # how many were compared
    log: list[str] = field(default_factory=list)


def differences(expected: Any, found: Any, path: str = "") -> Iterator[str]:
    """Answers may gain fields."""
    if isinstance(expected, dict) and isinstance(found, dict):
        for name, value in expected.items():
            yield from differences(value, found.get(name, "missing"), f"{path}.{name}")
    elif isinstance(expected, list) and isinstance(found, list):
        for n, (one, other) in enumerate(zip(expected, found, strict=False)):
            yield from differences(one, other, f"{path}[{n}]")
        if len(expected) != len(found):
            yield f"{path[1:]} has {len(found)} items, not {len(expected)}"
    elif expected != found:
        yield f"{path[1:]} is {found}, not {expected}"


def beside(release: Release, history: History) -> Finding:
    today = play(history)
    return _compare(release(history), today, "today's answers are the release's")


def upgraded(release: Release, history: History) -> Finding:
    """After `UPGRADE`, all goes as if today's code had always run, bar what the release began."""
    if UPGRADE not in history:
        return Finding()
    half = history.index(UPGRADE)
    first, rest = history[:half], history[half + 1 :]
    old = release(first, keep=True)
    if old.violation:
        return Finding()  # the release's own fault, which leaves nothing to go on from
    new = play(rest, old.stored)
    last = old.played[-1].view if old.played else old.opened
    lost = [] if new.violation else list(differences(last, new.opened))
    if lost:
        log = [_line(one, one) for one in old.played]
        return Finding(f"the release's table opens whole: {'; '.join(lost[:6])}", [], half + 1, log)
    mixed = Trace([*old.played, *new.played], violation=new.violation)
    finding = _compare(play(first + rest), mixed, "an upgraded account keeps today's rules", half)
    finding.steps += 1
    finding.log.insert(half, f"{'':16} {UPGRADE}")
    return finding


def with_upgrade(history: History, seed: int) -> list[Step]:
    at = 1 + seed * 7 % (len(history) - 3)
    return [*history[:at], UPGRADE, *history[at:]]


def _compare(expected: Trace, found: Trace, promise: str, upgrade: int | None = None) -> Finding:
    finding = Finding()
    for one, other in zip(expected.played, found.played, strict=False):
        finding.steps += 1
        finding.log.append(_line(one, other))
        if finding.steps > (upgrade or 0) and (
            apart := list(differences(_said(one), _said(other)))
        ):
            finding.corrections = sorted(
                {
                    name
                    for trace in (expected, found)
                    for name in permitting(trace.played[: finding.steps], upgrade)
                }
            )
            if not finding.corrections:
                finding.fault = f"{promise}: {'; '.join(apart[:6])}"
            break
    if found.violation:
        finding.fault, finding.steps = found.violation, len(found.played) + 1
    return finding


def _said(played: Played) -> dict[str, Any]:
    return {"answer": played.answer, "balance": played.view}


def _line(one: Played, other: Played) -> str:
    sides = [
        "{allowance_remaining}+{credits_remaining}-{debt}".format(**p.view) for p in (one, other)
    ]
    answer = one.answer or {}
    shown = {k: v for k, v in answer.items() if k in ("change", "of", "cents")}
    outcome = answer.get("error", {}).get("code") or shown or ""
    return f"{iso(one.at)[:16]} {one.step} {outcome}".rstrip() + f"  [{' | '.join(sides)}]"
