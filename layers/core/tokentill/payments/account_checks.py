"""What can be seen to be amiss in the operator's Stripe account. It only reads."""

from collections.abc import Iterator
from itertools import islice

from tokentill.base.errors import Refusal
from tokentill.payments.client import Stripe
from tokentill.payments.items import item_of
from tokentill.payments.products import months_in, plan_of
from tokentill.pricing.catalog.keys import Catalog

_LISTS = (
    "customers",
    "prices",
    "checkout.sessions",
    "payment_intents",
    "charges",
    "refunds",
    "credit_notes",
    "disputes",
    "subscriptions",
    "subscription_schedules",
    "invoices",
    "invoice_payments",
    "events",
    "billing_portal.configurations",
)
_SUBSCRIPTIONS_SEEN = 500


def missing_permissions(stripe: Stripe, catalog: Catalog) -> Iterator[str]:
    for name in (*_LISTS, "transfers") if catalog.apps else _LISTS:
        try:
            stripe.call(f"v1.{name}.list", limit=1)
        except Refusal as refusal:
            yield refusal.message


def faults(stripe: Stripe, catalog: Catalog) -> Iterator[str]:
    wants_tax = catalog.checkout.automatic_tax
    if wants_tax and stripe.call("v1.tax.settings.retrieve")["status"] != "active":
        yield "Stripe Tax is not set up, so checkout with automatic_tax will be refused."
    plans: dict[str, str | None] = {}  # by price
    for subscription in islice(stripe.each("v1.subscriptions.list"), _SUBSCRIPTIONS_SEEN):
        price = item_of(subscription)["price"]
        if price["id"] not in plans:
            plans[price["id"]] = plan_of(stripe, price) if months_in(price) else None
        has_plan = plans[price["id"]] is not None
        if stripe.tag_of(subscription) and not has_plan:
            yield f"{subscription['id']} is on a price of no plan, so its invoices buy nothing."
        elif has_plan and "tokentill_stack" not in subscription["metadata"]:
            yield f"{subscription['id']} is on a plan's price, and its metadata names no account."
