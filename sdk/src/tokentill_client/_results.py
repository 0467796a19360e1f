"""Answers. Each is the service's JSON as a dict, whose fields are attributes too."""

from typing import Any


class Result(dict[str, Any]):
    replayed = False  # the service had answered this request id before

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Allowed(Result):
    allowed: bool
    cost: int
    available: int


class _Itemised(Result):
    """For a model's work."""

    provider: str | None
    input_tokens: int
    output_tokens: int
    counts: Result
    price_source: str | None
    service_tier: str | None
    residency: str | None
    unread_usage: Result
    unpriced_usage: list[str]


class Quote(_Itemised):
    cost: int
    display: str
    warnings: list[str]


class Held(Result):
    request_id: str
    held: int
    expires_at: str
    available: int


class Charge(Result):
    request_id: str
    charged: int
    previous_balance: int
    current_balance: int
    available: int
    warnings: list[str]


class Refund(Result):
    refunded: int
    current_balance: int
    available: int


class Grant(Result):
    granted: int
    previous_balance: int
    current_balance: int
    available: int


class Balance(Result):
    current_balance: int
    available: int
    held: int
    allowance_remaining: int
    credits_remaining: int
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
    entitlements: Result
    limits: Result
    auto_recharge: Result
    as_of: str


class Usage(Result):
    window_days: int
    daily: list[Result]
    top_endpoints: list[Result]
    by_model: list[Result]
    as_of: str


class Transaction(_Itemised):
    id: int
    created_at: str
    delta: int
    cost: int
    reason: str
    endpoint: str | None
    metadata: Result
    response_status: int | None
    balance_after: int
    note: str | None


class Transactions(Result):
    transactions: list[Transaction]
    count: int
    next_cursor: str | None
    as_of: str


class Checkout(Result):
    checkout_url: str
    session_id: str | None


class Session(Result):
    url: str
    token: str
    expires_at: str


class Key(Result):
    key_id: str
    prefix: str
    label: str
    monthly_limit: int | None
