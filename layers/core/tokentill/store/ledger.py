"""The one write path. Every movement of credit goes through `Ledger`."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from itertools import accumulate
from typing import Any, TypeVar

from tokentill.base.errors import Denied, Refusal, unknown_account
from tokentill.base.times import Clock
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import A, Command, Paired, RefusedLate, Result
from tokentill.pricing.catalog.versions import StaleCatalogs
from tokentill.store import layout
from tokentill.store.catalogs import CatalogStore
from tokentill.store.draft import Draft
from tokentill.store.retry import Again
from tokentill.store.table import MAX_TRANSACTION_ITEMS, Table

T = TypeVar("T")

Outcome = Result[A] | Refusal


class Ledger:
    def __init__(self, table: Table, catalogs: CatalogStore, clock: Clock) -> None:
        self._table = table
        self._catalogs = catalogs
        self._clock = clock

    def read(self, account_id: str, *, or_new: bool = False, records: Sequence[str] = ()) -> Books:
        """The account as of now, with all that is due applied. It writes nothing."""
        draft = self._retrying(lambda: self._draft(account_id, records))
        if draft.is_new and not or_new:
            raise unknown_account(account_id)
        return draft.books

    def newcomer(self) -> Books:
        """The account that a first write would create."""
        return Draft("", [], {}, self._catalogs.get(), self._clock()).books

    def balances(self, account_ids: Sequence[str]) -> dict[str, int]:
        """Leaves out an account that cannot be opened, so that a listing still shows it."""

        def attempt() -> dict[str, int]:
            items = self._table.get_many([layout.account_key(a) for a in account_ids])
            catalogs, now, found = self._catalogs.get(), self._clock(), {}
            for account_id in account_ids:
                with suppress(Refusal):
                    found[account_id] = Draft(
                        account_id, [], items, catalogs, now
                    ).books.account.balance
            return found

        return self._retrying(attempt)

    def write(self, account_id: str, command: Command[A], *, create: bool = True) -> Result[A]:
        [outcome] = self.write_some(account_id, [command], create=create)
        if isinstance(outcome, Refusal):
            raise outcome
        return outcome

    def write_all(self, account_id: str, commands: Sequence[Command[A]]) -> list[Outcome[A]]:
        """In order, in as few transactions as fit."""
        outcomes: list[Outcome[A]] = []
        while rest := commands[len(outcomes) :]:
            outcomes += self.write_some(account_id, rest)
        return outcomes

    def write_some(
        self, account_id: str, commands: Sequence[Command[A]], *, create: bool = True
    ) -> list[Outcome[A]]:
        """As many from the start as one transaction takes, and one at least."""
        sizes = accumulate(command.usual_items for command in commands)
        group = commands[: max(1, sum(size < MAX_TRANSACTION_ITEMS for size in sizes))]
        is_urgent = any(command.is_urgent for command in group)
        return self._retrying(partial(self._attempt, account_id, group, create), is_urgent)

    def _attempt(
        self, account_id: str, commands: Sequence[Command[A]], create: bool
    ) -> list[Outcome[A]]:
        """Reads, decides and commits."""
        names = [name for command in commands for name in command.record_keys()]
        draft = self._draft(account_id, names, commands[0])
        if draft.is_new and not create:
            raise unknown_account(account_id)
        self._read_further(draft, commands)
        partner = self._partner(account_id, commands[0])
        try:
            draft, outcomes = _decide(draft, commands)
        except RefusedLate as late:
            draft, outcomes = draft.afresh(), [late.refusal]

        decided = [
            (command, outcome)
            for command, outcome in zip(commands, outcomes, strict=False)
            if not (command.only_reads or (isinstance(outcome, Result) and outcome.replayed))
        ]
        # The read is no snapshot: it may show a twin request's debit and miss its record. A record
        # that we write is guarded by its condition. Any other answer needs a second look.
        if any(
            command.key
            and (isinstance(o, Refusal) or command.key not in draft.books.changed_records)
            for command, o in decided
        ) and not draft.records_are_as_read(self._table.get_many(draft.record_keys)):
            raise Again
        if any(isinstance(o, Result | Denied) for _, o in decided) and (puts := draft.puts()):
            self._table.commit(puts + (partner.puts() if partner else []))
        return outcomes

    def _read_further(self, draft: Draft, commands: Sequence[Command[A]]) -> None:
        books = draft.books
        if names := draft.unread(n for command in commands for n in command.further_keys(books)):
            keys = [layout.record_key(books.account_id, name) for name in names]
            draft.add_records(names, self._table.get_many(keys))

    def _partner(self, account_id: str, command: Command[A]) -> Draft | None:
        if not isinstance(command, Paired) or command.partner_id == account_id:
            return None
        draft = self._draft(command.partner_id, command.record_keys())
        command.partner = None if draft.is_new else draft.books
        return None if draft.is_new else draft

    def _draft(
        self, account_id: str, names: Sequence[str], first: Command[Any] | None = None
    ) -> Draft:
        keys = [layout.record_key(account_id, name) for name in names]
        items = self._table.get_many([layout.account_key(account_id), *keys])
        return Draft(account_id, names, items, self._catalogs.get(), self._clock(), first)

    def _retrying(self, attempt: Callable[[], T], is_urgent: bool = False) -> T:
        def with_current_catalogs() -> T:
            try:
                return attempt()
            except StaleCatalogs as error:
                self._catalogs.refresh()
                raise Again from error

        return self._table.pacer.run(with_current_catalogs, is_urgent=is_urgent)


def _decide(draft: Draft, commands: Sequence[Command[A]]) -> tuple[Draft, list[Outcome[A]]]:
    """A command that spoils the draft, or overfills it, is left to go first in the next."""
    outcomes: list[Outcome[A]] = []
    for done, command in enumerate(commands):
        if done and draft.item_count + command.usual_items > MAX_TRANSACTION_ITEMS:
            break
        try:
            outcomes.append(draft.apply(command))
        except Refusal as refusal:
            outcomes.append(refusal)
        except Exception:
            if not done:
                raise
            return _decide(draft.afresh(), commands[:done])
        if done and draft.item_count > MAX_TRANSACTION_ITEMS:
            return _decide(draft.afresh(), commands[:done])
    return draft, outcomes
