"""Keeping two workers from doing the same thing outside the ledger at the same time."""

import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from tokentill.base.times import DAY, SECOND
from tokentill.store.table import Key, Put, Table

_MEMORY = 30 * DAY  # longer than any queue keeps a message
_DONE, _FREE = "done", "0"


class UnderWay(Exception):
    """Another worker holds the lock, and may yet fail."""


class _AlreadyDone(Exception):
    pass


@contextmanager
def lock(table: Table, name: str, now: int, life: int, *, final: bool = False) -> Iterator[None]:
    key, attributes = Key(f"LEASE#{name}", "LEASE"), {"expires": (now + _MEMORY) // SECOND}
    mine = f"{now + life} {secrets.token_hex(8)}"

    def claim() -> None:
        item = table.get(key)
        if item and item.body == _DONE:
            raise _AlreadyDone
        if item and item.body == mine:  # our own write, whose reply was lost
            return
        if item and int(item.body.split()[0]) > now:
            raise UnderWay(name)
        table.commit([Put(key, mine, item.version if item else 0, attributes)])

    table.pacer.run(claim)
    try:
        yield
    except Exception:
        table.overwrite(Put(key, _FREE, None, attributes))
        raise
    table.overwrite(Put(key, _DONE if final else _FREE, None, attributes))


def once(table: Table, name: str, now: int, life: int, act: Callable[[], object]) -> None:
    """It happens twice only if the process dies between acting and noting it."""
    with suppress(_AlreadyDone), lock(table, name, now, life, final=True):
        act()
