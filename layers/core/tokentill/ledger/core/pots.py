"""The parts of a balance, and where an amount was taken from. Only this file reads their text."""

from fractions import Fraction
from typing import Any, Self

from pydantic_core import core_schema


class _Text(str):
    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return core_schema.no_info_after_validator_function(cls, core_schema.str_schema())


class Pot(_Text):
    @classmethod
    def expiring(cls, expires_at: int, seq: int) -> Self:
        """`seq` is the number of the entry that fills it, here and for a purchase."""
        return cls(f"g:{expires_at}:{seq}")

    @classmethod
    def purchased(cls, seq: int, paid_share: Fraction | int = 1) -> Self:
        return cls(f"p:{seq}" if paid_share == 1 else f"p:{seq}:{paid_share}")

    @property
    def expires_at(self) -> int:
        """0 for any pot but an expiring grant's."""
        return int(self.split(":")[1]) if self.startswith("g:") else 0

    @property
    def purchase_seq(self) -> int:
        """0 for any pot but a purchase's."""
        return int(self.split(":")[1]) if self.startswith("p:") else 0

    @property
    def paid_share(self) -> Fraction | int:
        """Of a purchase's price, after a coupon."""
        share = self[2:].partition(":")[2]
        return Fraction(share) if share else 1


ALLOWANCE = Pot("a")
CREDITS = Pot("c")  # given, not bought; never expire
DEBT = Pot("d")  # negative
HELD_OVER = Pot("h")  # would have expired, and is kept for the live holds that count on it
LAPSING = Pot("x")  # refunded to a source that has expired; emptied in the same write
UNSPENT = Pot("u")  # only ever a source: allowance that had expired when it was clawed back
WITHHELD = Pot("f")  # only ever a source: allowance that had not been given yet


class Source(_Text):
    """A pot. Allowance has its period's number and debt its own, so that a refund can tell if
    they are still the same."""

    @classmethod
    def numbered(cls, pot: Pot, number: int) -> Self:
        return cls(f"{pot}:{number}")

    @property
    def pot(self) -> Pot:
        kind = self.partition(":")[0]
        return Pot(kind if kind in (ALLOWANCE, DEBT, UNSPENT, WITHHELD) else self)

    @property
    def number(self) -> int:
        return int(self.partition(":")[2])


Takings = list[tuple[Source, int]]  # in the order in which they were taken


def total(takings: Takings) -> int:
    return sum(amount for _, amount in takings)


def split_off(takings: Takings, amount: int) -> Takings:
    """Removes up to `amount`, the last taken first, and returns it."""
    removed = []
    while amount and takings:
        source, size = takings.pop()
        if size > amount:
            takings.append((source, size - amount))
        removed.append((source, min(size, amount)))
        amount -= min(size, amount)
    return removed
