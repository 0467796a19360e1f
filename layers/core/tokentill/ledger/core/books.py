"""The working copy of one account during one write."""

from decimal import Decimal
from functools import cache
from typing import Any

from tokentill.base.errors import Denied, invalid
from tokentill.base.values import MAX_BALANCE
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.core.records import ApiKey, Entry, Event, Outcome, Reason, Record
from tokentill.pricing.catalog.keys import Catalog, Plan
from tokentill.pricing.catalog.versions import CatalogHistory, Version


class Books:
    """Rules change `account` and call `post`; the store then writes all of it or none."""

    def __init__(
        self,
        account_id: str,
        account: Account,
        records: dict[str, Record],
        catalogs: CatalogHistory,
        now: int,
    ) -> None:
        self.account_id = account_id
        self.account = account
        self.records = records
        self.catalogs = catalogs
        self.now = now
        self.entries: list[Entry] = []
        self.changed_records: set[str] = set()
        self.attachments: list[ApiKey | Outcome] = []  # stored in the same write
        self._moves: dict[str, int] = {}
        self._in_force, self._plan = cache(catalogs.in_force), cache(catalogs.promised_plan)

    @property
    def version(self) -> Version:
        return self._in_force(self.now, self.account.subscribed_under)

    @property
    def catalog(self) -> Catalog:
        return self.version.catalog

    @property
    def todays_version(self) -> Version:
        """Newer than `version` while that is grandfathered."""
        return self._in_force(self.now, None)

    @property
    def todays(self) -> Catalog:
        return self.todays_version.catalog

    @property
    def plan(self) -> Plan:
        return self._plan(self.account.plan, self.version.number, self.todays_version.number)

    @property
    def quota(self) -> int | None:
        """The allowance of a period; None on an unlimited plan."""
        if self.account.monthly_quota is not None:
            return self.account.monthly_quota
        plan, bought = self.plan, self.account.billed_subscription
        if bought and plan.allowance is not None:
            return None if bought.unlimited else bought.allowance
        return plan.trial_quota if self.account.in_trial else plan.allowance

    @property
    def requests_per_minute(self) -> int | None:
        return self.account.requests_per_minute or self.plan.requests_per_minute

    @property
    def may_have_keys(self) -> bool:
        return self.plan.has(self.catalog.api_keys_feature)

    @property
    def default_plan(self) -> str:
        return self.todays.default_plan

    @property
    def unlimited(self) -> bool:
        return self.account.unlimited or self.quota is None

    @property
    def available(self) -> int:
        return self.account.balance - (0 if self.unlimited else self.account.held)

    def plan_required(self, lacks: str, **details: Any) -> Denied:
        plan, url = self.account.plan, self.catalog.links.upgrade_url
        message = f"The {plan} plan does not include {lacks}. Upgrade to a plan that does."
        return Denied("plan_required", message, plan=plan, upgrade_url=url, **details)

    def ensure_room(self, delta: int) -> None:
        if abs(self.account.balance + delta) > MAX_BALANCE:
            raise invalid("amount", "would take the balance past 2^53")

    def move(self, pot: Pot, amount: int) -> None:
        """Changes a pot. The next entry that is posted accounts for it."""
        add(self.account.pots, pot, amount)
        add(self._moves, pot, amount)

    def post(self, reason: Reason, **fields: Any) -> Entry:
        self.account.seq += 1
        entry = Entry(
            at=self.now,
            reason=reason,
            seq=self.account.seq,
            balance_after=self.account.balance,
            moves=self._moves,
            **fields,
        )
        self._moves = {}
        self.entries.append(entry)
        return entry

    def post_if_moved(self, reason: Reason, **fields: Any) -> None:
        if self._moves:
            self.post(reason, **fields)

    def announce(self, event_type: str, /, **data: Any) -> None:
        """The journal is the outbox: an event is stored in the write that caused it."""
        entry = self.entries[-1] if self.entries else self.post("notice")
        entry.events.append(Event(type=event_type, data=data))

    def record(self, key: str) -> Record:
        """The replay record under `key`, made if need be and marked for writing."""
        self.changed_records.add(key)
        return self.records.setdefault(key, Record())


def add(totals: dict[Any, Any], key: Any, amount: int | Decimal) -> None:
    """Adds in place, and keeps no zeros."""
    totals[key] = totals.get(key, 0) + amount
    if not totals[key]:
        del totals[key]
