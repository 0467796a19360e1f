"""What a write stores beside the account: journal entries, replay records and keys."""

import unicodedata
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Literal, NamedTuple, Self

from pydantic import model_validator

from tokentill.base.values import Stored, short_hash
from tokentill.ledger.core import stored_scopes
from tokentill.ledger.core.account import Counter, OwnLimits, SeatUse
from tokentill.ledger.core.pots import Claw, Pot, Takings
from tokentill.ledger.core.stored_scopes import ScopeTable
from tokentill.pricing.costs.price import Terms
from tokentill.pricing.costs.work import Basis
from tokentill.pricing.usage.kinds import PriceSource

Reason = Literal[
    "debit",
    "refund",
    "signup_grant",
    "subscription_refill",
    "manual_adjustment",
    "purchase",
    "auto_recharge",
    "reward",
    "expiry",
    "plan_change",
    "clawback",
    "clawback_reversal",
    "subscription_cancelled",
    "payment_failed",
    "account_change",  # what an admin set; listed only when it is asked for
    "notice",  # carries events that no movement does; not listed among transactions
]

_CREDITS = ("purchase", "auto_recharge", "manual_adjustment", "reward", "clawback_reversal")

MEMBER, CODE = "mem:", "code:"

Role = Literal["admin", "service", "customer", "session", "app", "checkout"]
Earned = dict[str, int | Decimal]  # an app's, by purchased pot. Carried costs earn fractions


class Event(Stored):
    type: str
    data: dict[str, Any] = {}


class Spend(Stored):
    """How a debit was priced."""

    basis: Basis
    terms: Terms
    provider: str | None = None
    provider_cost_nanos: int | None = None
    calls: int = 1
    source: PriceSource | None = None
    unpriced: list[str] = []
    answered_by: str | None = None  # where the hold's model was priced in its place
    revenue: int | None = None  # of a carried cost, without markup, in 10^-18 of the currency


class Entry(Stored):
    at: int
    reason: Reason
    seq: int = 0
    balance_after: int = 0
    moves: dict[str, int] = {}  # by pot
    cost: int = 0
    overage: int = 0  # of `cost`: the units that are owed in money, or no longer are
    owed: dict[str, int] = {}  # what it moved of that money: see `ledger.core.tabs`
    exact: int | None = None  # where the fraction is carried; see `pricing.costs.exact`
    repriced: int = 0  # see `pricing.costs.worth`
    endpoint: str | None = None
    response_status: int | None = None
    key_id: str | None = None
    member: str | None = None
    member_cost: int | None = None  # what its member's counters moved by, if not by `cost`
    details: dict[str, Any] = {}  # ours; shown within `metadata`
    metadata: dict[str, Any] = {}  # the caller's
    spend: Spend | None = None
    charged_at: int | None = None  # on a refund: the time of the debit
    freed: list[str] = []  # on a refund: the limits whose window was still open
    windows: dict[
        str, int
    ] = {}  # where the day and the month that it counted in end, if not in UTC
    app: str | None = None
    markup: int = 0
    exact_markup: int = 0
    earned: Earned = {}  # negative on a refund
    cancels: tuple[str, int, int] | None = None  # (pot, n, d): n/d of its earnings are void
    events: list[Event] = []

    @property
    def delta(self) -> int:
        return sum(self.moves.values())

    @property
    def all_events(self) -> list[Event]:
        """With those that go without saying, and so are not stored."""
        implied, plans = [], {name: self.details.get(name) for name in ("plan", "previous_plan")}
        if self.reason in _CREDITS and self.delta > 0:
            credited = {"amount": self.delta, "reason": self.reason}
            implied.append(Event(type="balance.credited", data=credited))
        is_a_reset = self.reason == "subscription_refill" and "allowances" not in self.details
        if is_a_reset and not (self.events and self.is_merged):
            implied.append(Event(type="balance.reset", data={"amount": self.delta}))
        if plans["previous_plan"] not in (None, plans["plan"]):
            implied.append(Event(type="plan.changed", data=plans))
        return implied + self.events

    @property
    def is_merged(self) -> bool:
        return "merged_entries" in self.details


class Reservation(Stored):
    """What a settle takes over from its hold."""

    terms: Terms
    work: dict[str, Any] = {}
    unlimited: bool = False  # the account was, when the hold was taken
    is_partial: bool = False  # it holds less than was asked for
    is_an_amount: bool = False  # that the caller worked out
    generation: int | None = None  # of its member


class Carried(Stored):
    """A charge's exact cost. Its receipt's `sources` paid for all of it but `fraction`."""

    exact: int = 0
    fraction: int = 0  # the sum of its lines' fractions, so it may pass one unit
    exact_markup: int = 0
    unlimited: bool = False
    unit_repriced: int = 0  # see `pricing.costs.worth`


class Receipt(Stored):
    """All that is needed to undo a charge."""

    at: int
    cost: int = 0
    sources: Takings = []
    scopes: ScopeTable = []  # only in storage
    counted: dict[str, Counter] = {}
    endpoint: str | None = None
    cost_tier: int = 0
    key_id: str | None = None
    app: str | None = None
    markup: int = 0
    earned: Earned = {}
    member: tuple[str, int] | None = None  # and its generation
    member_counted: dict[str, Counter] = {}  # on its limits that the account does not count
    carried: Carried | None = None

    @model_validator(mode="after")
    def _restore_scopes(self) -> Self:
        stored_scopes.restore((pot for pot, _ in self.sources), self.scopes)
        return self


