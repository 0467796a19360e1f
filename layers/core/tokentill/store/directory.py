"""Finding accounts without a Scan: through the sharded indexes."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

from tokentill.store import layout
from tokentill.store.table import Table


class Listed(NamedTuple):
    account: str
    plan: str
    email: str | None


class Directory:
    def __init__(self, table: Table) -> None:
        self._table = table

    def due(self, kind: str, shard: int, now: int) -> Iterator[str]:
        """The accounts in one shard that have something of this kind due, oldest first."""
        index = layout.ALERTS if kind == "alert" else layout.DUE
        items = self._table.query(f"{kind}#{shard}", 0, now, index=index)
        return (layout.owner_of(item.key) for item in items)

    def accounts(self, after: str = "", page_size: int | None = None) -> Iterator[Listed]:
        """Every account, in the order of their ids."""
        return heapq.merge(*(self.shard(n, after, page_size) for n in range(layout.SHARDS)))

    def members(self, account_id: str, after: str, page_size: int) -> Iterator[str]:
        span = f"members#{account_id}", after + "\x01", layout.LAST_ID
        listed = self._table.query(*span, index=layout.LISTING, page_size=page_size)
        return (str(item.attributes["list_sk"]) for item in listed)

    def shard(self, shard: int, after: str, page_size: int | None) -> Iterator[Listed]:
        low, high = after + "\x01", layout.LAST_ID
        for item in self._table.query(
            f"accounts#{shard}", low, high, index=layout.LISTING, page_size=page_size
        ):
            plan, email = item.attributes["plan"], item.attributes.get("email")
            yield Listed(layout.owner_of(item.key), str(plan), str(email) if email else None)
