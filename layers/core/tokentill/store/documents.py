"""Read-modify-write of derived items, such as rollups: all that changed is stored, or none."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import TypeVar

from tokentill.base.values import Stored
from tokentill.store.table import Attributes, Item, Key, Put, Table


class Document(Stored):
    def attributes(self, key: Key) -> Attributes:
        """What indexes see of it."""
        return {}


D = TypeVar("D", bound=Document)


class DocumentBatch:
    """One attempt's view. When `commit` raises `Again`, start over with a new one."""

    def __init__(self, table: Table, already_read: Mapping[Key, Item | None] | None = None) -> None:
        self._table = table
        self._items = dict(already_read or {})
        self._open: dict[Key, Document] = {}

    def prefetch(self, keys: Iterable[Key]) -> None:
        wanted = [key for key in dict.fromkeys(keys) if key not in self._items]
        found = self._table.get_many(wanted)
        self._items |= {key: found.get(key) for key in wanted}

    def get(self, key: Key, kind: type[D]) -> D:
        """A blank one if there is none. Change it in place."""
        if key not in self._open:
            self.prefetch([key])
            item = self._items[key]
            self._open[key] = kind.model_validate_json(item.body) if item else kind()
        document = self._open[key]
        assert isinstance(document, kind)
        return document

    def commit(self) -> None:
        puts = []
        for key, document in self._open.items():
            item, body = self._items[key], document.encode()
            if body != (item.body if item else "{}"):
                puts.append(Put(key, body, item.version if item else 0, document.attributes(key)))
        if puts:
            self._table.commit(puts)


def update(table: Table, key: Key, kind: type[D], change: Callable[[D], object]) -> D:
    """After a lost reply `change` meets its own result, so it must be safe to repeat."""

    def attempt() -> D:
        documents = DocumentBatch(table)
        change(document := documents.get(key, kind))
        documents.commit()
        return document

    return table.pacer.run(attempt)


def read_range(table: Table, kind: type[D], first: Key, last: Key) -> Iterator[tuple[Key, D]]:
    for item in table.query(first.pk, first.sk, last.sk):
        yield item.key, kind.model_validate_json(item.body)
