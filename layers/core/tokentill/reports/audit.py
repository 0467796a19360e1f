"""Rebuilds an account from its journal, and says where the two differ."""

from itertools import islice
from typing import Annotated

from pydantic import Field

from tokentill.base.answers import Answer
from tokentill.base.errors import unknown_account
from tokentill.base.values import Stored, short_hash
from tokentill.ledger.core import calendar
from tokentill.ledger.core.account import Account, Counter
from tokentill.ledger.core.books import add
from tokentill.ledger.core.pots import total
from tokentill.ledger.core.records import Entry, Member, member_key, request_key
from tokentill.pricing.costs.exact import ONE, exact_text
from tokentill.reports.cursors import from_cursor, to_cursor
from tokentill.reports.watermark import read_progress
from tokentill.runtime.wiring import Runtime
from tokentill.store.journal import LAST_SEQ, Journal

ENTRIES_PER_CALL = 50_000
_MAX_DIFFERENCES = 20
_MEMBERS_IN_A_CURSOR = 40  # it has to fit a URL


class Audit(Answer):
    ok: bool | None
    differences: list[str]
    entries: int
    journal_balance: int
    rolled_up: Annotated[
        int, Field(description="How many entries the stream has brought to reports")
    ]
    next_cursor: str | None


class MemberUse(Stored):
    removals: int = 0
    counters: dict[str, Counter] = {}


class Rebuilt(Stored):
    seq: Annotated[int, Field(ge=0, lt=LAST_SEQ - ENTRIES_PER_CALL)] = 0
    pots: dict[str, int] = {}
    counters: dict[str, Counter] = {}
    carry: int = 0
    owed: dict[str, int] = {}
    members: dict[str, MemberUse] = {}
    has_every_member: bool = True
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
        _compare_records(rebuilt, journal, account_id, account, runtime.clock())
        _look_past_the_end(rebuilt, journal, account_id)
    elif len(rebuilt.members) > _MEMBERS_IN_A_CURSOR:
        rebuilt.members = dict(islice(rebuilt.members.items(), _MEMBERS_IN_A_CURSOR))
        rebuilt.has_every_member = False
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
    for name, amount in entry.owed.items():
        add(rebuilt.owed, name, amount)
    if entry.reason in ("debit", "refund") and (entry.delta or entry.overage):
        rebuilt.expect(f"cost of {entry.seq}", entry.cost, abs(entry.delta) + entry.overage)
    if entry.exact is not None:
        rebuilt.carry += (entry.cost * ONE - entry.exact) * (1 if entry.reason == "debit" else -1)
    _count(rebuilt.counters, entry, entry.cost)
    if entry.member and (rebuilt.has_every_member or entry.member in rebuilt.members):
        use = rebuilt.members.setdefault(entry.member, MemberUse())
        if entry.reason == "notice":
            use.removals, use.counters = use.removals + 1, {}
        _count(use.counters, entry, entry.cost if entry.member_cost is None else entry.member_cost)


def _count(counters: dict[str, Counter], entry: Entry, cost: int) -> None:
    if entry.reason == "debit" and (entry.cost or entry.exact):
        day, month = calendar.next_midnight(entry.at), calendar.next_month(entry.at)
        for name, end in ({"daily": day, "monthly": month, "total": None} | entry.windows).items():
            used, resets_at = counters.get(name, (0, end))
            if resets_at is not None and resets_at <= entry.at:
                used, resets_at = 0, end
            counters[name] = Counter(used + cost, resets_at)
    for name in entry.freed:
        used, resets_at = counters.get(name, (0, None))
        counters[name] = Counter(max(0, used - cost), resets_at)


def _compare(rebuilt: Rebuilt, account: Account) -> None:
    rebuilt.expect("balance", account.balance, sum(rebuilt.pots.values()))
    booked = account.booked()
    for pot in sorted(booked.keys() | rebuilt.pots.keys()):
        rebuilt.expect(f"pot {pot}", booked.get(pot, 0), rebuilt.pots.get(pot, 0))
    for name, amount in account.overage.booked().items() if account.overage else ():
        rebuilt.expect(f"{name} overage", exact_text(amount), exact_text(rebuilt.owed.get(name, 0)))
    carries = account.carry, account.unlimited_carry
    rebuilt.expect("carried fraction", exact_text(sum(carries)), exact_text(rebuilt.carry))
    rebuilt.expect("whole units in the carried fraction", [n // ONE for n in carries], [0, 0])
    for name in ("daily", "monthly", "total"):
        stored, counted = account.counters.get(name), rebuilt.counters.get(name)
        if stored or name == "total":  # a window that has ended is dropped from the account
            rebuilt.expect(f"{name} use", stored and stored.used, counted and counted.used)


def _compare_records(
    rebuilt: Rebuilt, journal: Journal, account_id: str, account: Account, now: int
) -> None:
    """Holds are not in the journal, so each is held against its record and its member's."""
    for group, pinned in account.pinned.items():
        most = min(total(pinned), account.held_in(group))
        rebuilt.expect("credit that is pinned for holds", total(pinned), most)
    holds = {key[1:]: h for key, h in account.holds.items() if key[0] == "=" and h.expires_at > now}
    records = journal.records(account_id, map(request_key, holds))
    opened = {name: record for name in holds if (record := records.get(request_key(name)))}
    whose = {n: r.reservation.work.get("member") for n, r in opened.items() if r.reservation}
    names = {*rebuilt.members, *filter(None, whose.values())}
    records = journal.records(account_id, map(member_key, names))
    members = {n: r.member for n in names if (r := records.get(member_key(n))) and r.member}
    if journal.stored_account(account_id) != account:  # it was written to between the reads
        return
    for name, hold in holds.items():
        held = opened[name].answers["hold"][1]["held"] if name in whose else None
        rebuilt.expect(f"hold {name}", hold.amount, held)
        member = members.get(whose.get(name) or "")
        if member and (own := member.holds.get(short_hash(name))):
            rebuilt.expect(f"member's part in the hold {name}", own, hold[:2])
    for name, use in rebuilt.members.items():
        member = members.get(name, Member())
        if use.removals == member.generation:  # earlier releases left no entry for a removal
            _compare_member(rebuilt, name, member, use)


def _compare_member(rebuilt: Rebuilt, name: str, member: Member, use: MemberUse) -> None:
    for limit in ("daily", "monthly", "total"):
        counted = use.counters.get(limit, Counter(0, None))
        stored = member.counters.get(limit, Counter(0, None))
        if stored.resets_at == counted.resets_at:  # or its window has ended
            rebuilt.expect(f"{limit} use by {name}", stored.used, counted.used)


def _look_past_the_end(rebuilt: Rebuilt, journal: Journal, account_id: str) -> None:
    """A later entry is fine if it came from a write during the audit, and an orphan if not."""
    if later := next(journal.entries(account_id, rebuilt.seq + 1, page_size=1), None):
        account = journal.stored_account(account_id)
        if account and account.seq < later.seq:
            rebuilt.expect("last entry", account.seq, later.seq)
