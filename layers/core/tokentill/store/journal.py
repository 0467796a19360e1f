"""Reading an account's journal."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from tokentill.ledger.core.account import Account
from tokentill.ledger.core.records import Entry, Outcome, Record, request_key
from tokentill.store import layout
from tokentill.store.table import MAX_TRANSACTION_ITEMS, Put, Table

LAST_SEQ = 10**16 - 1


class Remarks(NamedTuple):
    """What has been said of some entries since they were written."""

    notes: dict[int, str]
    statuses: dict[str, int]  # by request id


def outcome_put(account_id: str, outcome: Outcome) -> Put:
    return Put(layout.outcome_key(account_id, outcome.seq), outcome.encode(), None)


class Journal:
    def __init__(self, table: Table) -> None:
        self._table = table

    def entries(
        self,
        account_id: str,
        first: int = 1,
        last: int = LAST_SEQ,
        *,
        newest_first: bool = False,
        page_size: int | None = None,
    ) -> Iterator[Entry]:
        low, high = layout.entry_key(account_id, first), layout.entry_key(account_id, last)
        items = self._table.query(
            low.pk, low.sk, high.sk, descending=newest_first, page_size=page_size
        )
        return (Entry.model_validate_json(item.body) for item in items)

    def scattered(self, wanted: Mapping[str, range]) -> dict[str, Iterator[Entry]]:
        """A few entries each of many accounts, a hundred to a call."""
        keys = {name: [layout.entry_key(name, n) for n in span] for name, span in wanted.items()}
        items = self._table.get_many([key for own in keys.values() for key in own])
        return {
            name: (Entry.model_validate_json(items[key].body) for key in own if key in items)
            for name, own in keys.items()
        }

    def remarks(self, account_id: str, first: int, last: int) -> Remarks:
        low = layout.note_key(account_id, first)
        high = layout.outcome_key(account_id, min(LAST_SEQ, last + MAX_TRANSACTION_ITEMS))
        found = Remarks({}, {})
        for item in self._table.query(low.pk, low.sk, high.sk):
            if item.key.sk.endswith(layout.OUTCOME):
                outcome = Outcome.model_validate_json(item.body)
                found.statuses[outcome.request_id] = outcome.response_status
            elif item.body:
                found.notes[int(item.key.sk.partition("#")[2])] = item.body
        return found

    def set_note(self, account_id: str, seq: int, note: str) -> None:
        self._table.overwrite(Put(layout.note_key(account_id, seq), note, None))

    def stored_account(self, account_id: str) -> Account | None:
        """As last written, with nothing that has fallen due since."""
        return self.stored_accounts([account_id]).get(account_id)

    def stored_accounts(self, account_ids: list[str]) -> dict[str, Account]:
        items = self._table.get_many([layout.account_key(a) for a in account_ids])
        return {layout.owner_of(k): Account.model_validate_json(i.body) for k, i in items.items()}

    def record(self, account_id: str, request_id: str) -> Record | None:
        item = self._table.get(layout.record_key(account_id, request_key(request_id)))
        return Record.model_validate_json(item.body) if item else None

    def records(self, account_id: str, names: Iterable[str]) -> dict[str, Record]:
        items = self._table.get_many([layout.record_key(account_id, name) for name in names])
        return {key.sk: Record.model_validate_json(item.body) for key, item in items.items()}
