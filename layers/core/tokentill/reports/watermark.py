"""Commits entries to the rollups together with the watermark, so that each counts once."""

from collections.abc import Sequence

from tokentill.base.times import utc_day
from tokentill.ledger.core.records import Entry
from tokentill.reports.earnings import count_earnings, earning_keys, void_earnings
from tokentill.reports.rollups import Day, GrantMark, Progress, ShardDay, ShardTotal
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.documents import DocumentBatch
from tokentill.store.table import MAX_TRANSACTION_ITEMS, Key

_ENTRIES_PER_COMMIT = 1000


def read_progress(runtime: Runtime, account_id: str) -> Progress:
    return DocumentBatch(runtime.table).get(layout.progress_key(account_id), Progress)


def next_entries(runtime: Runtime, account_id: str, after: int) -> list[Entry]:
    """As many as one commit can take. It stops at a gap: a transaction shows up piecemeal."""
    entries: list[Entry] = []
    keys: set[Key] = set()
    for entry in runtime.journal.entries(account_id, after + 1, after + _ENTRIES_PER_COMMIT):
        keys.update(_keys(account_id, entry))
        if entry.seq != after + len(entries) + 1 or len(keys) > MAX_TRANSACTION_ITEMS:
            break
        if entry.cancels and entries:  # the earnings that it voids must be stored first
            break
        entries.append(entry)
    return entries


def commit_entries(runtime: Runtime, account_id: str, entries: Sequence[Entry]) -> None:
    if entries[0].cancels:
        void_earnings(runtime, account_id, entries[0])

    def attempt() -> None:
        documents = DocumentBatch(runtime.table)
        documents.prefetch({key for entry in entries for key in _keys(account_id, entry)})
        progress = documents.get(layout.progress_key(account_id), Progress)
        if fresh := [entry for entry in entries if entry.seq > progress.seq]:
            progress.previous_seq, progress.seq, progress.last_days = (
                progress.seq,
                fresh[-1].seq,
                {},
            )
            for entry in fresh:
                _count(documents, account_id, progress, entry)
            documents.commit()

    runtime.table.pacer.run(attempt)


def _keys(account_id: str, entry: Entry) -> list[Key]:
    day, shard = utc_day(entry.at), layout.shard_of(account_id)
    return [
        layout.progress_key(account_id),
        layout.day_key(account_id, day),
        layout.shard_day_key(shard, day),
        layout.shard_total_key(shard),
        *earning_keys(account_id, entry),
        *([layout.member_day_key(account_id, entry.member, day)] if entry.member else []),
        *([layout.grant_key(account_id, entry.seq)] if entry.reason == "manual_adjustment" else []),
    ]


def _count(documents: DocumentBatch, account_id: str, progress: Progress, entry: Entry) -> None:
    _, day_key, shard_day_key, shard_total_key = _keys(account_id, entry)[:4]
    shard_day = documents.get(shard_day_key, ShardDay)
    shard_day.count(entry)
    documents.get(shard_total_key, ShardTotal).count(entry)
    count_earnings(documents, account_id, entry)
    progress.marked_from = progress.marked_from or entry.seq
    if entry.reason == "manual_adjustment":
        documents.get(layout.grant_key(account_id, entry.seq), GrantMark).seq = entry.seq
    if entry.spend and entry.member:
        own = layout.member_day_key(account_id, entry.member, utc_day(entry.at))
        documents.get(own, Day).count(entry)
    if entry.spend:
        day = documents.get(day_key, Day)
        shard_day.accounts += not day.through
        shard_day.rank(account_id, day.count(entry).total.cost)
        progress.last_days[utc_day(entry.at)] = entry.seq
        progress.spend_in_the_hour_to(entry)
