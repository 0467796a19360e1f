"""A limit as it is shown, an account's or a member's."""

from typing import Annotated, NotRequired, cast

from pydantic import Field

from tokentill.base.answers import DecimalText, Time
from tokentill.base.times import iso, iso_or_none
from tokentill.ledger.core import counters
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.display import money_text
from tokentill.pricing.catalog.scopes import ScopeView
from tokentill.pricing.catalog.windows import SHORT_FOR, Cap
from tokentill.pricing.costs import worth


class LimitView(ScopeView):
    limit: int | None
    used: int
    resets_at: Time | None
    cost: DecimalText | None
    every: NotRequired[Annotated[str, Field(description="Its window, unless its name says it")]]
    until: NotRequired[Annotated[Time, Field(description="When this amount stops applying")]]


def limit_view(books: Books, cap: Cap, counter: Counter, known: dict[str, Counter]) -> LimitView:
    """`known` has the counters beside it. A side meter counts nothing that has a worth."""
    used, ends = counter
    value, beside = None, known.get(counters.repriced_counter(cap.counter))
    if counters.is_of_spending(cap.counter):
        value = worth.value(books.catalogs, books.catalog, used, beside.used if beside else 0)
    shown: LimitView = {
        "limit": cap.amount,
        "used": used,
        "resets_at": None if counters.is_in_hours(cap.counter) and not used else iso_or_none(ends),
        "cost": money_text(value),
    }
    shown.update(cast(LimitView, cap.scope.view()))
    if cap.every and cap.name not in SHORT_FOR:
        shown["every"] = cap.every
    return {**shown, "until": iso(cap.until)} if cap.until else shown
