"""A scope may take 2 KB, so an item has each one once, and its pots have a number in its place."""

from collections.abc import Iterable
from dataclasses import replace

from tokentill.ledger.core.pots import Pot, Taking, Takings

ScopeTable = list[tuple[list[str], list[str]]]  # models and operations. The first is number 1


def any_scoped(pots: Iterable[Pot]) -> bool:
    return any(pot.models or pot.operations for pot in pots)


def numbered(pot: Pot, table: ScopeTable) -> Pot:
    """A copy to store. A scope that is new is added to the table."""
    if not any(scope := (pot.models, pot.operations)):
        return pot
    if scope not in table:
        table.append(scope)
    return replace(pot, models=[], operations=[], in_scope=table.index(scope) + 1)


def all_numbered(takings: Takings, table: ScopeTable) -> Takings:
    return [Taking(numbered(pot, table), amount) for pot, amount in takings]


def restore(pots: Iterable[Pot], table: ScopeTable) -> None:
    """After reading. It empties the table."""
    for pot in pots:
        if pot.in_scope:
            (pot.models, pot.operations), pot.in_scope = table[pot.in_scope - 1], 0
    table.clear()
