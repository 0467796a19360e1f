"""A pot is one part of a balance, with its own terms. docs/architecture.md has the design."""

from dataclasses import dataclass, field, fields, replace
from fractions import Fraction
from typing import Any, Literal, NamedTuple, Self, TypeVar, get_args

from pydantic_core import core_schema

from tokentill.pricing.catalog.scopes import Labels, Scope
from tokentill.pricing.catalog.windows import Cap, Rule

# In the order of spending, but for a named allowance that is spent last. A debt is never spent,
# and overage is only ever a taking's terms: see `ledger.funding.overage`.
Kind = Literal[
    "window",
    "month",
    "trial",
    "allowance",
    "rollover",
    "kept",
    "grant",
    "purchase",
    "overage",
    "debt",
]
Part = Literal["left", "unspent", "spent", "ahead"]
MONTHLY: tuple[Kind, ...] = ("allowance", "rollover", "kept")
NAMED: tuple[Kind, ...] = ("window", "month")  # a named allowance's: a short one's, a period's

_RANKS = {kind: 2 * rank for rank, kind in enumerate(get_args(Kind))}
_NAMED_RANKS = {False: 0, True: _RANKS["grant"] + 1}
_BY_INITIAL = {kind[0]: kind for kind in get_args(Kind)}
_NEVER = 10**18


@dataclass(slots=True)
class Pot:
    kind: Kind
    number: int = 0  # its period or its window; else the entry that made it, or 0 if many did
    left: int = 0  # below zero, more was taken than it has come to hold
    size: int = 0  # what it was filled with
    ends: int | None = None  # a monthly pot ends with its period, and has this only in the grace
    cents: int | None = None  # what `size` was bought for, where that is known
    paid_share: str = "1"  # of a purchase's price, after a coupon. Apps earn on this much
    models: list[str] = field(default_factory=list)  # with neither list, it pays for all work
    operations: list[str] = field(default_factory=list)
    needs_plan: bool = False
    allowance: str = ""  # the name of a named allowance
    under: str = ""  # and the plan that has its rule: see `CatalogHistory.terms_of`
    rule: Rule | None = field(default=None, compare=False)  # looked up by those, and never stored

    counted: dict[str, int | None] | None = None  # on a taking: its limits, and their windows' ends
    in_scope: int = 0  # only in storage: see `stored_scopes`
    is_waiting: bool = False  # for a plan
    tiers: list[list[int]] | None = None  # [n, amount]: what was paid for its first n seats alike
    is_warned: bool = False  # of its expiry
    kept: int = 0  # of a named month's `paid`: what outlasts the subscription that paid for it
    paid: int = 0  # of an allowance: what invoices bought, which may be more than `size` gives
    is_unused: bool = False  # of that: an admin has put the account on another plan
    has_ended: bool = False
    given: int | None = None  # once it has ended, if it had a rollover: what it had beside that
    rolls: int = 0  # the most of it that goes on into the next period
    replaced_by: int | None = None  # it was cut short for this much, and any more than it rolls
    covered: "Takings" = field(default_factory=list)  # what other pots paid in its place
    booked_as: str | None = None  # from format 1, whose journal had one pot for all held credit

    @property
    def spendable(self) -> int:
        return 0 if self.has_ended or self.left < 0 else self.left

    @property
    def rolled(self) -> int:
        if not self.has_ended:
            return 0
        beyond = 0 if self.replaced_by is None else self.left - self.replaced_by
        return max(0, min(self.left, self.rolls), beyond)

    @property
    def not_given(self) -> int:
        """What was paid for and cannot be spent. A pot that has ended keeps just this as `paid`."""
        return self.paid if self.has_ended or self.is_unused else max(0, self.paid - self.size)

    @property
    def lapsed_rollover(self) -> int:
        """It counts as unspent in the month before, whose invoice paid for it."""
        return 0 if self.given is None else max(0, self.left - self.rolled - self.given)

    @property
    def unspent(self) -> int:
        """What could be taken back from it at no other pot's cost. Below zero, it is overdrawn."""
        return self.left + self.not_given - self.rolled

    @property
    def owed(self) -> int:
        return -self.left - total(self.covered) if self.kind == "debt" else 0

    @property
    def earning_share(self) -> Fraction | int:
        return self.kind == "purchase" and (self.paid_share == "1" or Fraction(self.paid_share))

    @property
    def scope(self) -> Scope:
        return self.rule.scope if self.rule else Scope(tuple(self.models), tuple(self.operations))

    @property
    def is_even(self) -> bool:
        """All that it holds is there now, for any work."""
        if self.allowance:
            rule = self.rule
            return rule is not None and not (rule.scope or rule.caps or rule.per_member)
        return not (self.models or self.operations or self.is_waiting)

    @property
    def is_per_member(self) -> bool:
        """It holds every seat's share, and only `spending.own_allowances` takes from it."""
        return self.rule is not None and self.rule.per_member

    @property
    def key(self) -> tuple[object, ...]:
        """Pots with like terms, and no number of their own, are one pot."""
        if self.kind == "trial":
            return (self.kind,)
        if self.kind == "month":
            return self.kind, self.number, self.allowance
        if self.number or self.kind in MONTHLY:
            return self.kind, self.number
        return self.kind, self.ends, self.models, self.operations, self.needs_plan

    @property
    def place(self) -> tuple[int, int, int, str]:
        if self.rule:
            return _NAMED_RANKS[self.rule.is_last], *self.rule.order
        ends = None if self.kind in MONTHLY else self.ends
        return _RANKS[self.kind], ends or _NEVER, self.number or _NEVER, ""

    @property
    def name(self) -> str:
        """What the journal books it under. Nothing reads a name for its terms."""
        match self.kind:
            case "grant":
                has_terms = self.ends or self.needs_plan or self.models or self.operations
                return f"g:{self.ends or 0}:{self.number}" if has_terms else "c"
            case "window" | "month":
                return f"w:{self.allowance}"
            case "purchase":
                return f"p:{self.number}" + (f":{self.paid_share}" * (self.paid_share != "1"))
        return {"debt": "d", "overage": "o"}.get(self.kind, "a")

    def pays_for(self, work: Labels | None) -> bool:
        """With None, whether there is any work that it pays for."""
        if self.is_waiting or (self.allowance and self.rule is None):
            return False
        if self.is_per_member:
            return work is None
        is_scoped = self.rule or self.models or self.operations
        return not is_scoped or work is None or self.scope.covers(work)

    def caps_on(self, work: Labels | None) -> list[Cap]:
        """The limits inside it that this work counts against."""
        caps = self.rule.caps if self.rule and not self.rule.per_member else ()
        return [c for c in caps if not c.scope or (work is not None and c.scope.touches(work))]

    def fits(self, work: Labels) -> bool:
        """Of a taking's terms: this work could have made it, under the very same limits."""
        limits = {cap.counter for cap in self.caps_on(work)}
        return self.pays_for(work) and limits == set(self.counted or ())

    def terms(self) -> "Pot":
        """Without what it holds: enough to find it again, or to make it again once it is gone."""
        size = self.size if self.kind == "purchase" else 0
        if self.kind in NAMED:
            return Pot(
                self.kind, self.number, allowance=self.allowance, under=self.under, rule=self.rule
            )
        sold = self.ends, self.cents, self.paid_share, self.models, self.operations
        return Pot(self.kind, self.number, 0, size, *sold, self.needs_plan)

    def stored(self) -> list[Any]:
        """`[kind's initial, number, left, size, {other fields}]`, without the defaults."""
        rest = {n: v for n in _OTHER_FIELDS if (v := getattr(self, n)) != getattr(_BLANK, n)}
        if self.covered:
            rest["covered"] = [taking.stored() for taking in self.covered]
        parts = [self.kind[0], self.number, self.left, self.size, rest]
        while not parts[-1]:
            parts.pop()
        return parts

    @classmethod
    def read(cls, stored: Any) -> Self:
        if isinstance(stored, cls):
            return stored
        rest = dict(stored[4]) if len(stored) > 4 else {}
        rest["covered"] = [Taking.read(taking) for taking in rest.get("covered", ())]
        return cls(_BY_INITIAL[stored[0]], *stored[1:4], **rest)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return _schema(cls)


