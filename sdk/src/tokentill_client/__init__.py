"""The client for Tokentill. What this module exports is the public surface."""

from tokentill_client._clients import AsyncTokentill, Tokentill
from tokentill_client._errors import (
    Conflict,
    Forbidden,
    InsufficientCredits,
    InvalidRequest,
    LimitExceeded,
    NoFreeSeat,
    NotFound,
    PlanRequired,
    RateLimited,
    Refused,
    TokentillError,
    Unauthorized,
    Unavailable,
    error_behind,
)
from tokentill_client._holds import AsyncHold, Hold
from tokentill_client._leases import AsyncLease, Lease
from tokentill_client._overage import Overage
from tokentill_client._results import Balance, Charge, Part, Result, Transaction
from tokentill_client._routes import Limit
from tokentill_client._wrap.payer import Payer

__all__ = [
    "AsyncHold",
    "AsyncLease",
    "AsyncTokentill",
    "Balance",
    "Charge",
    "Conflict",
    "Forbidden",
    "Hold",
    "InsufficientCredits",
    "InvalidRequest",
    "Lease",
    "Limit",
    "LimitExceeded",
    "NoFreeSeat",
    "NotFound",
    "Overage",
    "Part",
    "Payer",
    "PlanRequired",
    "RateLimited",
    "Refused",
    "Result",
    "Tokentill",
    "TokentillError",
    "Transaction",
    "Unauthorized",
    "Unavailable",
    "error_behind",
]
