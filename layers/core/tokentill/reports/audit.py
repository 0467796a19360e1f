"""Rebuilds an account from its journal, and says where the two differ."""

from typing import Annotated

from pydantic import Field

from tokentill.base.answers import Answer
from tokentill.base.errors import unknown_account
from tokentill.base.values import Stored
from tokentill.ledger.core import calendar
from tokentill.ledger.core.account import Account, Counter
from tokentill.ledger.core.books import add
from tokentill.ledger.core.pots import ALLOWANCE, Pot
from tokentill.ledger.core.records import Entry
from tokentill.pricing.costs.exact import ONE, exact_text
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.reports.watermark import read_progress
from tokentill.runtime.wiring import Runtime
from tokentill.store.journal import LAST_SEQ, Journal

ENTRIES_PER_CALL = 50_000
_MAX_DIFFERENCES = 20


class Audit(Answer):
    ok: bool | None
    differences: list[str]
    entries: int
    journal_balance: int
    rolled_up: Annotated[
        int, Field(description="How many entries the stream has brought to reports")
    ]
    next_cursor: str | None


class Rebuilt(Stored):
    seq: Annotated[int, Field(ge=0, lt=LAST_SEQ - ENTRIES_PER_CALL)] = 0
    pots: dict[Pot, int] = {}
    counters: dict[str, Counter] = {}
    carry: int = 0
    differences: list[str] = []

    def expect(self, what: str, stored: object, rebuilt: object) -> None:
        if stored != rebuilt and len(self.differences) < _MAX_DIFFERENCES:
            self.differences.append(f"{what}: stored {stored}, journal {rebuilt}")


def audit(runtime: Runtime, account_id: str, cursor: str | None = None) -> Audit:
    """A long journal takes several calls: `ok` is null until `next_cursor` is."""
    journal, rebuilt = runtime.journal, from_cursor(Rebuilt, cursor)
    account = journal.stored_account(account_id)
    if account is None:
        raise unknown_account(account_id)
    last = min(account.seq, rebuilt.seq + ENTRIES_PER_CALL)
    for entry in journal.entries(account_id, rebuilt.seq + 1, last):
        _replay(rebuilt, entry)
    rebuilt.expect("last entry", last, rebuilt.seq)
    rebuilt.seq = last
    finished = last == account.seq
    if finished:
        _compare(rebuilt, account)
        _look_past_the_end(rebuilt, journal, account_id)
    return {
        "ok": not rebuilt.differences if finished else None,
        "differences": rebuilt.differences,
        "entries": rebuilt.seq,
        "journal_balance": sum(rebuilt.pots.values()),
        "rolled_up": read_progress(runtime, account_id).seq,
        "next_cursor": None if finished else to_cursor(rebuilt),
    }


def _replay(rebuilt: Rebuilt, entry: Entry) -> None:
    rebuilt.expect("entry number", entry.seq, rebuilt.seq + 1)
    rebuilt.seq = entry.seq
    for pot, amount in entry.moves.items():
        add(rebuilt.pots, pot, amount)
    rebuilt.expect(f"balance after {entry.seq}", entry.balance_after, sum(rebuilt.pots.values()))
    if entry.reason in ("debit", "refund") and entry.delta:
        rebuilt.expect(f"cost of {entry.seq}", entry.cost, abs(entry.delta))
    if entry.exact is not None:
        rebuilt.carry += (entry.cost * ONE - entry.exact) * (1 if entry.reason == "debit" else -1)
    counters = rebuilt.counters
    if entry.reason == "debit" and (entry.cost or entry.exact):
        day, month = calendar.next_midnight(entry.at), calendar.next_month(entry.at)
        for name, end in (("daily", day), ("monthly", month), ("total", None)):
            used, resets_at = counters.get(name, (0, end))
            if resets_at is not None and resets_at <= entry.at:
                used, resets_at = 0, end
            counters[name] = Counter(used + entry.cost, resets_at)
    for name in entry.freed:
        used, resets_at = counters.get(name, (0, None))
        counters[name] = Counter(max(0, used - entry.cost), resets_at)


def _compare(rebuilt: Rebuilt, account: Account) -> None:
    rebuilt.expect("balance", account.balance, sum(rebuilt.pots.values()))
    for pot in sorted(account.pots.keys() | rebuilt.pots.keys()):
        rebuilt.expect(f"pot {pot}", account.pots.get(pot, 0), rebuilt.pots.get(pot, 0))
    rebuilt.expect(
        "allowance left in the period", account.period.left, rebuilt.pots.get(ALLOWANCE, 0)
    )
    carries = account.carry, account.unlimited_carry
    rebuilt.expect("carried fraction", exact_text(sum(carries)), exact_text(rebuilt.carry))
    rebuilt.expect("whole units in the carried fraction", [n // ONE for n in carries], [0, 0])
    for name in ("daily", "monthly", "total"):
        stored, counted = account.counters.get(name), rebuilt.counters.get(name)
        if stored or name == "total":  # a window that has ended is dropped from the account
            rebuilt.expect(f"{name} use", stored and stored.used, counted and counted.used)


def _look_past_the_end(rebuilt: Rebuilt, journal: Journal, account_id: str) -> None:
    """A later entry is fine if it came from a write during the audit, and an orphan if not."""
    if later := next(journal.entries(account_id, rebuilt.seq + 1, page_size=1), None):
        account = journal.stored_account(account_id)
        if account and account.seq < later.seq:
            rebuilt.expect("last entry", account.seq, later.seq)