_BLANK = Pot("grant")
_OTHER_FIELDS = [each.name for each in fields(Pot)[4:] if each.name != "rule"]


class Taking(NamedTuple):
    """An amount, with the terms of the pot that it came from. Stored as a pot that holds it."""

    pot: Pot
    amount: int

    def stored(self) -> list[Any]:
        return replace(self.pot, left=self.amount).stored()

    @classmethod
    def read(cls, stored: Any) -> "Taking":
        if isinstance(stored, cls):
            return stored
        pot = Pot.read(stored)
        return cls(replace(pot, left=0), pot.left)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> core_schema.CoreSchema:
        return _schema(cls)


class Claw(NamedTuple):
    """What the return of a payment took from one pot, and from which part of it."""

    pot: Pot
    amount: int
    part: Part = "left"


Takings = list[Taking]  # in the order in which they were taken
T = TypeVar("T", Taking, Claw)


def plain_credit() -> Pot:
    return Pot("grant")


def closed_window() -> Pot:
    """What is given back to it is lost."""
    return Pot("window")


def from_windows(takings: Takings) -> int:
    return sum(amount for pot, amount in takings if pot.kind in NAMED)


def total(takings: list[T]) -> int:
    return sum(taking.amount for taking in takings)


def split_off(takings: list[T], amount: int, end: Literal[0, -1] = -1) -> list[T]:
    """Removes up to `amount` from one end, by default the last taken, and returns it."""
    removed = []
    while amount > 0 and takings:
        taking = takings[end]
        if taking.amount > amount:
            takings[end] = taking._replace(amount=taking.amount - amount)
        else:
            del takings[end]
        removed.append(taking._replace(amount=min(taking.amount, amount)))
        amount -= taking.amount
    return removed


def remember(takings: Takings, more: Takings, most: int | None = None) -> None:
    """Appends, joining neighbours from one pot.

    Past `most`, the oldest count as plain credit, or as a closed window if they came from one.
    """
    for pot, amount in more:
        is_the_same = takings and takings[-1].pot == pot
        takings.append(Taking(pot, amount + (takings.pop().amount if is_the_same else 0)))
    if most is not None and (oldest := takings[:-most]):
        closed = from_windows(oldest)
        summed = Taking(plain_credit(), total(oldest) - closed), Taking(closed_window(), closed)
        takings[:-most] = [taking for taking in summed if taking.amount]


def _schema(kind: Any) -> core_schema.CoreSchema:
    write = core_schema.plain_serializer_function_ser_schema(kind.stored)
    return core_schema.no_info_plain_validator_function(kind.read, serialization=write)
