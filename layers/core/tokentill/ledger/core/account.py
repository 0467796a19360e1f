"""An account's stored state. Every collection in it is bounded, so it can always be written."""

from decimal import Decimal
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, PlainSerializer, model_validator

from tokentill.base.values import Stored, short_hash
from tokentill.ledger.core import stored_scopes
from tokentill.ledger.core.pots import MONTHLY, Pot, Taking, Takings
from tokentill.ledger.core.stored_pots import StoredPots, is_stored
from tokentill.ledger.core.stored_scopes import ScopeTable
from tokentill.ledger.core.tabs import Overage
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels

MAX_EXPIRING_GRANTS = 100
MAX_SCOPED_GRANTS = 30
MAX_EXPIRED_PURCHASES = 12
MAX_PURCHASE_POTS = 90  # one debit may earn on them all, and its rollups are one transaction
MAX_ENDS = 300  # of distinct expiries, with those that refunds bring back
MAX_COVERS = 6  # of one pot
MAX_COVERED_POTS = 3  # beside the newest
MAX_FORGOTTEN_DEBTS = 64
MAX_NEW_NAMES = 64
MAX_LABEL_BYTES = 32_000  # of all live holds
MAX_PINNED_BYTES = 100_000  # of what live holds take from named allowances
MAX_LIMIT_PATTERN_BYTES = 8_000  # of an account's own limits, and again of its members'
MAX_PAST_MONTHS = 16  # a year, and the 120 days in which its payment can be disputed
MAX_BACKINGS = 8
MAX_CARRY_SOURCES = 6
MAX_VACANCIES = 50
MAX_CUSTOMER_KEYS = 50
_LONGEST_PLAIN_ID = 40


class Hold(NamedTuple):
    amount: int
    expires_at: int
    tallies: dict[str, int]  # what it reserves on side meters and on a key's limit
    pinned_in: int = 0  # its group in `Account.pinned`. With 0, the pots as they are back it
    unlimited: bool = False  # the account was when it was taken, so nothing backs it
    work: Labels = UNLABELLED  # only where a scope of the account's could ask
    own: tuple[Taking, ...] = ()  # from its member's own allowances, which it takes at once
    seat: int = 0  # that member's number

    @property
    def pooled(self) -> int:
        """The part of it that the account's shared credit backs."""
        return self.amount - sum(amount for _, amount in self.own)


def _briefly(holds: dict[str, Hold]) -> dict[str, tuple[Any, ...]]:
    def stored(hold: Hold) -> tuple[Any, ...]:
        if hold.own:
            return *hold[:6], [taking.stored() for taking in hold.own], hold.seat
        return hold[:5] if hold.work == UNLABELLED else hold[:6]

    return {key: stored(hold) for key, hold in holds.items()}


class OwnLimit(Stored):
    """An account's or a member's, where a number does not say it all."""

    amount: int
    every: str | None = None
    models: list[str] = []
    operations: list[str] = []
    until: int | None = None
    then: "int | OwnLimit | None" = None  # what applies again afterwards


OwnLimits = dict[str, int | OwnLimit]


class Counter(NamedTuple):
    used: int
    resets_at: int | None


class SeatUse(Stored):
    """What has been spent of one seat's own allowances. It needs no write when they refill."""

    used: dict[str, int] = {}  # by pot
    counters: dict[str, Counter] = {}  # of the limits inside them
    seats: int = 1  # of vacancies: how many are alike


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


class Bought(NamedTuple):
    """One kind of extra, as it was last paid for."""

    quantity: int
    price: str
    allowance: int  # of each


class Subscription(Stored):
    id: str
    plan: str
    price: str  # Stripe's id for what was last paid
    paid_through: int
    invoiced_at: int  # when the invoice that set `plan` was created
    allowance: int = 0  # what a month of `plan` was last bought for, for each of `quantity`
    quantity: int = 1  # its seats, if the plan has them
    extras: dict[str, Bought] = {}
    unlimited: bool = False  # as it was last bought
    sold_under: int | None = None  # that catalog's number, if its plan has named months
    waived: int = 0  # credited allowance that the last invoice's unlimited time stands in for
    anchor: int | None = None  # of its months. None or 0: see `store.format_1`
    past_due: bool = False
    lapses_at: int | None = None  # when the plan ends, unless the renewal is paid
    unpaid: bool = False  # no paid time is running, so the account is on the default plan
    cancel_at: int | None = None
    next_plan: str | None = None
    next_quantity: int | None = None  # these too are None unless they differ
    next_extras: dict[str, int] | None = None
    days_to_pay: int | None = None  # where Stripe sends its invoices, and charges no card
    paused: bool = False
    withheld: dict[str, tuple[int, int, int]] = {}  # format 1 only
    rescaled: tuple[int, int] | None = None  # from format 1: a month's allowance now, and as stored

    @property
    def monthly(self) -> int:
        """All the allowance that a month was last bought for."""
        extras = sum(each.quantity * each.allowance for each in self.extras.values())
        return self.allowance * self.quantity + extras

    @property
    def extra_counts(self) -> dict[str, int]:
        return {name: each.quantity for name, each in self.extras.items()}


