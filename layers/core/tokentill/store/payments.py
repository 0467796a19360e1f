"""Reading an account's payment records."""

from collections.abc import Sequence
from itertools import islice

from tokentill.ledger.core.records import Payment, Record, payment_key
from tokentill.store import layout
from tokentill.store.table import Table


def position_of(name: str, payment: Payment) -> str:
    """Its record's place in the account's listing."""
    return f"{payment.created_at:016}#{payment.number:010}#{name}"


class PaymentStore:
    def __init__(self, table: Table) -> None:
        self._table = table

    def by_ids(self, account_id: str, payment_ids: Sequence[str]) -> dict[str, Payment]:
        keys = {layout.record_key(account_id, payment_key(i)): i for i in payment_ids}
        items = self._table.get_many(list(keys))
        found = {
            i: Record.model_validate_json(items[k].body) for k, i in keys.items() if k in items
        }
        return {i: record.payment for i, record in found.items() if record.payment}

    def newest(
        self, account_id: str, up_to: str, limit: int
    ) -> tuple[dict[str, Payment], str | None]:
        """A page, and where the next one starts."""
        listed = self._table.query(
            f"payments#{account_id}",
            "0",
            up_to,
            index=layout.LISTING,
            descending=True,
            page_size=limit + 1,
        )
        items = list(islice(listed, limit + 1))
        page = self.by_ids(account_id, [item.key.sk.partition(":")[2] for item in items[:limit]])
        return page, str(items[limit].attributes["list_sk"]) if len(items) > limit else None
