"""Erasing an account: its own item at once, and all else a page at a time, from a stored place."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import islice
from typing import Annotated

from pydantic import Field

from tokentill.base.answers import Answer
from tokentill.base.errors import Refusal
from tokentill.base.times import MINUTE
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import Entry, Record
from tokentill.ledger.standing import erasure as rules
from tokentill.reports.rollups import OTHER, Day, tally
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.documents import Document, DocumentBatch, update
from tokentill.store.keys import key_put
from tokentill.store.table import MAX_TRANSACTION_ITEMS, Item, Key, Put

PAGE = 500
PAGES_PER_CALL = 20
_SECONDS_PER_CALL = 12
_ASKED_AGAIN = 10 * MINUTE


class Erased(Answer):
    account: str
    done: Annotated[bool, Field(description="If not, it goes on by itself. Ask again to see")]


class _StripeIsDown(Exception):
    """All else is erased by then, and the queue tries again."""


class Erasure(Document):
    stage: int = 0
    after: str = ""  # the last sort key that is done
    finished_at: int | None = None
    unreported: bool = False  # it was finished by the queue, and whoever asked has not been told
    seq: int = 0  # the account's last entry when it began


def erase(runtime: Runtime, account_id: str, admin_id: str) -> Erased:
    """Asking again helps an erasure that is under way, and repeats one that is over."""
    key, books = layout.erasure_key(account_id), runtime.ledger.read(account_id)
    state = DocumentBatch(runtime.table).get(key, Erasure)
    is_recent = state.unreported and runtime.clock() < (state.finished_at or 0) + _ASKED_AGAIN
    is_unfinished = state.seq and state.finished_at is None
    is_news = not (is_unfinished or is_recent) or books.account.seq > state.seq

    def change(books: Books) -> int:
        keys = runtime.keys.by_ids(list(books.account.keys))
        rules.erase_account(books, keys, admin_id, is_news=is_news)
        return books.account.seq

    seq = runtime.ledger.write(account_id, Action(change), create=False).answer

    def note(state: Erasure) -> None:
        state.unreported = False
        if is_news:
            state.stage, state.after, state.finished_at, state.seq = 0, "", None, seq

    update(runtime.table, key, Erasure, note)
    return {"account": account_id, "done": go_on(runtime, account_id, enqueues=is_news)}


def go_on(runtime: Runtime, account_id: str, *, enqueues: bool, is_queued: bool = False) -> bool:
    walk, deadline = _Walk(runtime, account_id), time.monotonic() + _SECONDS_PER_CALL
    try:
        for _ in range(PAGES_PER_CALL):
            is_done = runtime.table.pacer.run(lambda: walk.next_page(is_queued))
            if is_done or time.monotonic() > deadline:
                break
    except _StripeIsDown:
        if is_queued:
            raise
        is_done = False
    except Exception:
        if enqueues and not is_queued:  # a queued message comes back by itself
            runtime.enqueue("ERASURE_QUEUE_URL", [{"erase": account_id}])
        raise
    finally:
        runtime.keys.forget()
    if enqueues and not is_done:
        runtime.enqueue("ERASURE_QUEUE_URL", [{"erase": account_id}])
    return is_done


class _Walk:
    """Each stage does the page after a sort key, and returns its last one if more may follow."""

    def __init__(self, runtime: Runtime, account_id: str) -> None:
        self._runtime = runtime
        self._account_id = account_id
        self._is_label = cache(self._no_catalog_has)
        self._stages = (self._keys, self._journal, self._records, self._days, self._checkouts)

    def next_page(self, is_queued: bool) -> bool:
        documents = DocumentBatch(self._runtime.table)
        state = documents.get(layout.erasure_key(self._account_id), Erasure)
        if state.finished_at is None:
            state.after = self._stages[state.stage](state.after)
            state.stage += not state.after
            if state.stage == len(self._stages):
                state.finished_at, state.unreported = self._runtime.clock(), is_queued
            documents.commit()
        return state.finished_at is not None

    def _keys(self, after: str) -> str:
        listed = list(islice(self._runtime.keys.ids_of(self._account_id, after), PAGE))
        self._erase_keys(key_id for _, key_id in listed)
        return listed[-1][0] if len(listed) == PAGE else ""

    def _journal(self, after: str) -> str:
        """Entries, and then notes. An entry may name a revoked key that no listing has."""
        key_ids: set[str] = set()

        def erased(item: Item) -> str:
            if item.key.sk.startswith("N#"):
                return item.body if item.key.sk.endswith(layout.OUTCOME) else ""
            rules.erase_entry(entry := Entry.model_validate_json(item.body), self._is_label)
            key_ids.update(filter(None, [entry.key_id]))
            return entry.encode()

        last = self._rewrite(layout.entry_key(self._account_id, 0), layout.LAST, after, erased)
        self._erase_keys(key_ids)
        return last

    def _records(self, after: str) -> str:
        def erased(item: Item) -> str:
            rules.erase_record(record := Record.model_validate_json(item.body), self._is_label)
            return record.encode()

        first = layout.record_key(self._account_id, "req:")
        return self._rewrite(first, first.sk + layout.LAST_ID, after, erased)

    def _days(self, after: str) -> str:
        def erased(item: Item) -> str:
            day = Day.model_validate_json(item.body)
            for name in [name for name in day.endpoints if name != OTHER and self._is_label(name)]:
                tally(day.endpoints, OTHER, day.endpoints.pop(name))
            return day.encode()

        days = layout.day_key(self._account_id, "")  # members' days come just before them
        return self._rewrite(Key(days.pk, "B#"), days.sk + layout.LAST, after, erased)

    def _rewrite(self, first: Key, last: str, after: str, erased: Callable[[Item], str]) -> str:
        low = after + "\x01" if after else first.sk
        items = list(islice(self._runtime.table.query(first.pk, low, last, page_size=PAGE), PAGE))
        self._commit(
            Put(item.key, body, item.version, item.attributes)
            for item in items
            if (body := erased(item)) != item.body
        )
        return items[-1].key.sk if len(items) == PAGE else ""

    def _erase_keys(self, key_ids: Iterable[str]) -> None:
        keys, now = self._runtime.keys.by_ids(list(key_ids)), self._runtime.clock()
        own = (key for key in keys if key.account == self._account_id)
        live = self._runtime.ledger.read(self._account_id).account.keys  # made since it began
        self._commit(
            key_put(erased)
            for key in own
            if key.key_id not in live and (erased := rules.erased_key(key, now)) != key
        )

    def _checkouts(self, after: str) -> str:
        books = self._runtime.ledger.read(self._account_id)
        if books.account.stripe_customer:
            from tokentill.payments.checkout import expire_open_checkouts  # only this needs Stripe

            try:
                expire_open_checkouts(self._runtime, books)
            except Refusal as refusal:
                if refusal.code != "stripe_not_configured":
                    raise _StripeIsDown from refusal
        return ""

    def _commit(self, puts: Iterator[Put]) -> None:
        while some := list(islice(puts, MAX_TRANSACTION_ITEMS)):
            self._runtime.table.commit(some)

    def _no_catalog_has(self, name: str | None) -> bool:
        versions = reversed(self._runtime.catalogs.get().versions)
        return name is not None and not any(name in v.catalog.operations for v in versions)
