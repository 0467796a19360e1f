"""AppStore, and what each has earned from each purchase of each account."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from tokentill.base.values import short_hash
from tokentill.store import layout
from tokentill.store.cache import Cache
from tokentill.store.documents import Document, DocumentBatch
from tokentill.store.table import Attributes, Key, Table


class Transfer(NamedTuple):
    id: str
    amount: int
    cents: int


class App(Document):
    created_at: int | None = None
    markup_percent: Decimal = Decimal(0)
    developer: str | None = None
    return_origins: list[str] = []
    stripe_account: str | None = None
    collected: int = 0  # earnings that have come of age, less those cancelled since
    paid_out: int = 0
    transfers: int = 0
    transfer: Transfer | None = None  # one whose outcome is not recorded yet
    last_paid_at: int | None = None
    blocked_reason: str | None = None

    def attributes(self, key: Key) -> Attributes:
        return {"list_pk": "apps", "list_sk": layout.owner_of(key)}


class Earning(Document):
    """One app's markup on one purchase. No item is shared by an app's users, so none is hot."""

    app: str = ""
    days: dict[str, tuple[int | Decimal, int]] = {}  # day -> (amount, when it was last added to)
    matured: int | Decimal = 0
    void: tuple[int, int] = (0, 1)  # the share that is cancelled
    void_seq: int = 0
    collected: int = 0

    def net(self, up_to: int | None = None) -> int:
        """What stands, of the days that ended by `up_to`. A fraction waits for more."""
        days = sum(amount for amount, at in self.days.values() if up_to is None or at <= up_to)
        return Fraction(self.matured + days) * (self.void[1] - self.void[0]) // self.void[1]

    def attributes(self, key: Key) -> Attributes:
        if not self.days and self.net() == self.collected:
            return {}
        return {"list_pk": f"earnings#{self.app}", "list_sk": short_hash(key.pk + key.sk)}


class AppStore:
    def __init__(self, table: Table, cache: Cache) -> None:
        self._table = table
        self._cache = cache

    def get(self, app_id: str) -> App | None:
        app = DocumentBatch(self._table).get(layout.app_key(app_id), App)
        return None if app.created_at is None else app

    def cached(self, app_id: str) -> App | None:
        return self._cache.get(("app", app_id), lambda: self.get(app_id))

    def markups(self, app_ids: Iterable[str | None]) -> dict[str, Decimal]:
        found = {app_id: self.cached(app_id) for app_id in set(app_ids) if app_id}
        return {app_id: app.markup_percent for app_id, app in found.items() if app}

    def ids(self, after: str = "") -> Iterator[str]:
        listed = self._table.query("apps", after + "\x01", layout.LAST_ID, index=layout.LISTING)
        return (layout.owner_of(item.key) for item in listed)

    def of_developer(self, account_id: str) -> list[str]:
        """As it was up to 60 s ago. Only an admin makes apps, so there are few enough to read."""

        def load() -> dict[str, str | None]:
            items = self._table.get_many([layout.app_key(app_id) for app_id in self.ids()])
            return {
                layout.owner_of(k): App.model_validate_json(i.body).developer
                for k, i in items.items()
            }

        developers = self._cache.get("developers", load)
        return sorted(app_id for app_id, developer in developers.items() if developer == account_id)

    def open_earnings(self, app_id: str) -> Iterator[Key]:
        listed = self._table.query(f"earnings#{app_id}", "!", "~", index=layout.LISTING)
        return (item.key for item in listed)

    def earnings_on(self, account_id: str, pot: str) -> list[Key]:
        first = layout.earning_key(account_id, pot, "")
        return [
            item.key for item in self._table.query(first.pk, first.sk, first.sk + layout.LAST_ID)
        ]