class Attempt(Stored):
    id: str
    pack: str
    price_cents: int
    credits: int
    started_at: int
    sold_under: int | None = None  # the catalog that has the pack's terms, if it has any
    tax: tuple[str, int] | None = None  # Stripe's calculation and its total, fixed with the card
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
    holds: Annotated[dict[str, Hold], PlainSerializer(_briefly)] = {}
    pinned: dict[int, Takings] = {}  # what backs the holds that have outlived a change of the pots
    scopes: ScopeTable = []  # only in storage
    counters: dict[str, Counter] = {}
    window_number: int = 0  # of the last window that a named allowance has opened
    followed_at: int = 0  # with named allowances or debt: catalogs up to then have been applied
    new_names: dict[str, str] = {}  # of renamed allowances, which older takings know by the old
    kept_ends: dict[str, int] = {}  # of the day, week and month in which its time zone changed
    forgotten_until: int = 0  # purchases that expired by then are no longer among the pots
    debt_number: int = 0
    forgotten_debts: dict[int, int] = {}  # by number: how much of each named allowances repaid
    carry: int = 0  # charged and not yet used: under one unit. See `ledger.spending.carry`
    carry_sources: Takings = []  # where the units that paid for fractions came from
    unlimited_carry: int = 0  # the same, for work that nothing paid for

    email: str | None = None
    timezone: str = "UTC"
    unlimited: bool = False
    monthly_quota: int | None = None
    cost_factor: Decimal = Decimal(1)
    limits: OwnLimits = {}
    keys: dict[str, int | None] = {}  # customer key id -> its monthly limit
    key_members: dict[str, str] = {}  # of those keys, the ones that are a member's
    member_limits: OwnLimits = {}  # for members that have none of their own
    seats: int | None = None  # an admin's, where no subscription says
    roster: list[int] = []  # see `ledger.core.roster`
    vacancies: list[SeatUse] = []  # the seats that members have left, the latest last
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
    overage: Overage | None = None
    disputes: int = 0
    backing: dict[str, Backing] = {}  # of its last purchases that have a claim on them
    is_format_1: bool = False  # only until `store.format_1` has finished with it. Never stored

    @model_validator(mode="after")
    def _restore_scopes(self) -> Self:
        if self.scopes:
            stored_scopes.restore(self.pots_and_terms(), self.scopes)
        return self

    def encode(self) -> str:
        if not stored_scopes.any_scoped(self.pots_and_terms()):
            return super().encode()
        table: ScopeTable = []
        kept = (pot for pot in self.pots if is_stored(pot))
        brief = {
            "pots": [stored_scopes.numbered(pot, table) for pot in kept],
            "pinned": {n: stored_scopes.all_numbered(t, table) for n, t in self.pinned.items()},
            "carry_sources": stored_scopes.all_numbered(self.carry_sources, table),
        }
        return Stored.encode(self.model_copy(update={**brief, "scopes": table}))

    def pots_and_terms(self) -> list[Pot]:
        taken = (self.carry_sources, self.taken_for_holds())
        return [*self.pots, *(pot for takings in taken for pot, _ in takings)]

    @property
    def balance(self) -> int:
        pinned = sum(amount for _, amount in self.taken_for_holds())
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
    def is_even(self) -> bool:
        """All of the balance is there now, for any work."""
        pinned = (pot for takings in self.pinned.values() for pot, _ in takings)
        return all(p.is_even for p in self.pots if self.is_live(p)) and all(
            pot.is_even for pot in pinned
        )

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
        parts += [(pot.booked_as or pot.name, amount) for pot, amount in self.taken_for_holds()]
        booked: dict[str, int] = {}
        for name, amount in parts:
            booked[name] = booked.get(name, 0) + amount
        return booked

    def taken_for_holds(self) -> Takings:
        own = [taking for hold in self.holds.values() for taking in hold.own]
        return own + [taking for takings in self.pinned.values() for taking in takings]

    def is_live(self, pot: Pot) -> bool:
        is_ahead = pot.number > self.period.number and (pot.kind in MONTHLY or pot.kind == "month")
        return not (pot.has_ended or is_ahead or pot.kind == "debt")

    def live_pots(self) -> list[Pot]:
        """In the order of spending."""
        return sorted(filter(self.is_live, self.pots), key=attrgetter("place"))

    def work_of(self, group: int) -> Labels:
        """The holds of a pinned group are for like work."""
        return next((h.work for h in self.holds.values() if h.pinned_in == group), UNLABELLED)

    def left_of(self, pot: Pot) -> int:
        """With what is pinned for holds."""
        pinned = (taking for takings in self.pinned.values() for taking in takings)
        return pot.spendable + sum(amount for terms, amount in pinned if terms.key == pot.key)

    def held_in(self, group: int) -> int:
        return sum(hold.pooled for hold in self.holds.values() if hold.pinned_in == group)

    def timed_pots(self) -> list[Pot]:
        """Those that end for good, and not with a period or a window. The soonest is first."""
        ending = (pot for pot in self.pots if pot.ends and not pot.has_ended)
        timed = (pot for pot in ending if pot.kind not in MONTHLY and pot.kind != "window")
        return sorted(timed, key=lambda pot: (pot.ends, pot.place))
