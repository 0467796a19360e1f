"""The Stripe objects that a catalog needs. Each is made on first use."""

from tokentill.payments.client import Object, Stripe
from tokentill.pricing.catalog.keys import Catalog, Extra

_EXTRA = "tokentill_extra"


def plan_price(stripe: Stripe, catalog: Catalog, plan_id: str) -> str:
    plan = catalog.plans[plan_id]
    terms = plan.price_cents, catalog.currency.lower(), plan.interval
    return _price(stripe, plan_id, plan.display_name or plan_id, terms, {"tokentill_plan": plan_id})


def extra_price(stripe: Stripe, catalog: Catalog, name: str, extra: Extra, months: int) -> str:
    """It is billed with its plan, so beside a yearly one it costs twelve months at a time."""
    terms = (
        extra.price_cents * months,
        catalog.currency.lower(),
        "year" if months == 12 else "month",
    )
    return _price(stripe, f"extra:{name}", extra.display_name or name, terms, {_EXTRA: name})


def _price(
    stripe: Stripe, key: str, title: str, terms: tuple[int, str, str], metadata: dict[str, str]
) -> str:
    cents, currency, interval = terms
    lookup_key = f"tokentill:{key}:{cents}:{currency}:{interval}"
    found = stripe.call("v1.prices.list", lookup_keys=[lookup_key], active=True)["data"]
    price = (
        found[0]
        if found
        else stripe.call(
            "v1.prices.create",
            key=lookup_key,
            lookup_key=lookup_key,
            transfer_lookup_key=True,  # from a price that was archived
            currency=currency,
            unit_amount=cents,
            recurring={"interval": interval},
            product_data={"name": title},
            metadata=metadata,
        )
    )
    stripe.prices[price["id"]] = price
    return str(price["id"])


def plan_of(stripe: Stripe, price: Object) -> str | None:
    return _metadata(stripe, price).get("tokentill_plan")


def extra_of(stripe: Stripe, price: Object) -> str | None:
    return _metadata(stripe, price).get(_EXTRA)


def is_an_extras_own(price: Object) -> bool:
    return _EXTRA in (price.get("metadata") or {})


def _metadata(stripe: Stripe, price: Object) -> dict[str, str]:
    """A price that the operator adds to a plan's product, or an extra's, is that one's too."""

    def ours(found: Object) -> dict[str, str]:
        metadata = found.get("metadata") or {}
        return {name: metadata[name] for name in ("tokentill_plan", _EXTRA) if name in metadata}

    known = stripe.prices.setdefault(price["id"], price)
    if "ours" not in known:
        others = stripe.each("v1.prices.list", product=price["product"])
        stripe.prices[price["id"]] = known = known | {
            "ours": ours(price) or next(filter(None, map(ours, others)), {})
        }
    return dict(known["ours"])


def is_list_price(price: Object) -> bool:
    """Made from a catalog, and not negotiated."""
    return str(price.get("lookup_key")).startswith("tokentill:")


def months_in(price: Object) -> int:
    """Of one billing period; 0 for a price that is not billed by the month or the year."""
    recurring = price.get("recurring") or {}
    months = {"month": 1, "year": 12}.get(recurring.get("interval", ""), 0)
    return months * int(recurring.get("interval_count", 1))


def portal_configuration(stripe: Stripe) -> str:
    """Plans are changed through our checkout, which knows an upgrade from a downgrade."""
    for found in stripe.each("v1.billing_portal.configurations.list", active=True):
        if stripe.tag_of(found):
            return str(found["id"])
    made = stripe.call(
        "v1.billing_portal.configurations.create",
        key="portal",
        metadata={"tokentill_stack": stripe.stack},
        features={
            "invoice_history": {"enabled": True},
            "payment_method_update": {"enabled": True},
            "subscription_cancel": {"enabled": True, "mode": "at_period_end"},
        },
    )
    return str(made["id"])
