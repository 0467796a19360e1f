"""A window, and the two things that have one: limits and allowances."""

import re
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, Field, TypeAdapter, ValidatorFunctionWrapHandler, WrapValidator

from tokentill.base.times import DAY, HOUR
from tokentill.base.values import Count, Flag, Positive, Slug
from tokentill.pricing.catalog.scopes import Scope, Scoped

MAX_HOURS = 744  # the longest month
MAX_ALLOWANCES = 32  # of one plan
MAX_LIMITS = 32  # of one plan, account or member, and in all of one plan's allowances

# The limits whose name says their window. `total` has none.
SHORT_FOR: dict[str, str | None] = {
    "daily": "day",
    "weekly": "week",
    "monthly": "month",
    "total": None,
}
# Those that every account counts, whether or not it has such a limit.
LIMIT_NAMES = ("daily", "monthly", "total")

_NAME_OF = {every: name for name, every in SHORT_FOR.items()}
_DAYS = {"day": 1, "week": 7, "month": 31}


def _a_window(text: str) -> str:
    hours = re.fullmatch(r"([1-9][0-9]{0,2})h", text)
    if not (text in _DAYS or (hours and int(hours[1]) <= MAX_HOURS)):
        raise ValueError(f'must be "day", "week", "month", or hours from "1h" to "{MAX_HOURS}h"')
    return text


Every = Annotated[
    str,
    AfterValidator(_a_window),
    Field(description='"day", "week", "month", or hours such as "5h"'),
]


def is_hours(every: str | None) -> bool:
    """Such a window opens at its first use. The others follow the calendar."""
    return every is not None and every not in _DAYS


def length(every: str) -> int:
    """At the longest."""
    return int(every[:-1]) * HOUR if is_hours(every) else _DAYS[every] * DAY


def in_words(every: str | None) -> str:
    """As in "500 a day"."""
    if every is None or not is_hours(every):
        return f"a {every}" if every else "in all"
    return "an hour" if every == "1h" else f"in {every[:-1]} hours"


def window_of(counter: str) -> str | None:
    """A limit's counter has its window in its name, so that one with a new window starts anew."""
    return SHORT_FOR[counter] if counter in SHORT_FOR else counter.rpartition(":")[2] or None


class Cap(NamedTuple):
    """A limit with all of its terms, wherever it was set."""

    name: str
    amount: int | None  # None for one that is counted, and not set
    every: str | None
    scope: Scope
    counter: str
    until: int | None = None


def cap(name: str, amount: int | None, every: str | None, scope: Scope, within: str = "") -> Cap:
    """`within` names the allowance that it is a limit of."""
    every = every or SHORT_FOR.get(name)
    if within:
        counter = f"a:{within}:{name}:{every or ''}"
    else:
        counter = f"l:{name}:{every or ''}" if scope or is_hours(every) else _NAME_OF[every]
    return Cap(name, amount, every, scope, counter)


def moved_to(counter: str, allowance: str) -> str:
    """The counter of the same limit inside another allowance."""
    return f"a:{allowance}:{counter.split(':', 2)[2]}"


class SpendLimit(Scoped):
    amount: Count
    every: Every | None = None


def number_or_table(number: Any, table: Any) -> Any:
    """A union's errors name both of its sides, and only the one that was meant is any help."""
    adapter = cache(lambda: TypeAdapter(number))

    def validate(value: Any, _: ValidatorFunctionWrapHandler) -> Any:
        if isinstance(value, dict | table):
            return table.model_validate(value)
        return adapter().validate_python(value)

    return WrapValidator(validate)


Limits = Annotated[
    dict[Slug, Annotated[Count | SpendLimit, number_or_table(Count, SpendLimit)]],
    Field(max_length=MAX_LIMITS),
]


def caps_of(limits: dict[str, int | SpendLimit], within: str = "") -> dict[str, Cap]:
    return {
        name: cap(name, limit, None, Scope(), within)
        if isinstance(limit, int)
        else cap(name, limit.amount, limit.every, limit.scope, within)
        for name, limit in limits.items()
    }


def window_mistake(name: str, every: str | None) -> str | None:
    """What is wrong with a limit of this name that gives this window."""
    if name not in SHORT_FOR and every is None:
        return 'needs a window, such as every = "day", unless it is daily, weekly, monthly or total'
    if name in SHORT_FOR and every not in (None, SHORT_FOR[name]):
        return f'its name says another window than every = "{every}". Give it a name of its own'
    return None


class Allowance(Scoped):
    amount: Positive
    every: Every
    limits: Limits = {}
    spend: Literal["first", "last"] = "first"
    per_member: Flag = False

    def rule(self, name: str) -> "Rule":
        caps = tuple(caps_of(self.limits, within=name).values())
        is_last = self.spend == "last"
        return Rule(name, self.amount, self.every, self.scope, caps, is_last, self.per_member)


@dataclass(frozen=True, eq=False)
class Rule:
    """A named allowance, as the ledger asks about it."""

    name: str
    amount: int
    every: str
    scope: Scope
    caps: tuple[Cap, ...]
    is_last: bool
    per_member: bool = False

    def __deepcopy__(self, _: Any) -> "Rule":
        return self

    def is_like(self, other: "Rule") -> bool:
        return (self.every, self.scope) == (other.every, other.scope)

    @cached_property
    def order(self) -> tuple[int, int, str]:
        """Among allowances: those with a scope first, a member's own, and the shortest window."""
        return 2 * (not self.scope) + (not self.per_member), length(self.every), self.name
