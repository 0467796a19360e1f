"""Starting a purchase. Prices and sizes come from the catalog, and are fixed here."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from tokentill.base.answers import Link
from tokentill.base.errors import Refusal, invalid
from tokentill.base.values import short_hash
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.plan_change import CheckoutView, change_subscription
from tokentill.payments.products import plan_price, portal_configuration
from tokentill.payments.subscriptions import live_subscription
from tokentill.pricing.catalog import Catalog
from tokentill.pricing.display import display
from tokentill.pricing.price import named
from tokentill.runtime.wiring import Runtime


@dataclass(frozen=True)
class ReturnUrls:
    success: str
    cancel: str


def buy_pack(runtime: Runtime, books: Books, pack_id: str, urls: ReturnUrls) -> CheckoutView:
    catalog = books.catalog
    pack = named(catalog.packs, pack_id, "package_id")
    if not books.plan.packs:
        raise books.plan_required("packs", package_id=pack_id)
    credits = catalog.pack_credits(pack, books.plan)
    stripe = Stripe(runtime)
    tag = stripe.tag(
        books.account_id,
        payment=f"pu_{secrets.token_hex(12)}",
        kind="purchase",
        pack=pack_id,
        credits=credits,
    )
    price = {
        "currency": catalog.currency.lower(),
        "unit_amount": pack.price_cents,
        "product_data": {"name": display(catalog, credits)},
    }
    session = stripe.call(
        "v1.checkout.sessions.create",
        mode="payment",
        line_items=[{"quantity": 1, "price_data": price}],
        metadata=tag,
        payment_intent_data={"setup_future_usage": "off_session", "metadata": tag},
        **_session_options(catalog, _customer(runtime, stripe, books), urls),
    )
    return {"checkout_url": session["url"], "session_id": session["id"], "credits": credits}


def buy_plan(runtime: Runtime, books: Books, plan_id: str, urls: ReturnUrls) -> CheckoutView:
    version = books.catalogs.in_force(books.now)
    catalog = version.catalog
    if not named(catalog.plans, plan_id, "plan").for_sale:
        problem = f"{plan_id} is not for sale. To leave a paid plan, cancel it in the portal"
        raise invalid("plan", problem)
    stripe = Stripe(runtime)
    customer = _customer(runtime, stripe, books)
    if subscription := live_subscription(stripe, customer):
        return change_subscription(runtime, stripe, subscription, plan_id, urls.success)
    tag = stripe.tag(books.account_id, catalog=version.number)
    session = stripe.call(
        "v1.checkout.sessions.create",
        mode="subscription",
        line_items=[{"quantity": 1, "price": plan_price(stripe, catalog, plan_id)}],
        metadata=tag,
        subscription_data={"metadata": tag},
        **_session_options(catalog, customer, urls),
    )
    # Only the newest session stays open, and an older one may have been paid in the meantime.
    opened = stripe.each("v1.checkout.sessions.list", customer=customer, status="open")
    for older in [s for s in opened if s["mode"] == "subscription" and stripe.tag_of(s)][1:]:
        _expire(stripe, older)
    if subscription := live_subscription(stripe, customer):
        _expire(stripe, session)
        return change_subscription(runtime, stripe, subscription, plan_id, urls.success)
    return {"checkout_url": session["url"], "session_id": session["id"]}


def open_portal(runtime: Runtime, books: Books, return_url: str) -> Link:
    if books.account.stripe_customer is None:
        raise Refusal("no_stripe_customer", "The account has not bought anything yet.")
    stripe = Stripe(runtime)
    session = stripe.call(
        "v1.billing_portal.sessions.create",
        customer=books.account.stripe_customer,
        configuration=portal_configuration(stripe),
        return_url=return_url,
    )
    return {"url": session["url"]}


def _customer(runtime: Runtime, stripe: Stripe, books: Books) -> str:
    """Parallel first purchases share an idempotency key, and the first id stored is kept."""
    if books.account.stripe_customer:
        return books.account.stripe_customer
    key = f"customer:{short_hash(books.account_id)}"
    made = stripe.call("v1.customers.create", key=key, metadata=stripe.tag(books.account_id))

    def link(books: Books) -> str:
        books.account.stripe_customer = books.account.stripe_customer or str(made["id"])
        return books.account.stripe_customer

    return runtime.ledger.write(books.account_id, Action(link)).answer


def _session_options(catalog: Catalog, customer: str, urls: ReturnUrls) -> dict[str, Any]:
    options: dict[str, Any] = {
        "customer": customer,
        "success_url": urls.success,
        "cancel_url": urls.cancel,
        # With Stripe as the seller, sessions without a product tax code are refused.
        "managed_payments": {"enabled": False},
    }
    if catalog.checkout.promotion_codes:
        options["allow_promotion_codes"] = True
    if catalog.checkout.automatic_tax:
        options |= {"automatic_tax": {"enabled": True}, "customer_update": {"address": "auto"}}
    return options


def _expire(stripe: Stripe, session: Object) -> None:
    with suppress(Rejected):  # it is no longer open
        stripe.call("v1.checkout.sessions.expire", session["id"])
