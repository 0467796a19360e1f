"""The one mapping from refusals to HTTP."""

import math

from pydantic import ValidationError

from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import SECOND, parse_time

STATUS = {
    "invalid_request": 400,
    "unknown_model": 400,
    "unknown_operation": 400,
    "unknown_app": 400,
    "no_stripe_customer": 400,
    "invalid_signature": 400,
    "unauthorized": 401,
    "invalid_key": 401,
    "insufficient_credits": 402,
    "forbidden": 403,
    "plan_required": 403,
    "no_free_seat": 403,
    "not_found": 404,
    "idempotency_conflict": 409,
    "hold_settled": 409,
    "hold_released": 409,
    "hold_not_settled": 409,
    "unknown_plan": 409,
    "catalog_conflict": 409,
    "subscription_conflict": 409,
    "seats_in_use": 409,
    "trial_unavailable": 409,
    "code_unavailable": 409,
    "code_conflict": 409,
    "body_too_large": 413,
    "limit_exceeded": 429,
    "rate_limited": 429,
    "internal_error": 500,
    "stripe_rejected": 502,
    "busy": 503,
    "stripe_unavailable": 503,
    "stripe_not_configured": 503,
}


def headers_for(refusal: Refusal, now: int) -> dict[str, str]:
    if refusal.code == "unauthorized":
        return {"WWW-Authenticate": "Bearer"}
    if "waiting_for" in refusal.details and refusal.details.get("limit") != "live_holds":
        return {"Retry-After": "1"}
    if resets_at := refusal.details.get("resets_at"):
        return {"Retry-After": str(max(1, math.ceil((parse_time(resets_at) - now) / SECOND)))}
    return {"Retry-After": "1"} if refusal.code in ("busy", "stripe_unavailable") else {}


def from_validation(error: ValidationError) -> Refusal:
    """Names the field, and never repeats its value: that could be a credential."""
    problem = error.errors(include_url=False, include_input=False)[0]
    path = [str(part)[:64] for part in problem["loc"]]
    cause = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "extra_forbidden":
        cause = "is not a field of this request"
    elif problem["type"] == "missing":
        cause = "is required"
    elif problem["type"] == "value_error":  # a rule between fields names one as "field: cause"
        field, colon, rest = cause.partition(": ")
        if colon and " " not in field:
            path, cause = [*path, field], rest
    return invalid(".".join(path) or "body", cause)
