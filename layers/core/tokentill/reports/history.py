"""An account's payments and its admins' grants, in one list."""

import heapq
from collections.abc import Iterator
from itertools import chain, islice
from typing import Annotated, Literal

from pydantic import Field

from tokentill.base.answers import Answer, Time
from tokentill.base.times import iso
from tokentill.base.values import Stored
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Entry, payment_key
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.reports.payments import PaymentState, PaymentView, payment_view
from tokentill.reports.rollups import GrantMark
from tokentill.reports.watermark import read_progress
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.journal import LAST_SEQ
from tokentill.store.payments import position_of

_UNMARKED_SEARCHED = 20_000  # of the entries that were rolled up before grants were marked


class HistoryItem(Answer):
    id: str
    kind: Literal["purchase", "auto_recharge", "invoice", "overage", "grant"]
    state: PaymentState | None
    amount_cents: int
    refunded_cents: int
    credits: int
    item: str | None
    reason: str | None
    receipt_url: str | None
    created_at: Time


class History(Answer):
    history: list[HistoryItem]
    next_cursor: str | None


class _Position(Stored):
    """The last of each kind that has been listed."""

    payment: Annotated[str, Field(max_length=200)] = "~"
    grant: Annotated[int, Field(ge=0, le=LAST_SEQ)] = LAST_SEQ


def billing_history(runtime: Runtime, books: Books, limit: int, cursor: str | None) -> History:
    position = from_cursor(_Position, cursor)
    page, _ = runtime.payments.newest(books.account_id, position.payment, limit + 2)
    payments = (
        ((payment.created_at, payment.number + 0.5), place, _payment(payment_view(name, payment)))
        for name, payment in page.items()
        if (place := position_of(payment_key(name), payment)) != position.payment
    )
    grants = (
        ((entry.at - entry.at % 1000, entry.seq + 0.0), str(entry.seq), _grant(entry))
        for entry in _grants(runtime, books, position.grant - 1)
    )
    found = list(islice(heapq.merge(payments, grants, key=lambda f: f[0], reverse=True), limit + 1))
    for _, place, item in found[:limit]:
        if item["kind"] == "grant":
            position.grant = int(place)
        else:
            position.payment = place
    return {
        "history": [item for _, _, item in found[:limit]],
        "next_cursor": to_cursor(position) if len(found) > limit else None,
    }


def _grants(runtime: Runtime, books: Books, last: int) -> Iterator[Entry]:
    """Newest first. `journal` marks each one, so that debits need not be read to find them."""
    account_id, progress = books.account_id, read_progress(runtime, books.account_id)
    marked_from = progress.marked_from or progress.seq + 1

    def between(first: int, until: int) -> Iterator[Entry]:
        return runtime.journal.entries(account_id, first, min(last, until), newest_first=True)

    low, high = (layout.grant_key(account_id, n) for n in (0, max(0, min(last, progress.seq))))
    marks = runtime.table.query(low.pk, low.sk, high.sk, descending=True)
    seqs = (GrantMark.model_validate_json(item.body).seq for item in marks)
    entries = chain(
        between(progress.seq + 1, books.account.seq),
        chain.from_iterable(between(seq, seq) for seq in seqs),
        between(max(1, marked_from - _UNMARKED_SEARCHED), marked_from - 1),
    )
    return (entry for entry in entries if entry.reason == "manual_adjustment")


def _payment(view: PaymentView) -> HistoryItem:
    return {
        "id": view["id"],
        "kind": view["kind"],
        "state": view["state"],
        "amount_cents": view["amount_cents"],
        "refunded_cents": view["refunded_cents"],
        "credits": view["credits"],
        "item": view["item"],
        "reason": None,
        "receipt_url": view["receipt_url"],
        "created_at": view["created_at"],
    }


def _grant(entry: Entry) -> HistoryItem:
    return {
        "id": str(entry.seq),
        "kind": "grant",
        "state": None,
        "amount_cents": entry.details.get("paid_cents", 0),
        "refunded_cents": 0,
        "credits": entry.delta,
        "item": None,
        "reason": entry.details.get("reason"),
        "receipt_url": None,
        "created_at": iso(entry.at),
    }
