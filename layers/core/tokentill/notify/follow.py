"""What follows from an account's new entries: a recharge, events, alerts, metrics and rollups."""

from collections.abc import Sequence

from tokentill.ledger.core.records import Entry
from tokentill.notify.events import events_of, publish
from tokentill.notify.operator import check_account_spend, report_doubts, report_invoices
from tokentill.reports.watermark import commit_entries, next_entries, read_progress
from tokentill.runtime.wiring import Runtime
from tokentill.store.retry import Again
from tokentill.store.stream import AccountChange


class Follower:
    """Serves one batch. An account that appears in it many times is read once."""

    def __init__(self, runtime: Runtime) -> None:
        self._runtime = runtime
        self._reached: dict[str, int] = {}
        self._recharges: set[str] = set()
        self.entries: list[Entry] = []

    def follow(self, change: AccountChange) -> None:
        account_id = change.account_id
        if change.recharge_waits and account_id not in self._recharges:
            self._runtime.enqueue("RECHARGE_QUEUE_URL", [{"account": account_id}])
            self._recharges.add(account_id)
        if self._reached.get(account_id, 0) < change.seq:
            self._runtime.table.pacer.run(lambda: self._catch_up(account_id, change.seq))

    def report_metrics(self) -> None:
        if debits := [entry for entry in self.entries if entry.spend]:
            calls = sum(entry.spend.calls for entry in debits if entry.spend)
            self._runtime.count(Spent=sum(entry.cost for entry in debits), Calls=calls)
        if bought := [e.delta for e in self.entries if e.reason in ("purchase", "auto_recharge")]:
            self._runtime.count(Purchased=sum(bought))

    def _catch_up(self, account_id: str, seq: int) -> None:
        runtime = self._runtime
        while (progress := read_progress(runtime, account_id)).seq < seq:
            if not (entries := next_entries(runtime, account_id, progress.seq)):
                raise Again  # the account's item can reach the stream before its entries show
            self._tell(account_id, entries)  # first: a crash then repeats events and loses none
            check_account_spend(runtime, account_id, progress, entries)
            report_doubts(runtime, entries)
            report_invoices(runtime, account_id, entries)
            commit_entries(runtime, account_id, entries)
            self.entries += entries
            if entries[-1].seq >= seq:
                progress.seq = entries[-1].seq
                break
        self._reached[account_id] = progress.seq

    def _tell(self, account_id: str, entries: Sequence[Entry]) -> None:
        stack = self._runtime.settings["STACK_NAME"]
        publish(
            self._runtime, [e for entry in entries for e in events_of(stack, account_id, entry)]
        )
