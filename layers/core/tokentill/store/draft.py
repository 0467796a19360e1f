"""One account as it was read, and the items that would store what has happened to it since."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from tokentill.base.times import DAY, SECOND
from tokentill.ledger.allowances import clock
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import A, Command, Preparing, Result
from tokentill.ledger.core.records import MEMBER, Entry, Outcome, Record
from tokentill.ledger.funding import overage_bills, recharge
from tokentill.ledger.spending import budget_alerts
from tokentill.pricing.catalog.versions import CatalogHistory, StaleCatalogs
from tokentill.store import layout
from tokentill.store.codes import code_attributes
from tokentill.store.format_1 import in_the_books as format_1
from tokentill.store.journal import outcome_put
from tokentill.store.keys import key_put
from tokentill.store.payments import position_of
from tokentill.store.table import Attributes, Item, Key, Put

RECORD_LIFE = 36 * DAY


class Draft:
    def __init__(
        self,
        account_id: str,
        record_names: Sequence[str],
        items: Mapping[Key, Item],
        catalogs: CatalogHistory,
        now: int,
        first: Command[Any] | None = None,
    ) -> None:
        self._keys: dict[str, Key] = {}
        self._items = dict(items)
        self._opened_with = catalogs, now, first
        stored = items.get(layout.account_key(account_id))
        self.is_new = stored is None
        self._version = stored.version if stored else 0
        if stored:
            account = Account.model_validate_json(stored.body)
            if int(stored.attributes["catalog"]) > len(catalogs.versions):
                raise StaleCatalogs
            now = max(now, int(stored.attributes.get("at", 0)))  # another function's may be ahead
        else:
            account = clock.blank_account(catalogs, now)
        self.books = Books(account_id, account, {}, catalogs, now)
        self.add_records(record_names, items)
        if isinstance(first, Preparing):
            first.prepare(self.books, is_new=self.is_new)
        if stored:
            format_1.convert_account(self.books)
            clock.catch_up(self.books)
            overage_bills.review(self.books)
        else:
            clock.open_account(self.books)
        self._caught_up = len(self.books.entries) if stored else 0
        due_is_news = stored and first and first.writes_due
        self._baseline = stored.body if stored and due_is_news else account.encode()

    def afresh(self) -> "Draft":
        """From the same read, with nothing applied."""
        return Draft(self.books.account_id, list(self._keys), self._items, *self._opened_with)

    def add_records(self, names: Sequence[str], items: Mapping[Key, Item]) -> None:
        for name in names:
            key = self._keys[name] = layout.record_key(self.books.account_id, name)
            if item := items.get(key):
                self._items[key] = item
                self.books.records[name] = Record.model_validate_json(item.body)

    def unread(self, names: Iterable[str]) -> list[str]:
        return [name for name in dict.fromkeys(names) if name not in self._keys]

    @property
    def record_keys(self) -> list[Key]:
        return list(self._keys.values())

    @property
    def item_count(self) -> int:
        books = self.books
        return 1 + len(books.entries) + len(books.changed_records) + len(books.attachments)

    def apply(self, command: Command[A]) -> Result[A]:
        """Any change may be the one that calls for a recharge, or for an invoice."""
        format_1.convert_invoices(self.books)
        result = command.execute(self.books)
        if not (result.replayed or command.only_reads):
            recharge.review(self.books)
            overage_bills.review(self.books)
        return result

    def records_are_as_read(self, fresh: Mapping[Key, Item]) -> bool:
        return all(_version(fresh, key) == _version(self._items, key) for key in self.record_keys)

    def puts(self) -> list[Put]:
        """Empty when nothing worth a write has happened."""
        books, account_id = self.books, self.books.account_id
        body = books.account.encode()
        if not (
            self.is_new or books.changed_records or books.attachments or body != self._baseline
        ):
            return []
        puts = [Put(layout.account_key(account_id), body, self._version, self._attributes())]
        for entry in books.entries:
            puts.append(Put(layout.entry_key(account_id, entry.seq), entry.encode(), 0))
        for name in sorted(books.changed_records):
            key, record = self._keys[name], books.records[name]
            attributes = self._record_attributes(name, record)
            puts.append(Put(key, record.encode(), _version(self._items, key), attributes))
        return puts + [
            outcome_put(account_id, item) if isinstance(item, Outcome) else key_put(item)
            for item in books.attachments
        ]

    def _attributes(self) -> Attributes:
        books, account = self.books, self.books.account
        shard = layout.shard_of(books.account_id)
        attributes: dict[str, str | int | bool] = {
            "catalog": len(books.catalogs.versions),
            "at": books.now,
            "list_pk": f"accounts#{shard}",
            "list_sk": books.account_id,
            "plan": account.plan,
        }
        if account.email:
            attributes["email"] = account.email
        attempt, unsent = account.recharge.attempt, account.overage and account.overage.unsent
        # The stream's filter passes only the writes that have `wake`, so a hold costs nothing more.
        if (attempt and attempt.payment_method is None) or (unsent and unsent[1].state == "new"):
            attributes |= {"wake": "recharge", "seq": account.seq}
        elif books.entries:
            can_wait = all(_can_wait(e, n < self._caught_up) for n, e in enumerate(books.entries))
            attributes |= {"wake": "debits" if can_wait else "events", "seq": account.seq}
        if (alert_at := budget_alerts.alert_due_at(books)) is not None:
            attributes |= {"alert_pk": f"alert#{shard}", "alert_at": alert_at}
        if waiting := attempt or (unsent and unsent[1]):
            attributes |= {"due_pk": f"recharge#{shard}", "due_at": waiting.started_at}
        elif clock.matters(books):
            attributes |= {"due_pk": f"reset#{shard}", "due_at": clock.next_visit(account)}
        return attributes

    def _record_attributes(self, name: str, record: Record) -> Attributes:
        if payment := record.payment:
            position = position_of(name, payment)
            return {"list_pk": f"payments#{self.books.account_id}", "list_sk": position}
        if member := record.member:
            place = {
                "list_pk": f"members#{self.books.account_id}",
                "list_sk": name.removeprefix(MEMBER),
            }
            return {} if member.is_removed else place
        if record.code:
            return code_attributes(record.code)
        return {} if record.permanent else {"expires": (self.books.now + RECORD_LIFE) // SECOND}


def _can_wait(entry: Entry, is_the_clocks: bool) -> bool:
    """Resets and price notices come for all accounts at once, and would hold recharges up."""
    is_quiet = all(event.type == "prices.rising" for event in entry.events)
    return is_quiet and (is_the_clocks or entry.reason in ("debit", "notice"))


def _version(items: Mapping[Key, Item], key: Key) -> int:
    return items[key].version if key in items else 0
