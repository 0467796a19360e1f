"""The working copy of one account during one write."""

from decimal import Decimal
from functools import cache
from typing import Any

from tokentill.base.errors import Denied, invalid
from tokentill.base.values import MAX_BALANCE
from tokentill.ledger.core import funds
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.records import ApiKey, Entry, Event, Outcome, Reason, Record
from tokentill.pricing.catalog.keys import Catalog, Plan
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels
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
        self.lapsing = 0  # given back to pots that have ended. It expires in the same write
        self.defers_debt = False  # see `takings.all_at_once`
        self._booked = account.booked()
        self._owed = account.overage.booked() if account.overage else {}
        self._in_force, self._plan = cache(catalogs.in_force), cache(catalogs.promised_plan)
        for pot in account.pots_and_terms():
            if pot.allowance:
                pot.rule = catalogs.rule(pot.under, pot.allowance)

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
        """What the plan gives in a period, or in its trial. None on an unlimited plan."""
        if self.account.monthly_quota is not None:
            return self.account.monthly_quota
        plan, bought = self.plan, self.account.billed_subscription
        if bought and plan.allowance is not None:
            return None if bought.unlimited else bought.monthly
        if self.account.in_trial:
            return plan.trial_quota
        return plan.allowance and plan.allowance * self.quantity

    @property
    def quantity(self) -> int:
        """How many of its plan the account has. That is its seats, if the plan has them."""
        if bought := self.account.billed_subscription:
            return bought.quantity
        return (self.account.seats or self.plan.seats.min) if self.plan.seats else 1

    @property
    def seats(self) -> int | None:
        """The most members that it may have."""
        return self.quantity if self.plan.seats else self.plan.max_members

    @property
    def period_plan(self) -> Plan:
        """The plan whose periods and allowance run. A trial lies on top of the default plan's."""
        in_trial, number = self.account.in_trial, self.version.number
        return self.catalogs.find_plan(self.default_plan, number) if in_trial else self.plan

    @property
    def period_quota(self) -> int:
        """While a trial runs, its allowance stands in for as much of the default plan's."""
        if self.account.in_trial and self.account.monthly_quota is None:
            return max(0, (self.period_plan.allowance or 0) - (self.plan.trial_quota or 0))
        return self.quota or 0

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
    def is_on_default_plan(self) -> bool:
        return self.account.plan == self.default_plan

    @property
    def unlimited(self) -> bool:
        return self.account.unlimited or self.quota is None

    @property
    def available(self) -> int:
        """For any work."""
        return self.available_for(UNLABELLED)

    def available_for(self, work: Labels | None, advance: int = 0) -> int:
        """With None, for the work that could have most."""
        if self.unlimited:
            return self.account.balance
        return funds.available(self.account, work, advance)

    def plan_required(self, lacks: str, **details: Any) -> Denied:
        plan, url = self.account.plan, self.catalog.links.upgrade_url
        name = self.plan.display_name or plan
        message = f"The {name} plan does not include {lacks}. Upgrade to a plan that does."
        return Denied("plan_required", message, plan=plan, upgrade_url=url, **details)

    def ensure_room(self, delta: int) -> None:
        if abs(self.account.balance + delta) > MAX_BALANCE:
            raise invalid("amount", "would take the balance past 2^53")

    def post(self, reason: Reason, **fields: Any) -> Entry:
        """The entry accounts for whatever has happened to the pots since the last."""
        moves, self._booked = self._changes()
        self.account.seq += 1
        balance = sum(self._booked.values())
        entry = Entry(
            at=self.now,
            reason=reason,
            seq=self.account.seq,
            balance_after=balance,
            moves=moves,
            **fields,
        )
        if overage := self.account.overage:
            before, self._owed = self._owed, overage.booked()
            entry.owed = {n: d for n, now in self._owed.items() if (d := now - before.get(n, 0))}
        self.entries.append(entry)
        return entry

    def post_if_moved(self, reason: Reason, **fields: Any) -> None:
        if self.unposted():
            self.post(reason, **fields)

    def unposted(self) -> dict[str, int]:
        return self._changes()[0]

    def _changes(self) -> tuple[dict[str, int], dict[str, int]]:
        booked = self.account.booked() | ({"x": self.lapsing} if self.lapsing else {})
        moves = dict(booked)
        for name, amount in self._booked.items():
            add(moves, name, -amount)
        return moves, booked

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
