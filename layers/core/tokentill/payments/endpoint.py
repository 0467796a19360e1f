"""The webhook endpoint at Stripe. For the operator's command: no function manages it."""

from tokentill.payments.client import Object, Stripe
from tokentill.payments.events import EVENT_TYPES
from tokentill.runtime.secrets import STRIPE_WEBHOOK_SECRET, read_secret, write_secret
from tokentill.runtime.wiring import Runtime


def find_endpoints(stripe: Stripe, url: str) -> list[Object]:
    return [found for found in stripe.each("v1.webhook_endpoints.list") if found["url"] == url]


def endpoint_faults(endpoint: Object) -> list[str]:
    events = endpoint["enabled_events"]
    faults = [f"lacks {name}" for name in EVENT_TYPES if name not in events and "*" not in events]
    if endpoint["api_version"] != _api_version():
        faults.append(f"is not on API version {_api_version()}")
    return faults if endpoint["status"] == "enabled" else [*faults, "is disabled"]


def ensure_endpoint(runtime: Runtime, stripe: Stripe, url: str) -> str:
    """Stripe shows a secret once and cannot change a version, so either may need a new endpoint."""
    existing, secret = find_endpoints(stripe, url), read_secret(runtime, STRIPE_WEBHOOK_SECRET)
    if secret and len(existing) == 1 and existing[0]["api_version"] == _api_version():
        if endpoint_faults(existing[0]):
            changes = {"enabled_events": list(EVENT_TYPES), "disabled": False}
            stripe.call("v1.webhook_endpoints.update", existing[0]["id"], key=None, **changes)
        return str(existing[0]["id"])
    made = stripe.call(
        "v1.webhook_endpoints.create",
        url=url,
        api_version=_api_version(),
        enabled_events=list(EVENT_TYPES),
        description=f"Tokentill: {stripe.stack}",
    )
    write_secret(runtime, STRIPE_WEBHOOK_SECRET, made["secret"])
    for old in existing:
        stripe.call("v1.webhook_endpoints.delete", old["id"])
    return str(made["id"])


def _api_version() -> str:
    import stripe

    return stripe.api_version
