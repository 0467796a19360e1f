"""What follows from accounts' new entries: recharges, events, alerts, metrics and rollups."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial

from tokentill.base.errors import Refusal
from tokentill.notify.events import events_of, publish
from tokentill.notify.operator import check_account_spend, report_doubts, report_invoices
from tokentill.reports.earnings import void_earnings
from tokentill.reports.watermark import Stretch, commit_group, groups_of
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.retry import Again
from tokentill.store.stream import AccountChange

_FEW = 3  # entries that are read by key. For more, a query costs less
_ENTRIES_PER_ACCOUNT, _ENTRIES_PER_ROUND = 1000, 20_000


def follow(runtime: Runtime, changes: Sequence[AccountChange]) -> set[str]:
    """Returns the accounts that failed. They hold no other up."""
    return _Follower(runtime, changes).run()


class _Follower:
    def __init__(self, runtime: Runtime, changes: Sequence[AccountChange]) -> None:
        self._runtime = runtime
        self._behind = {c.account_id: c.seq for c in sorted(changes, key=lambda c: c.seq)}
        self._recharges = list(dict.fromkeys(c.account_id for c in changes if c.recharge_waits))
        self._failed: set[str] = set()
        self._metrics: Counter[str] = Counter()

    def run(self) -> set[str]:
        with self._failing(*self._recharges):
            self._runtime.enqueue("RECHARGE_QUEUE_URL", ({"account": a} for a in self._recharges))
        while accounts := [name for name in self._behind if name not in self._failed]:
            with self._failing(*accounts):
                self._round(accounts)
        if self._metrics:
            self._runtime.count(**self._metrics)
        return self._failed

    def _round(self, accounts: list[str]) -> None:
        runtime, stretches = self._runtime, self._read(accounts)
        runtime.side_by_side(self._prepare, stretches)
        groups = list(groups_of(s for s in stretches if s.account_id not in self._failed))
        first = layout.shard_of(accounts[0])
        runtime.side_by_side(
            lambda n: self._commit(groups[n], (first + n) % layout.SHARDS), range(len(groups))
        )
        for stretch in (s for s in stretches if s.account_id not in self._failed):
            self._measure(stretch)
            if stretch.entries[-1].seq >= self._behind[stretch.account_id]:
                del self._behind[stretch.account_id]

    def _read(self, accounts: list[str]) -> list[Stretch]:
        """The watermarks, and the entries of those that are only a little behind."""
        runtime, stretches, few = self._runtime, [], dict[str, range]()
        items = runtime.table.get_many([layout.progress_key(name) for name in accounts])
        for name in accounts:
            with self._failing(name):
                stretch = Stretch(name, items.get(layout.progress_key(name)))
                if span := range(stretch.progress.seq + 1, self._behind[name] + 1):
                    stretches.append(stretch)
                    few |= {name: span} if len(span) <= _FEW else {}
                else:
                    del self._behind[name]
        found = runtime.journal.scattered(few)
        for stretch in stretches:
            with self._failing(stretch.account_id):
                stretch.take(found.get(stretch.account_id, ()))
        return [stretch for stretch in stretches if stretch.account_id not in self._failed]

    def _prepare(self, stretch: Stretch) -> None:
        """All that goes before the commit: a crash then repeats it, and loses none."""
        runtime, name, stack = (
            self._runtime,
            stretch.account_id,
            self._runtime.settings["STACK_NAME"],
        )
        with self._failing(name):
            if not stretch.entries:
                runtime.table.pacer.run(partial(self._query, stretch))
            entries = stretch.entries
            publish(runtime, [e for entry in entries for e in events_of(stack, name, entry)])
            check_account_spend(runtime, name, stretch.progress, entries)
            report_doubts(runtime, entries)
            report_invoices(runtime, name, entries)
            if entries[0].cancels:
                void_earnings(runtime, name, entries[0])

    def _query(self, stretch: Stretch) -> None:
        after = stretch.progress.seq
        most = min(_ENTRIES_PER_ACCOUNT, 1 + _ENTRIES_PER_ROUND // len(self._behind))
        stretch.take(self._runtime.journal.entries(stretch.account_id, after + 1, after + most))
        if not stretch.entries:
            raise Again  # the account's item can reach the stream before its entries show

    def _commit(self, group: list[Stretch], shard: int) -> None:
        """A failure does not say whose it is, so the group is halved until it does."""
        try:
            commit_group(self._runtime, group, shard)
        except Exception as error:
            if len(group) == 1 or isinstance(error, Refusal):  # busy is busy for all
                self._runtime.logger.exception("A rollup failed")
                self._failed.update(stretch.account_id for stretch in group)
                return
            self._commit(group[: len(group) // 2], shard)
            self._commit(group[len(group) // 2 :], shard)

    def _measure(self, stretch: Stretch) -> None:
        for entry in stretch.entries:
            if entry.spend:
                self._metrics.update(Spent=entry.cost, Calls=entry.spend.calls)
            elif entry.reason in ("purchase", "auto_recharge"):
                self._metrics.update(Purchased=entry.delta)

    @contextmanager
    def _failing(self, *accounts: str) -> Iterator[None]:
        try:
            yield
        except Exception:
            self._runtime.logger.exception("An account's entries could not be followed")
            self._failed.update(accounts)
