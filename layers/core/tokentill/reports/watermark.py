"""Commits entries to the rollups together with the watermark, so that each counts once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from tokentill.base.times import utc_day
from tokentill.ledger.core.records import Entry
from tokentill.reports.earnings import count_earnings, earning_keys
from tokentill.reports.rollups import Day, GrantMark, Progress, ShardDay, ShardTotal
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.documents import DocumentBatch
from tokentill.store.table import MAX_TRANSACTION_ITEMS, Item, Key


@dataclass
class Stretch:
    """One account's next entries: as many as one commit can take."""

    account_id: str
    watermark: Item | None  # as it was read
    entries: list[Entry] = field(default_factory=list)
    keys: set[Key] = field(default_factory=set)  # what they change; totals as those of shard 0

    def __post_init__(self) -> None:
        self.progress = Progress.model_validate_json(
            self.watermark.body if self.watermark else "{}"
        )

    def take(self, entries: Iterable[Entry]) -> None:
        """It stops at a gap: a transaction shows up piecemeal."""
        for seq, entry in enumerate(entries, self.progress.seq + 1):
            keys = self.keys.union(_keys(self.account_id, 0, entry))
            if entry.seq != seq or len(keys) > MAX_TRANSACTION_ITEMS:
                return
            if entry.cancels and self.entries:  # the earnings that it voids must be stored first
                return
            self.entries.append(entry)
            self.keys = keys


def read_progress(runtime: Runtime, account_id: str) -> Progress:
    return DocumentBatch(runtime.table).get(layout.progress_key(account_id), Progress)


def groups_of(stretches: Iterable[Stretch]) -> Iterator[list[Stretch]]:
    """Each fits one transaction."""
    group: list[Stretch] = []
    keys: set[Key] = set()
    for stretch in stretches:
        keys |= stretch.keys
        if len(keys) > MAX_TRANSACTION_ITEMS:
            yield group
            group, keys = [], set(stretch.keys)
        group.append(stretch)
    if group:
        yield group


def commit_group(runtime: Runtime, group: Sequence[Stretch], shard: int) -> None:
    """The totals are only ever summed, so any shard of them can take any account's entries."""
    watermarks = {layout.progress_key(s.account_id): s.watermark for s in group}

    def attempt() -> None:
        documents = DocumentBatch(runtime.table, watermarks)
        watermarks.clear()  # another attempt reads them again
        documents.prefetch(
            k for s in group for e in s.entries for k in _keys(s.account_id, shard, e)
        )
        for stretch in group:
            progress = documents.get(layout.progress_key(stretch.account_id), Progress)
            if fresh := [entry for entry in stretch.entries if entry.seq > progress.seq]:
                progress.previous_seq, progress.seq = progress.seq, fresh[-1].seq
                progress.last_days = {}
                for entry in fresh:
                    _count(documents, stretch.account_id, shard, progress, entry)
        documents.commit()

    runtime.table.pacer.run(attempt)


def _keys(account_id: str, shard: int, entry: Entry) -> list[Key]:
    day = utc_day(entry.at)
    return [
        layout.progress_key(account_id),
        layout.day_key(account_id, day),
        layout.shard_day_key(shard, day),
        layout.shard_total_key(shard),
        *earning_keys(account_id, entry),
        *([layout.member_day_key(account_id, entry.member, day)] if entry.member else []),
        *([layout.grant_key(account_id, entry.seq)] if entry.reason == "manual_adjustment" else []),
    ]


def _count(
    documents: DocumentBatch, account_id: str, shard: int, progress: Progress, entry: Entry
) -> None:
    _, day_key, shard_day_key, shard_total_key = _keys(account_id, shard, entry)[:4]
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
