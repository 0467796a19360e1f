"""How an account's overage stands, as `set_overage` and a 402 give it."""

from tokentill_client._results import Result


class Overage(Result):
    enabled: bool
    offered: bool
    used: int
    used_cents: int
    unbilled_cents: int
    unpaid_cents: int
    limit_cents: int
    max_limit_cents: int
    room: int
    price_per_1k: str | None
    resets_at: str
    paused_reason: str | None
