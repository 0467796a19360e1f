"""Answers, as dicts whose fields are attributes too. `make openapi` writes this file."""

from typing import Any


class Result(dict[str, Any]):
    replayed = False  # the service had answered this request id before

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class _WithLists(Result):
    _lists: tuple[tuple[str, type[Result]], ...]

    def __init__(self, *given: Any, **fields: Any) -> None:
        super().__init__(*given, **fields)
        self.update({n: [kind(item) for item in self[n]] for n, kind in self._lists if n in self})


class Charge(Result):
    request_id: str
    charged: int
    exact_cost: str  # not in every answer
    overage: int  # not in every answer
    previous_balance: int
    current_balance: int
    available: int
    warnings: list[str]
    refunded: int  # not in every answer
    next_hold: Result | None  # not in every answer
    next_hold_error: Result  # not in every answer


class Refund(Result):
    request_id: str
    refunded: int
    exact_cost: str  # not in every answer
    current_balance: int
    available: int


class Grant(Result):
    granted: int
    previous_balance: int
    current_balance: int
    available: int


class PartLimit(Result):
    models: list[str]  # not in every answer
    operations: list[str]  # not in every answer
    name: str
    amount: int
    every: str | None
    used: int
    resets_at: str | None


class Part(_WithLists):
    _lists = (("limits", PartLimit),)
    models: list[str]  # not in every answer
    operations: list[str]  # not in every answer
    name: str
    kind: str
    remaining: int
    usable: int
    amount: int | None
    every: str | None
    refills_at: str | None
    expires_at: str | None
    needs_plan: bool  # not in every answer
    per_member: bool  # not in every answer
    limits: list[PartLimit]  # not in every answer


class Allowed(Result):
    allowed: bool
    cost: int
    available: int


class Quote(Result):
    provider: str | None  # not in every answer
    input_tokens: int  # not in every answer
    output_tokens: int  # not in every answer
    counts: Result  # not in every answer
    price_source: str | None  # not in every answer
    service_tier: str | None  # not in every answer
    residency: str | None  # not in every answer
    unread_usage: Result  # not in every answer
    unpriced_usage: list[str]  # not in every answer
    rough_estimate: str  # not in every answer
    cost: int
    exact_cost: str  # not in every answer
    display: str
    warnings: list[str]  # not in every answer


class Held(Result):
    request_id: str
    held: int
    expires_at: str
    available: int
    ended: str  # not in every answer
    partial: bool  # not in every answer
    max_output_tokens: int  # not in every answer
    scoped: bool  # not in every answer


class Balance(_WithLists):
    _lists = (("balances", Part),)
    account: str
    current_balance: int
    available: int
    held: int
    balances: list[Part]
    allowance_remaining: int
    allowance_granted: int
    credits_remaining: int
    held_over: int
    expiring_credits: list[Result]
    debt: int
    unit: str
    display: str
    unlimited: bool
    plan: str
    plan_display_name: str
    monthly_quota: int | None
    billing_cycle_end: str
    days_until_refill: int
    suspended: bool
    warnings: list[str]
    can_have_keys: bool
    member: Result  # not in every answer
    entitlements: Result
    limits: Result
    auto_recharge: Result
    overage: Result
    alerts: Result
    subscription: Result | None
    seats: Result | None
    trial: Result | None
    can_start_trial: bool
    has_stripe_customer: bool
    email: str | None
    timezone: str
    cost_factor: str
    overrides: Result
    catalog_version: int
    price_rise: Result | None
    as_of: str


class Usage(Result):
    window_days: int
    daily: list[Result]
    top_endpoints: list[Result]
    by_model: list[Result]
    by_member: list[Result]
    trend: Result
    as_of: str


class Transaction(Result):
    provider: str | None  # not in every answer
    input_tokens: int  # not in every answer
    output_tokens: int  # not in every answer
    counts: Result  # not in every answer
    price_source: str | None  # not in every answer
    service_tier: str | None  # not in every answer
    residency: str | None  # not in every answer
    unread_usage: Result  # not in every answer
    unpriced_usage: list[str]  # not in every answer
    rough_estimate: str  # not in every answer
    id: int
    created_at: str
    delta: int
    cost: int
    exact_cost: str  # not in every answer
    overage: int  # not in every answer
    reason: str
    endpoint: str | None
    metadata: Result
    response_status: int | None
    balance_after: int
    note: str | None
    catalog_version: int  # not in every answer
    model: str  # not in every answer
    answered_by: str | None  # not in every answer
    total_tokens: int  # not in every answer
    member: str  # not in every answer
    warnings: list[str]  # not in every answer
    key_id: str  # not in every answer
    key_label: str  # not in every answer
    key_prefix: str  # not in every answer
    app: str  # not in every answer
    base_cost: int  # not in every answer
    markup: int  # not in every answer
    exact_markup: str  # not in every answer


class Transactions(_WithLists):
    _lists = (("transactions", Transaction),)
    transactions: list[Transaction]
    count: int
    next_cursor: str | None
    as_of: str


class Checkout(Result):
    checkout_url: str
    session_id: str | None
    credits: int  # not in every answer
    change: str  # not in every answer


class Preview(Result):
    plan: str
    change: str
    charged_today_cents: int
    currency: str
    allowance_added: int
    balance_after: int
    prorated: bool
    applies_at: str
    next_invoice_at: str
    seats: int | None  # not in every answer
    extras: Result  # not in every answer
    next_invoice_cents: int  # not in every answer


class Session(Result):
    url: str
    token: str
    expires_at: str


class Key(Result):
    key_id: str
    role: str
    prefix: str
    label: str
    created_at: str
    app: str | None
    member: str | None
    monthly_limit: int | None
    used_this_month: int | None  # not in every answer


class Member(_WithLists):
    _lists = (("allowances", Part),)
    member: str
    limits: Result
    held: int
    own_limits: Result
    has_seat: bool  # not in every answer
    allowances: list[Part]  # not in every answer


class Cancelled(Result):
    change: str
    ends_at: str
    refunded_cents: int
