"""An account's stored state. Every collection in it is bounded, so it can always be written."""

from decimal import Decimal
from typing import Literal, NamedTuple

from pydantic import Field

from tokentill.base.values import Stored, short_hash
from tokentill.ledger.core.pots import MONTHLY, Pot, Takings
from tokentill.ledger.core.stored_pots import StoredPots
from tokentill.pricing.catalog.keys import LimitName

MAX_EXPIRING_GRANTS = 100
MAX_PURCHASE_POTS = 90  # one debit may earn on them all, and its rollups are one transaction
MAX_ENDS = 300  # of distinct expiries, with those that refunds bring back
MAX_COVERS = 6  # of one pot
MAX_COVERED_POTS = 3  # beside the newest
MAX_PAST_MONTHS = 16  # a year, and the 120 days in which its payment can be disputed
MAX_BACKINGS = 8
MAX_CARRY_SOURCES = 6
MAX_CUSTOMER_KEYS = 50
_LONGEST_PLAIN_ID = 40


class Hold(NamedTuple):
    amount: int
    expires_at: int
    tallies: dict[str, int]  # what it reserves on side meters and on a key's limit
    pinned_in: int = 0  # its group in `Account.pinned`. With 0, the pots as they are back it
    unlimited: bool = False  # the account was when it was taken, so nothing backs it


class Counter(NamedTuple):
    used: int
    resets_at: int | None


class Period(Stored):
    anchor: int
    start: int
    end: int
    number: int = 0
    on_time_end: int | None = None  # when it would end had its kind never changed, if sooner
    awaiting_invoice: bool = False
    grace_until: int | None = None  # while set, the last period's remainder is still spendable
    room: int | None = None  # in the grace: how much more of that remainder could have stayed


class Backing(NamedTuple):
    kept: int  # the credits whose money has not gone back
    spent: int


class Subscription(Stored):
    id: str
    plan: str
    price: str  # Stripe's id for what was last paid
    paid_through: int
    invoiced_at: int  # when the invoice that set `plan` was created
    allowance: int = 0  # what a month of `plan` was last bought for
    unlimited: bool = False  # as it was last bought
    waived: int = 0  # credited allowance that the last invoice's unlimited time stands in for
    anchor: int | None = None  # of its months. None or 0: see `store.format_1`
    past_due: bool = False
    lapses_at: int | None = None  # when the plan ends, unless the renewal is paid
    unpaid: bool = False  # no paid time is running, so the account is on the default plan
    cancel_at: int | None = None
    next_plan: str | None = None
    paused: bool = False
    withheld: dict[str, tuple[int, int, int]] = {}  # format 1 only
    rescaled: tuple[int, int] | None = None  # from format 1: a month's allowance now, and as stored


class Attempt(Stored):
    id: str
    pack: str
    price_cents: int
    credits: int
    started_at: int
    payment_method: str | None = None  # set before Stripe is first called, and then never changed


class Recharge(Stored):
    enabled: bool = False
    threshold: int | None = None  # None: the catalog's
    monthly_cap_cents: int | None = None  # None: the catalog's
    uncapped: bool = False
    has_card: bool = False
    paused_reason: str | None = None
    paused_until: int | None = None
    last_error: str | None = None
    attempts: int = 0
    attempt: Attempt | None = None


class Alerts(Stored):
    enabled: bool = False
    threshold_percent: int = 80
    email: str | None = None
    key_email: str | None = None  # from a key with a limit: it gets a copy of the budget mail alone
    sent_at: int | None = None


