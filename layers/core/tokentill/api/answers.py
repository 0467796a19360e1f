"""The shapes of answers. OpenAPI is made from them, and tests hold every answer to them.

No function imports this module: an answer is a plain dict, which costs nothing at a cold start.
"""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from tokentill.ledger.records import Reason
from tokentill.pricing.kinds import PriceSource

Time = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$")]
Decimal = Annotated[str, Field(pattern=r"^-?\d+(\.\d+)?$")]
Entitlements = dict[str, bool | int | None]


class Shape(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class Problem(Shape):
    code: str
    message: str


class Error(Shape):
    """Details, such as `field` or `resets_at`, stand beside `error`."""

    model_config = ConfigDict(extra="allow")
    error: Problem | Literal["no_stripe_customer"]


class Ok(Shape):
    ok: bool


class Link(Shape):
    url: str


class Allowed(Shape):
    allowed: Literal[True]
    cost: int
    available: int


Doubt = Literal["unread_usage", "unpriced_usage"]


class _Itemised(Shape):
    provider: str | None = None
    input_tokens: int | None = None
    output_tokens: int | None = None
    counts: dict[str, int | float] | None = None
    price_source: PriceSource | None = None
    service_tier: str | None = None
    residency: str | None = None
    unread_usage: dict[str, int | float] | None = None
    unpriced_usage: list[str] | None = None


class Quote(_Itemised):
    cost: int
    display: str
    warnings: list[Doubt] | None = None


class Released(Shape):
    request_id: str
    available: int


class Held(Released):
    held: int
    expires_at: Time


class Refunded(Released):
    refunded: int
    current_balance: int


class Charged(Released):
    charged: int
    previous_balance: int
    current_balance: int
    warnings: list[Literal["low_balance", "out_of_credits", "large_charge", Doubt]]
    refunded: int | None = None
    next_hold: Held | None = None
    next_hold_error: Error | None = None


class UsageResults(Shape):
    results: list[Charged | Error]


class Granted(Shape):
    granted: int
    previous_balance: int
    current_balance: int
    available: int


class Limit(Shape):
    limit: int | None
    used: int
    resets_at: Time | None
    cost: Decimal | None


class AutoRecharge(Shape):
    enabled: bool
    threshold: int | None
    monthly_cap_cents: int | None
    paused_reason: str | None
    last_error: str | None
    pending: bool
    spent_this_month_cents: int
    offered: bool
    package_id: str | None
    thresholds: list[int]


class Alerts(Shape):
    enabled: bool
    threshold_percent: int
    email: str | None


class ExpiringCredit(Shape):
    amount: int
    expires_at: Time


class Subscription(Shape):
    id: str
    plan: str
    paid_through: Time
    past_due: bool


class PriceRise(Shape):
    catalog_version: int
    applies_at: Time
    rises: list[str]


class Balance(Shape):
    account: str
    current_balance: int
    available: int
    held: int
    allowance_remaining: int
    allowance_granted: int
    credits_remaining: int
    expiring_credits: list[ExpiringCredit]
    debt: int
    unit: str
    display: str
    unlimited: bool
    plan: str
    plan_display_name: str
    monthly_quota: int | None
    billing_cycle_end: Time
    days_until_refill: int
    suspended: bool
    entitlements: Entitlements
    limits: dict[str, Limit]
    auto_recharge: AutoRecharge
    alerts: Alerts
    subscription: Subscription | None
    has_stripe_customer: bool
    email: str | None
    timezone: str
    cost_factor: Decimal
    overrides: dict[str, Any] = Field(description="What an admin has set, as PUT takes it")
    catalog_version: int
    price_rise: PriceRise | None
    as_of: Time


class Wallet(Shape):
    balance: int
    display: str


class _Spend(Shape):
    calls: int
    cost: Decimal | None = Field(description="In money, where the unit has a price")


class DailyUsage(_Spend):
    day: str
    tokens_consumed: int


class EndpointUsage(_Spend):
    endpoint: str
    tokens: int


class ModelUsage(_Spend):
    model: str
    tokens: int
    input_tokens: int
    output_tokens: int


class Usage(Shape):
    window_days: int
    daily: list[DailyUsage]
    top_endpoints: list[EndpointUsage]
    by_model: list[ModelUsage]
    as_of: Time


class Transaction(_Itemised):
    id: int
    created_at: Time
    delta: int
    cost: int
    reason: Reason
    endpoint: str | None
    metadata: dict[str, Any]
    response_status: int | None
    balance_after: int
    note: str | None
    catalog_version: int | None = None
    model: str | None = None
    answered_by: str | None = None
    total_tokens: int | None = None
    key_id: str | None = None
    key_label: str | None = None
    key_prefix: str | None = None
    app: str | None = None
    base_cost: int | None = None
    markup: int | None = None


class Transactions(Shape):
    transactions: list[Transaction]
    count: int
    next_cursor: str | None
    as_of: Time


class Key(Shape):
    key_id: str
    role: str
    prefix: str
    label: str
    created_at: Time
    app: str | None
    monthly_limit: int | None
    used_this_month: int | None = None


class NewKey(Key):
    key: str


class VerifiedKey(Key):
    account: str


class Keys(Shape):
    keys: list[Key]


class Session(Link):
    token: str
    expires_at: Time


class Plan(Shape):
    id: str
    display_name: str
    price_cents: int
    interval: Literal["month", "year"]
    for_sale: bool
    monthly_quota: int | None
    rollover_cap: int
    entitlements: Entitlements
    meters: dict[str, int | None]


class Unit(Shape):
    name: str
    plural: str
    price: Decimal | None
    show_as_money: bool


class Plans(Shape):
    plans: list[Plan]
    has_packs: bool
    has_apps: bool
    default_plan: str
    currency: str
    minor_units: int
    unit: Unit


class Package(Shape):
    id: str
    price_cents: int
    credits: int
    display: str


class Packages(Shape):
    packages: list[Package]
    currency: str


class Checkout(Shape):
    checkout_url: str
    session_id: str | None
    credits: int | None = None
    change: Literal["upgraded", "payment_required", "at_period_end", "unchanged"] | None = None


class Payment(Shape):
    id: str
    kind: Literal["purchase", "auto_recharge", "invoice"]
    state: Literal[
        "pending", "failed", "paid", "partly_refunded", "refunded", "disputed", "dispute_lost"
    ]
    amount_cents: int
    refunded_cents: int
    credits: int
    item: str | None
    stripe_id: str | None
    error_code: str | None
    created_at: Time


class Payments(Shape):
    payments: list[Payment]
    next_cursor: str | None


class Credits(Shape):
    balance: Balance
    packs: list[Package]
    purchases: list[Payment]
    recharges: list[Payment]


class CreditsCheckout(Shape):
    checkout_url: str
    pack_usd: int
    pack_tokens: int
    tier: str


class CreditsSettings(Ok):
    auto_recharge: bool
    auto_recharge_threshold: int | None


class Audit(Shape):
    ok: bool | None
    differences: list[str]
    entries: int
    journal_balance: int
    next_cursor: str | None


class ListedAccount(Shape):
    account: str
    plan: str
    email: str | None
    current_balance: int | None


class Accounts(Shape):
    accounts: list[ListedAccount]
    next_cursor: str | None


class _Sums(Shape):
    spent: int
    calls: int
    refunded: int
    purchased_cents: int


class DailyStats(_Sums):
    day: str
    accounts: int


class _Margin(Shape):
    revenue: Decimal | None
    provider_cost: Decimal | None
    margin: Decimal | None
    margin_percent: Decimal | None


class ProviderStats(_Margin):
    provider: str
    spent: int
    calls: int
    tokens: int
    share_percent: Decimal


class TopCustomer(Shape):
    account: str
    spent: int
    calls: int


class Stats(_Sums, _Margin):
    window_days: int
    credits_in_circulation: int
    average_per_request: Decimal
    daily: list[DailyStats]
    providers: list[ProviderStats]
    spend_by_provider: dict[Literal["today", "week", "month"], dict[str, int]]
    top_customers: list[TopCustomer]
    as_of: Time


class _Version(Shape):
    version: int
    effective_at: Time
    grandfather_days: int


class Published(_Version):
    published: bool
    warnings: list[str]


class CatalogVersion(_Version):
    status: Literal["past", "current", "scheduled", "cancelled"]
    toml: str


class CatalogVersions(Shape):
    current: int
    versions: list[CatalogVersion]


class _Repriced(Shape):
    recorded: int
    repriced: int
    change: int


class AffectedAccount(_Repriced):
    account: str


class WhatIf(_Repriced):
    calls: int
    unpriced_calls: int
    most_affected: list[AffectedAccount]
    next_cursor: str | None


class App(Shape):
    app: str
    markup_percent: Decimal
    developer: str | None
    earned: int
    paid_out: int
    owed: int
    payable: int
    in_dispute: int
    stripe_account: str | None
    blocked_reason: str | None
    last_paid_at: Time | None


class Apps(Shape):
    apps: list[App]
    next_cursor: str | None
