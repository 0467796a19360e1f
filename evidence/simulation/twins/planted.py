"""A bug for each law to catch. Each is booked consistently, so that no audit sees it."""

from typing import Any
from unittest import mock

from evidence.simulation.planted import Plant
from evidence.simulation.twins.run import try_law
from tokentill.ledger.allowances import clock, periods
from tokentill.ledger.core import pins, takings
from tokentill.ledger.core.pots import Taking, plain_credit


def _unpin_as_a_gift(books: Any, real: Any = pins.unpin_the_rest) -> None:
    account = books.account
    for group, pinned in account.pinned.items():
        if not account.held_in(group):
            pinned[:] = [Taking(plain_credit(), amount) for _, amount in pinned]
    real(books)


def _skip_idle_months(books: Any, catching_up_to: int, real: Any = clock._apply_due) -> None:
    period = books.account.period
    while periods.following_boundary(books, period.end) <= catching_up_to:
        periods.advance(books)
    real(books, catching_up_to)


def _patch(module: Any, name: str, bug: Any) -> Plant:
    return lambda: mock.patch.object(module, name, bug)


PLANTED_IN_TWINS: dict[str, tuple[str, Plant]] = {
    "what a hold lets go never expires": (
        "release",
        _patch(pins, "unpin_the_rest", _unpin_as_a_gift),
    ),
    "a hold forgets what backs it": ("settle", _patch(pins, "pin_holds", lambda _: None)),
    "a refund leaves what paid in its place": (
        "refund",
        _patch(takings, "_uncover", lambda *_, **__: 0),
    ),
    "idle months are skipped": ("idle", _patch(clock, "_apply_due", _skip_idle_months)),
    "a hold pushes other work onto bought credit": (
        "crowded",
        _patch(pins, "give_way", lambda *_: None),
    ),
}


def first_caught(bug: str, seeds: range) -> tuple[int, str] | None:
    """The first seed at which the bug's law fails with the bug, and holds without it."""
    law, plant = PLANTED_IN_TWINS[bug]
    for seed in seeds:
        with plant():
            violation = try_law(law, seed).violation
        if violation and not try_law(law, seed).violation:
            return seed, violation
    return None
