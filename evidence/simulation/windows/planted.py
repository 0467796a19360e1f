"""Bugs to plant in windows and scopes. Each is booked consistently, so that no audit sees it."""

from typing import Any
from unittest import mock

from evidence.simulation.planted import Plant
from evidence.simulation.windows.run import try_windows
from tokentill.ledger.allowances import windows
from tokentill.ledger.core import counters, funds, shelf, takings
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.spending import limits


def _refill_on_resizing(books: Any, pot: Pot, size: int, real: Any = windows.resize) -> None:
    is_new = size != pot.size
    real(books, pot, size)
    pot.left = size if is_new else pot.left


def _forget_windows(books: Any) -> None:
    books.account.counters = {n: c for n, c in books.account.counters.items() if n[:2] != "a:"}
    for pot in shelf.named(books.account):
        pot.ends = pot.ends and books.now


def _into_the_running_window(books: Any, terms: Pot, coming: int = 0) -> Pot:
    running = (pot for pot in shelf.named(books.account) if pot.allowance == terms.allowance)
    return next(running, None) or shelf.find(books, terms, coming)


def _pays_for_anything(pot: Pot, work: Any, real: Any = Pot.pays_for) -> bool:
    return bool(real(pot, None if pot.kind == "grant" else work))


def _none_held(*args: Any, real: Any = limits.rooms) -> list[limits.Room]:
    return [room._replace(held=0) if room.cap.scope else room for room in real(*args)]


def _patch(owner: Any, name: str, bug: Any) -> Plant:
    return lambda: mock.patch.object(owner, name, bug)


PLANTED_IN_WINDOWS: dict[str, Plant] = {
    "a change of plan refills a window": _patch(windows, "resize", _refill_on_resizing),
    "a new time zone ends the windows": _patch(counters, "keep_ends", _forget_windows),
    "a late refund goes to the running window": _patch(takings, "find", _into_the_running_window),
    "a grant pays outside its scope": _patch(Pot, "pays_for", _pays_for_anything),
    "a charge takes what only a hold can use": _patch(funds, "sparing_holds", lambda *_: None),
    "a scoped limit forgets holds": _patch(limits, "rooms", _none_held),
}


def first_caught_in_windows(bug: str, seeds: range) -> tuple[int, str] | None:
    """The first seed that fails with the bug, and passes without it."""
    for seed in seeds:
        with PLANTED_IN_WINDOWS[bug]():
            violation = try_windows(seed).violation
        if violation and not try_windows(seed).violation:
            return seed, violation
    return None