class Account(Stored):
    created_at: int
    plan: str
    period: Period
    seq: int = 0  # the number of its last entry
    pots: StoredPots = []
    holds: dict[str, Hold] = {}
    pinned: dict[int, Takings] = {}  # what backs the holds that have outlived a change of the pots
    counters: dict[str, Counter] = {}
    debt_number: int = 0
    carry: int = 0  # charged and not yet used: under one unit. See `ledger.spending.carry`
    carry_sources: Takings = []  # where the units that paid for fractions came from
    unlimited_carry: int = 0  # the same, for work that nothing paid for

    email: str | None = None
    timezone: str = "UTC"
    unlimited: bool = False
    monthly_quota: int | None = None
    cost_factor: Decimal = Decimal(1)
    limits: dict[LimitName, int] = {}
    keys: dict[str, int | None] = {}  # customer key id -> its monthly limit
    key_members: dict[str, str] = {}  # of those keys, the ones that are a member's
    member_limits: dict[LimitName, int] = {}  # for members that have none of their own
    requests_per_minute: int | None = None
    alerts: Alerts = Field(default_factory=Alerts)

    subscribed_under: int | None = None  # the catalog version when it took up its plan
    price_notice: int = 0  # the last catalog version whose rise it was told of
    stripe_customer: str | None = None
    subscription: Subscription | None = None
    last_subscribed_period: int = -1  # the last with paid allowance, once it has no subscription
    trial: Literal["running", "ending", "over"] | None = None
    trial_span: tuple[int, int] | None = None  # while it runs
    recharge: Recharge = Field(default_factory=Recharge)
    disputes: int = 0
    backing: dict[str, Backing] = {}  # of its last purchases that have a claim on them
    is_format_1: bool = False  # only until `store.format_1` has finished with it. Never stored

    @property
    def balance(self) -> int:
        pinned = sum(amount for takings in self.pinned.values() for _, amount in takings)
        return pinned + sum(pot.spendable or -pot.owed for pot in self.pots)

    @property
    def debt(self) -> int:
        return sum(pot.owed for pot in self.pots)

    @property
    def held(self) -> int:
        return sum(hold.amount for hold in self.holds.values())

    @property
    def reserved(self) -> int:
        """What holds will take from the balance."""
        return sum(hold.amount for hold in self.holds.values() if not hold.unlimited)

    @property
    def billed_subscription(self) -> Subscription | None:
        """The subscription, while the account is on its plan because of it."""
        found = self.subscription
        return found if found and found.plan == self.plan and not found.unpaid else None

    @property
    def gets_what_it_paid_for(self) -> bool:
        """Not so once an admin has given it a quota, or another plan."""
        return self.billed_subscription is not None and self.monthly_quota is None

    @property
    def in_trial(self) -> bool:
        return self.trial_span is not None

    @property
    def next_refill(self) -> int:
        """A trial's end is one, since the default plan's allowance comes back."""
        return self.trial_span[1] if self.trial_span else self.period.end

    def hold_key(self, request_id: str) -> str:
        """The id behind `=`, so that it can be shown; its hash if it is long, or was stored so."""
        hashed = short_hash(request_id)
        is_hashed = hashed in self.holds or len(request_id.encode()) > _LONGEST_PLAIN_ID
        return hashed if is_hashed else f"={request_id}"

    def drop_key(self, key_id: str) -> bool:
        """Says whether it was live."""
        self.key_members.pop(key_id, None)
        return self.keys.pop(key_id, False) is not False

    def booked(self) -> dict[str, int]:
        """The balance by the names that the journal has for its parts."""
        parts = [(p.name, n) for p in self.pots if (n := p.spendable or -p.owed)]
        for takings in self.pinned.values():
            parts += [(pot.booked_as or pot.name, amount) for pot, amount in takings]
        booked: dict[str, int] = {}
        for name, amount in parts:
            booked[name] = booked.get(name, 0) + amount
        return booked

    def is_live(self, pot: Pot) -> bool:
        is_ahead = pot.kind in MONTHLY and pot.number > self.period.number
        return not (pot.has_ended or is_ahead or pot.kind == "debt")

    def held_in(self, group: int) -> int:
        return sum(hold.amount for hold in self.holds.values() if hold.pinned_in == group)

    def timed_pots(self) -> list[Pot]:
        """Those with an end of their own, and not their period's. The soonest is first."""
        timed = (p for p in self.pots if p.ends and not (p.has_ended or p.kind in MONTHLY))
        return sorted(timed, key=lambda pot: (pot.ends, pot.place))
