"""A balance part by part, as its customer sees it."""

from typing import Annotated, Literal, NotRequired, cast

from pydantic import Field

from tokentill.base.answers import Time
from tokentill.base.times import iso_or_none
from tokentill.ledger.allowances import renewals
from tokentill.ledger.core import counters, funds
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, Pot
from tokentill.pricing.catalog.plan_list import LimitTerms
from tokentill.pricing.catalog.scopes import Labels, ScopeView
from tokentill.pricing.catalog.windows import Cap

PartKind = Literal["allowance", "trial", "given", "bought"]
_KINDS: dict[str, PartKind] = {"trial": "trial", "grant": "given", "purchase": "bought"}


class PartLimit(LimitTerms):
    used: int
    resets_at: Annotated[Time | None, Field(description="Null until a window of hours has opened")]


class Part(ScopeView):
    name: Annotated[str, Field(description="A named allowance's own, and else the same as `kind`")]
    kind: PartKind
    remaining: int
    usable: Annotated[int, Field(description="Within its own limits, and before holds")]
    amount: Annotated[int | None, Field(description="What an allowance or a trial gives")]
    every: str | None
    refills_at: Time | None
    expires_at: Time | None
    needs_plan: NotRequired[bool]
    per_member: NotRequired[Annotated[bool, Field(description="These are all its seats' shares")]]
    limits: NotRequired[list[PartLimit]]


def parts(books: Books, work: Labels | None = None) -> list[Part]:
    """In the order of spending. With `work`, those whose scope it is in."""
    shown: dict[tuple[object, ...], Part] = {}
    for pot in books.account.live_pots():
        is_given = pot.size if pot.kind not in ("grant", "purchase") else 0
        if (pot.spendable or is_given) and (work is None or pot.scope.covers(work)):
            part = part_of(books, pot, work)
            key = (
                pot.allowance,
                part["kind"],
                part["every"],
                part["expires_at"],
                pot.scope,
                pot.needs_plan,
            )
            if (first := shown.setdefault(key, part)) is not part:
                first["remaining"] += part["remaining"]
                first["usable"] += part["usable"]
                if first["amount"] is not None:
                    first["amount"] += pot.size
    return list(shown.values())


def refills_at(books: Books, pot: Pot) -> int | None:
    account = books.account
    if pot.kind == "window":
        return pot.ends
    if pot.kind == "month":
        rule = renewals.next_plan(books).rules.get(pot.allowance)
        return account.next_refill if rule and rule.every == "month" else None
    return account.next_refill if pot.kind in MONTHLY and renewals.will_refill(books) else None


def part_of(books: Books, pot: Pot, work: Labels | None) -> Part:
    kind = _KINDS.get(pot.kind, "allowance")
    refill, ends = refills_at(books, pot), pot.ends
    if kind == "allowance":
        ends = None if refill or pot.kind == "window" else books.account.next_refill
    part: Part = {
        "name": pot.allowance or kind,
        "kind": kind,
        "remaining": pot.spendable,
        "usable": funds.usable(books.account, pot, work),
        "amount": pot.size if kind in ("allowance", "trial") else None,
        "every": pot.rule.every if pot.rule else "month" if kind == "allowance" else None,
        "refills_at": iso_or_none(refill),
        "expires_at": iso_or_none(ends),
    }
    part.update(cast(Part, pot.scope.view()))
    if pot.needs_plan:
        part["needs_plan"] = True
    if pot.is_per_member:
        part["per_member"] = True
    elif pot.rule and pot.rule.caps:
        known = books.account.counters
        part["limits"] = [limit_in(books, cap, known.get(cap.counter)) for cap in pot.rule.caps]
    return part


def limit_in(books: Books, cap: Cap, counter: Counter | None) -> PartLimit:
    used, ends = counter or (0, counters.new_window(books, cap.counter))
    return {
        "name": cap.name,
        "amount": cap.amount or 0,
        "every": cap.every,
        **cap.scope.view(),
        "used": used,
        "resets_at": iso_or_none(ends if used or not counters.is_in_hours(cap.counter) else None),
    }
