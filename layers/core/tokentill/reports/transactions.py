"""An account's journal as a list of transactions."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, NotRequired, get_args

from pydantic import Field

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.errors import invalid, not_found
from tokentill.base.times import DAY, iso
from tokentill.base.values import Stored
from tokentill.ledger.core.records import ApiKey, Entry, Reason
from tokentill.pricing.costs.exact import ExactCost, exact_text
from tokentill.pricing.costs.itemise import Itemised, itemise
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.runtime.wiring import Runtime
from tokentill.store.journal import LAST_SEQ, Journal

REASONS = [reason for reason in get_args(Reason) if reason != "notice"]
_UNLISTED = ("notice", "account_change")
MAX_ENTRIES_SEARCHED = 10_000  # in one call; a filtered page may end early, with a cursor


class TransactionView(Itemised):
    id: int
    created_at: Time
    delta: int
    cost: int
    exact_cost: NotRequired[ExactCost]
    overage: NotRequired[Annotated[int, Field(description="Of `cost`: what is not in `delta`")]]
    reason: Reason
    endpoint: str | None
    metadata: dict[str, Any]
    response_status: int | None
    balance_after: int
    note: str | None
    catalog_version: NotRequired[int]
    model: NotRequired[str]
    answered_by: NotRequired[str | None]
    total_tokens: NotRequired[int]
    member: NotRequired[str]
    warnings: NotRequired[list[Literal["large_charge"]]]
    key_id: NotRequired[str]
    key_label: NotRequired[str]
    key_prefix: NotRequired[str]
    app: NotRequired[str]
    base_cost: NotRequired[int]
    markup: NotRequired[int]
    exact_markup: NotRequired[
        Annotated[DecimalText, Field(description="The app's part of exact_cost")]
    ]


class TransactionList(Answer):
    transactions: list[TransactionView]
    count: int
    next_cursor: str | None
    as_of: Time


@dataclass(frozen=True)
class Filter:
    limit: int
    reason: str | None = None
    days: int | None = None
    request_id: str | None = None
    member: str | None = None
    cursor: str | None = None


class _Position(Stored):
    seq: Annotated[int, Field(ge=0, le=LAST_SEQ)] = LAST_SEQ


def list_transactions(runtime: Runtime, account_id: str, wanted: Filter) -> TransactionList:
    now = runtime.clock()
    entries, next_seq = _find(runtime.journal, account_id, wanted, now)
    return {
        "transactions": _annotated(runtime, account_id, entries),
        "count": len(entries),
        "next_cursor": to_cursor(_Position(seq=next_seq)) if next_seq else None,
        "as_of": iso(now),
    }


def set_note(
    runtime: Runtime, account_id: str, transaction_id: str, note: str | None
) -> TransactionView:
    seq = int(transaction_id) if re.fullmatch(r"[0-9]{1,15}", transaction_id) else 0
    entry = next(runtime.journal.entries(account_id, seq, seq), None)
    if entry is None or entry.reason == "notice":
        raise not_found(f"The transaction {transaction_id}")
    runtime.journal.set_note(account_id, seq, note or "")
    return _annotated(runtime, account_id, [entry])[0]


def _annotated(
    runtime: Runtime, account_id: str, newest_first: list[Entry]
) -> list[TransactionView]:
    if not newest_first:
        return []
    notes, statuses = runtime.journal.remarks(account_id, newest_first[-1].seq, newest_first[0].seq)
    keys = runtime.keys.by_ids([entry.key_id for entry in newest_first if entry.key_id])
    own = {key.key_id: key for key in keys if key.account == account_id}
    views = [_transaction(e, notes.get(e.seq), own.get(e.key_id or "")) for e in newest_first]
    large = runtime.catalogs.get().in_force(runtime.clock()).catalog.warnings.large_charge
    for view in (view for view in views if view["reason"] == "debit"):
        view["response_status"] = statuses.get(
            view["metadata"]["request_id"], view["response_status"]
        )
        if large is not None and view["cost"] > large:
            view["warnings"] = ["large_charge"]
    return views


def _find(
    journal: Journal, account_id: str, wanted: Filter, now: int
) -> tuple[list[Entry], int | None]:
    if wanted.reason is not None and wanted.reason not in REASONS:
        raise invalid("reason", f"must be one of {', '.join(REASONS)}")
    last = from_cursor(_Position, wanted.cursor).seq
    if wanted.request_id and (record := journal.record(account_id, wanted.request_id)):
        last = min(last, record.last_seq)
    page_size = 1000 if wanted.reason or wanted.request_id or wanted.member else wanted.limit + 1
    found: list[Entry] = []
    entries = journal.entries(account_id, 1, last, newest_first=True, page_size=page_size)
    for searched, entry in enumerate(entries):
        if wanted.days and entry.at < now - wanted.days * DAY:
            break
        matches = (
            entry.reason == wanted.reason or not (wanted.reason or entry.reason in _UNLISTED)
        ) and wanted.request_id in (None, entry.details.get("request_id"))
        matches = matches and wanted.member in (None, entry.member)
        if searched == MAX_ENTRIES_SEARCHED or (matches and len(found) == wanted.limit):
            return found, entry.seq
        if matches:
            found.append(entry)
    return found, None


def _transaction(entry: Entry, note: str | None, key: ApiKey | None) -> TransactionView:
    shown: TransactionView = {
        "id": entry.seq,
        "created_at": iso(entry.at),
        "delta": entry.delta,
        "cost": entry.cost,
        "reason": entry.reason,
        "endpoint": entry.endpoint,
        "metadata": entry.metadata | entry.details,
        "response_status": entry.response_status,
        "balance_after": entry.balance_after,
        "note": note,
    }
    if entry.exact is not None:
        shown["exact_cost"] = exact_text(entry.exact)
        if entry.app:
            shown["exact_markup"] = exact_text(entry.exact_markup)
    if spend := entry.spend:
        shown["catalog_version"] = spend.terms.catalog_version
        if model := spend.basis.model:
            shown = {**shown, **itemise(spend.basis, spend.provider, spend.source, spend.unpriced)}
            total = sum(part.tokens for part in spend.basis.parts)
            shown |= {"model": model, "answered_by": spend.answered_by, "total_tokens": total}
    if entry.overage:
        shown["overage"] = entry.overage
    if entry.member:
        shown["member"] = entry.member
    if entry.key_id:
        shown["key_id"] = entry.key_id
    if key:
        shown |= {"key_label": key.label, "key_prefix": key.prefix}
    if entry.app:
        shown |= {"app": entry.app, "base_cost": entry.cost - entry.markup, "markup": entry.markup}
    return shown