class Member(Stored):
    """One user of a shared wallet. It has an item of its own, so the account's never grows."""

    limits: OwnLimits = {}
    counters: dict[str, Counter] = {}
    holds: dict[str, tuple[int, int]] = {}  # the amount, and when it expires
    seat: int = 0  # its number on the roster, if it has ever taken a seat
    own: SeatUse | None = None
    generation: int = 0  # how often it has been removed
    is_removed: bool = False


class Code(Stored):
    """Credit for any account that knows its text."""

    text: str
    amount: int
    created_at: int
    created_by: str
    max_redemptions: int | None = None
    redemptions: int = 0
    expires_at: int | None = None
    credits_expire_at: int | None = None
    credits_expire_after_days: int | None = None
    models: list[str] = []
    operations: list[str] = []


class LaterPeriods(NamedTuple):
    """Format 1 only: the periods that start within an invoice's time, and what it gives in each."""

    subscription: str
    first: int
    last: int
    credits: int
    clawed: tuple[int, ...] = ()  # the periods from which a claim had already taken its share


class PaidLine(NamedTuple):
    cents: int
    gives: dict[str, int]  # by the name of an allowance. The plan's own has none


class Payment(Stored):
    kind: Literal["purchase", "auto_recharge", "invoice", "overage"]
    created_at: int
    amount_cents: int
    number: int  # the account's last entry when it was first seen; orders those of one second
    state: Literal["pending", "failed", "paid", "void"] = "pending"
    item: str | None = None  # the pack or the plan
    stripe_id: str | None = None
    error_code: str | None = None
    receipt_url: str | None = None
    tab: int = 0  # of overage
    credits: int = 0
    pot: Pot | None = None
    months: dict[int, int] | None = None  # an invoice's: what it bought, by period number
    named_months: dict[str, dict[int, int]] = {}  # the same, of each named allowance
    named_taken: dict[str, list[Claw]] = {}
    lines: dict[str, PaidLine] = {}  # by Stripe's id, if it charged for more than one thing
    exchanged: dict[str, int] = {}  # of `gave`: what replaced allowance whose time it credited
    traced: dict[str, int] = {}  # how much of each line's amount a refund is known to be for
    traced_cents: int = 0  # what those refunds came to
    total_cents: int | None = None  # where the customer's balance at Stripe changed what was paid
    period: int = 0  # format 1 only: the period that got `credits`
    later: LaterPeriods | None = None
    forgone: int = 0  # what format 1 never gave, as the subscription had ended
    refunded_cents: int = 0
    lost_cents: int = 0
    disputed_cents: int = 0  # in disputes that are still open
    taken: list[Claw] = []
    void: tuple[int, int] = (0, 1)  # the share of apps' earnings on it that is cancelled

    @property
    def gave(self) -> dict[str, int]:
        """By named allowance, and under "" the rest."""
        plain = self.credits if self.months is None else sum(self.months.values())
        return {"": plain} | {name: sum(m.values()) for name, m in self.named_months.items()}


class Record(Stored):
    answers: dict[str, tuple[str, dict[str, Any]]] = {}  # step -> (fingerprint, first answer)
    by_app: str | None = None  # the app whose own key began it
    last_seq: int = 0  # the newest entry written under this id
    reservation: Reservation | None = None
    receipt: Receipt | None = None
    payment: Payment | None = None
    member: Member | None = None
    code: Code | None = None
    ended_in_period: int = 0  # the last for which an ended subscription gives allowance
    permanent: bool = False

    def encode(self) -> str:
        if not (self.receipt and stored_scopes.any_scoped(p for p, _ in self.receipt.sources)):
            return super().encode()
        table: ScopeTable = []
        sources = stored_scopes.all_numbered(self.receipt.sources, table)
        receipt = self.receipt.model_copy(update={"sources": sources, "scopes": table})
        return Stored.encode(self.model_copy(update={"receipt": receipt}))

    def remember(self, step: str, fingerprint: str, answer: Mapping[str, object]) -> None:
        """The request id is left out, since the record's key has it."""
        self.answers[step] = fingerprint, {k: v for k, v in answer.items() if k != "request_id"}


class Purchase(Stored):
    """What a checkout sells: a plan, or credits under a payment's id."""

    payment: str | None = None
    plan: str | None = None


class Outcome(Stored):
    """How a call ended, where only its refund said. It stands beside the debit, which is final."""

    seq: int  # no debit of the call is later
    request_id: str
    response_status: int


class ApiKey(Stored):
    digest: str
    role: Role
    prefix: str
    created_at: int
    label: str = ""
    account: str | None = None
    app: str | None = None
    member: str | None = None
    monthly_limit: int | None = None
    expires_at: int | None = None
    revoked_at: int | None = None
    return_url: str | None = None
    purchase: Purchase | None = None

    @property
    def key_id(self) -> str:
        return self.digest[:16]


def request_key(request_id: str) -> str:
    return f"req:{request_id}"


def payment_key(payment_id: str) -> str:
    return f"pay:{payment_id}"


def member_key(member: str) -> str:
    return f"{MEMBER}{member}"


def code_key(text: str) -> str:
    """The one kind of record that is no account's own."""
    return CODE + short_hash(unicodedata.normalize("NFKC", text).strip().casefold())


def ended_key(subscription_id: str) -> str:
    return f"ended:{subscription_id}"
