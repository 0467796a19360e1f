"""Prices recorded usage again under a draft catalog. It writes nothing."""

from itertools import chain, islice
from typing import Annotated, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer
from tokentill.base.errors import Refusal
from tokentill.base.times import DAY
from tokentill.base.values import Stored, short_hash
from tokentill.ledger.core.records import Entry
from tokentill.pricing.catalog.keys import Catalog
from tokentill.pricing.catalog.wording import key_path
from tokentill.pricing.costs.exact import ONE, rounded_up
from tokentill.pricing.costs.price import price
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.runtime.wiring import Runtime
from tokentill.store.journal import LAST_SEQ

ENTRIES_PER_CALL = 20_000
ACCOUNTS_PER_CALL = 500
MOST_AFFECTED = 10

_FUNDS = {"allowance", "allowances", "rollover_cap", "limits", "applies_limits", "meters"}


class _Repriced(Answer):
    recorded: int
    repriced: int
    change: int


class AffectedAccount(_Repriced):
    account: str


class WhatIf(_Repriced):
    calls: int
    unpriced_calls: int
    most_affected: list[AffectedAccount]
    next_cursor: str | None
    warnings: NotRequired[
        Annotated[list[str], Field(description="Changes that these figures take no account of")]
    ]


class _Sums(Stored):
    account: Annotated[str, Field(max_length=128)] = ""
    before: int = 0
    after: int = 0


class _Progress(Stored):
    since: int | None = None
    total: _Sums = _Sums()
    calls: int = 0
    unpriced: int = 0
    most_affected: list[_Sums] = []
    current: _Sums = _Sums()  # the account that was read last
    exact: tuple[int, int] = (0, 0)  # its sums before they are rounded up, which is done once
    next_seq: Annotated[int, Field(ge=0, le=LAST_SEQ)] = 0  # where it goes on, if it is unfinished
    refunded: set[str] = set()  # its refunds whose debits are still to come


def what_if(runtime: Runtime, draft: Catalog, days: int, cursor: str | None) -> WhatIf:
    """The figures are running totals: go on until `next_cursor` is null."""
    progress = from_cursor(_Progress, cursor)
    progress.since = progress.since or runtime.clock() - days * DAY
    finished = _advance(runtime, draft, progress)
    total = progress.total
    answer: WhatIf = {
        "recorded": total.before,
        "repriced": total.after,
        "change": total.after - total.before,
        "calls": progress.calls,
        "unpriced_calls": progress.unpriced,
        "most_affected": [{"account": s.account, **_shown(s)} for s in progress.most_affected],
        "next_cursor": None if finished else to_cursor(progress),
    }
    if plans := _with_other_funds(runtime.catalogs.get().in_force(runtime.clock()).catalog, draft):
        answer["warnings"] = [
            f"{', '.join(plans)}: the draft changes allowances or limits. These figures are only "
            "what calls cost. They do not show which credit would pay, or who would run out or "
            "reach a limit"
        ]
    return answer


def _with_other_funds(current: Catalog, draft: Catalog) -> list[str]:
    return [
        key_path("plans", name)
        for name, plan in draft.plans.items()
        if (old := current.plans.get(name))
        and old.model_dump(include=_FUNDS) != plan.model_dump(include=_FUNDS)
    ]


def _advance(runtime: Runtime, draft: Catalog, progress: _Progress) -> bool:
    budget, last = ENTRIES_PER_CALL, progress.current.account
    listed = (found.account for found in runtime.directory.accounts(last))
    accounts = chain([last] if progress.next_seq else [], listed)
    for account_id in islice(accounts, ACCOUNTS_PER_CALL):
        if not progress.next_seq:
            progress.current, progress.refunded = _Sums(account=account_id), set()
            progress.exact = 0, 0
        newest = progress.next_seq or LAST_SEQ
        for entry in runtime.journal.entries(
            account_id, 1, newest, newest_first=True, page_size=200
        ):
            if entry.at < (progress.since or 0):
                break
            if not budget:
                progress.next_seq = entry.seq
                return False
            budget -= 1
            _reprice(draft, progress, entry)
        progress.next_seq = 0
        changed = [s for s in (*progress.most_affected, progress.current) if s.after != s.before]
        progress.most_affected = sorted(changed, key=lambda s: -abs(s.after - s.before))[
            :MOST_AFFECTED
        ]
    return next(accounts, None) is None


def _reprice(draft: Catalog, progress: _Progress, entry: Entry) -> None:
    request = short_hash(entry.details.get("request_id", ""))
    if entry.reason == "refund":
        progress.refunded.add(request)
    if entry.spend is None or request in progress.refunded:
        return
    basis = entry.spend.basis
    basis.operation = basis.operation and draft.find_operation(basis.operation)
    try:
        owed = price(draft, basis, entry.spend.terms).owed
    except Refusal:  # the draft would refuse this call; it is left out of both sides
        progress.unpriced += entry.spend.calls
        return
    progress.calls += entry.spend.calls
    recorded = entry.cost * ONE if entry.exact is None else entry.exact
    so_far, progress.exact = (
        progress.exact,
        (progress.exact[0] + recorded, progress.exact[1] + owed),
    )
    before, after = (
        rounded_up(b) - rounded_up(a) for a, b in zip(so_far, progress.exact, strict=True)
    )
    for sums in (progress.total, progress.current):
        sums.before, sums.after = sums.before + before, sums.after + after


def _shown(sums: _Sums) -> _Repriced:
    return {"recorded": sums.before, "repriced": sums.after, "change": sums.after - sums.before}
