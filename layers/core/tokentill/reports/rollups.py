"""The shapes of rollups, and how one entry adds to each."""

from typing import NamedTuple, Self

from tokentill.base.times import DAY, HOUR, MINUTE
from tokentill.ledger.core.books import add
from tokentill.ledger.core.records import Entry
from tokentill.store.documents import Document

OTHER = "(other)"
MAX_LABELS = 150  # of each kind in one rollup, which keeps it within an item's size
TOP_ACCOUNTS = 10

_SLICE = 5 * MINUTE
_FAMILIES = {"gpt": "openai", "claude": "anthropic", "gemini": "google", "grok": "x-ai"}


class Subtotal(NamedTuple):
    cost: int = 0
    calls: int = 0
    input_tokens: int = 0
    output_tokens: int = 0
    repriced: int = 0

    @classmethod
    def of(cls, entry: Entry) -> "Subtotal":
        assert entry.spend is not None
        tokens = entry.spend.basis.tokens
        counts = tokens("input_tokens"), tokens("output_tokens")
        return cls(entry.cost, entry.spend.calls, *counts, entry.repriced)

    def plus(self, other: "Subtotal") -> "Subtotal":
        return Subtotal(*(mine + theirs for mine, theirs in zip(self, other, strict=True)))


def tally(totals: dict[str, Subtotal], label: str, amount: Subtotal) -> str:
    if label not in totals and len(totals) >= MAX_LABELS:
        label = OTHER
    totals[label] = totals.get(label, Subtotal()).plus(amount)
    return label


class Progress(Document):
    """An account's watermark: entries up to `seq` are in the rollups."""

    seq: int = 0
    previous_seq: int = 0
    last_days: dict[str, int] = {}  # the days that the last commit wrote, and their `through`
    recent_spend: dict[int, int] = {}  # by five-minute slice
    marked_from: int = 0  # the first entry that would have had a `GrantMark`; 0 for none yet

    def spend_in_the_hour_to(self, entry: Entry) -> int:
        now = entry.at // _SLICE
        add(self.recent_spend, now, entry.cost)
        self.recent_spend = {
            n: v for n, v in self.recent_spend.items() if n >= now - HOUR // _SLICE
        }
        return sum(self.recent_spend.values())


class GrantMark(Document):
    seq: int = 0


class Day(Document):
    """One account's debits, or one member's, on one UTC day."""

    through: int = 0  # the last entry that is counted here
    total: Subtotal = Subtotal()
    endpoints: dict[str, Subtotal] = {}
    models: dict[str, Subtotal] = {}
    members: dict[str, Subtotal] = {}

    def count(self, entry: Entry) -> Self:
        if entry.spend and entry.seq > self.through:
            self.through, amount = entry.seq, Subtotal.of(entry)
            self.total = self.total.plus(amount)
            if entry.endpoint:
                tally(self.endpoints, entry.endpoint, amount)
            if entry.spend.basis.model:
                tally(self.models, entry.spend.basis.model, amount)
            if entry.member:
                tally(self.members, entry.member, amount)
        return self


class ShardDay(Document):
    """One shard of all accounts' totals, on one UTC day."""

    total: Subtotal = Subtotal()
    refunded: int = 0
    purchased_cents: int = 0
    accounts: int = 0
    hours: dict[int, int] = {}
    providers: dict[str, Subtotal] = {}
    costed: dict[str, Subtotal] = {}  # the calls whose provider cost is known, without markup
    provider_nanos: dict[str, int] = {}
    top: dict[str, int] = {}

    def count(self, entry: Entry) -> None:
        if entry.reason == "refund":
            self.refunded += entry.cost
        elif entry.reason in ("purchase", "auto_recharge"):
            self.purchased_cents += entry.details["amount_cents"]
        elif entry.reason == "manual_adjustment":
            self.purchased_cents += entry.details.get("paid_cents", 0)
        if (spend := entry.spend) is None:
            return
        amount = Subtotal.of(entry)
        self.total = self.total.plus(amount)
        add(self.hours, entry.at % DAY // HOUR, entry.cost)
        if model := spend.basis.model:
            family = next((p for word, p in _FAMILIES.items() if word in model.lower()), "unknown")
            provider = tally(self.providers, spend.provider or family, amount)
            if spend.provider_cost_nanos is not None:
                sold = amount._replace(cost=entry.cost - entry.markup)
                if spend.revenue is not None:
                    sold = amount._replace(cost=0, repriced=spend.revenue)
                tally(self.costed, provider, sold)
                add(self.provider_nanos, provider, spend.provider_cost_nanos)

    def rank(self, account_id: str, spent_today: int) -> None:
        ranked = sorted((self.top | {account_id: spent_today}).items(), key=lambda pair: -pair[1])
        self.top = dict(ranked[:TOP_ACCOUNTS])


class ShardTotal(Document):
    """One shard of all accounts' totals, since the start."""

    balance: int = 0
    total: Subtotal = Subtotal()
    refunded: int = 0
    models: dict[str, Subtotal] = {}
    owed: dict[str, int] = {}

    def count(self, entry: Entry) -> None:
        self.balance += entry.delta
        for name, amount in entry.owed.items():
            add(self.owed, name, amount)
        if entry.reason == "refund":
            self.refunded += entry.cost
        if entry.spend:
            self.total = self.total.plus(Subtotal.of(entry))
            if entry.spend.basis.model:
                tally(self.models, entry.spend.basis.model, Subtotal.of(entry))
