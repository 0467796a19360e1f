"""The origins that may call from a browser, and that Stripe may send a customer back to."""

import re
from collections.abc import Sequence

from tokentill.base.errors import invalid
from tokentill.base.values import split_list
from tokentill.runtime.wiring import LambdaEvent, Runtime

_EXPOSED = (
    "Idempotent-Replayed, Retry-After, X-Next-Cursor, Hold-Released, Hold-Ended, X-Request-Id"
)


def own_origin(runtime: Runtime, event: LambdaEvent) -> str:
    configured = runtime.settings["PUBLIC_URL"].rstrip("/")
    return configured or f"https://{event['requestContext']['domainName']}"


def allowed_origins(runtime: Runtime) -> list[str]:
    listed = split_list(runtime.settings["ALLOWED_ORIGINS"].lower())
    return [origin.rstrip("/") for origin in listed]


def cors_headers(runtime: Runtime, event: LambdaEvent) -> dict[str, str]:
    origin = (event.get("headers") or {}).get("origin")
    if origin is None or origin not in allowed_origins(runtime):
        return {"Vary": "Origin"}
    return {
        "Vary": "Origin",
        "Access-Control-Allow-Origin": origin,
        "Access-Control-Expose-Headers": _EXPOSED,
    }


def return_url(
    runtime: Runtime, event: LambdaEvent, field: str, url: str | None, also: Sequence[str] = ()
) -> str:
    """By default, the billing page. `also` are the origins of the app that asks."""
    own = own_origin(runtime, event)
    if url is None:
        return f"{own}/billing"
    found = re.fullmatch(r"(https?://[^/?#]+)([/?#][!-~]*)?", url)
    if not found or found[1].lower() not in (own, *allowed_origins(runtime), *also):
        allowed = ", ".join((own, *allowed_origins(runtime), *also))
        advice = "To allow another, add it to the stack's AllowedOrigins or an app's return_origins"
        raise invalid(field, f"must be at one of these origins: {allowed}. {advice}")
    return url
