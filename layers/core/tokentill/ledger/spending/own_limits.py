"""Limits that are set on one account or member, over those that it would otherwise have."""

from collections.abc import Mapping
from typing import Any, NotRequired, cast

from tokentill.base.answers import Time
from tokentill.base.errors import invalid
from tokentill.base.times import iso
from tokentill.ledger.core.account import MAX_LIMIT_PATTERN_BYTES, OwnLimit, OwnLimits
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.scopes import Scope, ScopeView
from tokentill.pricing.catalog.window_checks import reserved_name
from tokentill.pricing.catalog.windows import (
    LIMIT_NAMES,
    MAX_LIMITS,
    SHORT_FOR,
    Cap,
    cap,
    window_mistake,
)
from tokentill.pricing.catalog.wording import suggest

Changes = Mapping[str, int | Mapping[str, Any] | None] | None


class OwnLimitView(ScopeView):
    amount: int
    every: NotRequired[str]
    until: NotRequired[Time]


OwnLimitViews = dict[str, int | OwnLimitView]


def over(usual: dict[str, Cap], own: OwnLimits, now: int) -> dict[str, Cap]:
    if not own:
        return usual
    return usual | {name: _cap(name, limit) for name, limit in _in_force(own, now).items()}


def changed(books: Books, own: OwnLimits, usual: dict[str, Cap], changes: Changes) -> OwnLimits:
    """Those left out are kept. None clears one, or all."""
    limits = {} if changes is None else _in_force(own, books.now)
    for name, wanted in (changes or {}).items():
        if wanted is None:
            limits.pop(name, None)
        else:
            terms = {"amount": wanted} if isinstance(wanted, int) else dict(wanted)
            limits[name] = _limit(
                books, name, terms, limits.get(name), over(usual, limits, books.now)
            )
    if len(limits) > MAX_LIMITS:
        raise invalid("limits", f"may have at most {MAX_LIMITS} names. Clear one with null")
    if sum(map(_pattern_bytes, limits.values())) > MAX_LIMIT_PATTERN_BYTES:
        raise invalid("limits", f"may have {MAX_LIMIT_PATTERN_BYTES:,} bytes of patterns in all")
    return limits


def view(own: OwnLimits, now: int) -> OwnLimitViews:
    """As a PUT takes them."""
    return {name: _view(limit) for name, limit in _in_force(own, now).items()}


def _limit(
    books: Books,
    name: str,
    terms: dict[str, Any],
    before: int | OwnLimit | None,
    known: dict[str, Cap],
) -> int | OwnLimit:
    """With only an amount, it has the window and the scope that the name had."""
    field = f"limits.{name}"
    is_a_meter = name in books.plan.meters and name not in LIMIT_NAMES
    if problem := "is the name of a meter" if is_a_meter else reserved_name(name):
        raise invalid(field, problem)
    limit = OwnLimit(**terms)
    if (same := known.get(name)) and limit.every is None:
        limit.every = None if name in SHORT_FOR else same.every
        if not terms.keys() & {"models", "operations"}:
            limit.models, limit.operations = [*same.scope.models], [*same.scope.operations]
    if problem := window_mistake(name, limit.every):
        raise invalid(
            field, problem + ("" if name in SHORT_FOR else suggest(name, [*known, *SHORT_FOR]))
        )
    if limit.until is not None:
        if limit.until <= books.now:
            raise invalid(f"{field}.until", "must be in the future")
        limit.then = before.then if isinstance(before, OwnLimit) and before.until else before
    is_plain = name in SHORT_FOR and not (limit.models or limit.operations or limit.until)
    return limit.amount if is_plain else limit


def _pattern_bytes(limit: int | OwnLimit | None) -> int:
    if not isinstance(limit, OwnLimit):
        return 0
    return len("".join((*limit.models, *limit.operations)).encode()) + _pattern_bytes(limit.then)


def _in_force(own: OwnLimits, now: int) -> OwnLimits:
    def at_present(limit: int | OwnLimit) -> int | OwnLimit | None:
        has_ended = isinstance(limit, OwnLimit) and limit.until and limit.until <= now
        return limit.then if isinstance(limit, OwnLimit) and has_ended else limit

    return {name: found for name, limit in own.items() if (found := at_present(limit)) is not None}


def _cap(name: str, limit: int | OwnLimit) -> Cap:
    if isinstance(limit, int):
        return cap(name, limit, None, Scope())
    return cap(name, limit.amount, limit.every, _scope(limit))._replace(until=limit.until)


def _scope(limit: OwnLimit) -> Scope:
    return Scope(tuple(limit.models), tuple(limit.operations))


def _view(limit: int | OwnLimit) -> int | OwnLimitView:
    if isinstance(limit, int):
        return limit
    shown = cast(OwnLimitView, {"amount": limit.amount, **_scope(limit).view()})
    if limit.every:
        shown["every"] = limit.every
    return {**shown, "until": iso(limit.until)} if limit.until else shown
