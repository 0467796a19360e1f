"""The Stripe objects that a catalog needs. Each is made on first use."""

from tokentill.payments.client import Object, Stripe
from tokentill.pricing.catalog.keys import Catalog


def plan_price(stripe: Stripe, catalog: Catalog, plan_id: str) -> str:
    plan, currency = catalog.plans[plan_id], catalog.currency.lower()
    lookup_key = f"tokentill:{plan_id}:{plan.price_cents}:{currency}:{plan.interval}"
    if found := stripe.call("v1.prices.list", lookup_keys=[lookup_key], active=True)["data"]:
        return str(found[0]["id"])
    price = stripe.call(
        "v1.prices.create",
        key=lookup_key,
        lookup_key=lookup_key,
        transfer_lookup_key=True,  # from a price that was archived
        currency=currency,
        unit_amount=plan.price_cents,
        recurring={"interval": plan.interval},
        product_data={"name": plan.display_name or plan_id},
        metadata={"tokentill_plan": plan_id},
    )
    return str(price["id"])


def plan_of(stripe: Stripe, price: Object) -> str | None:
    """A price that the operator adds to a plan's product is that plan's too."""
    if plan := _named_plan(price):
        return plan
    others = stripe.each("v1.prices.list", product=price["product"])
    return next(filter(None, map(_named_plan, others)), None)


def is_list_price(price: Object) -> bool:
    """Made from a catalog, and not negotiated."""
    return str(price.get("lookup_key")).startswith("tokentill:")


def months_in(price: Object) -> int:
    """Of one billing period; 0 for a price that is not billed by the month or the year."""
    recurring = price.get("recurring") or {}
    months = {"month": 1, "year": 12}.get(recurring.get("interval", ""), 0)
    return months * int(recurring.get("interval_count", 1))


def _named_plan(price: Object) -> str | None:
    plan: str | None = (price.get("metadata") or {}).get("tokentill_plan")
    return plan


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
