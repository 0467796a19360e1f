"""Starting a purchase. Prices and sizes come from the catalog, and are fixed here."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from tokentill.base.answers import Link
from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import to_datetime
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import offers
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.customers import customer_of
from tokentill.payments.plan_change import CheckoutView, change_subscription
from tokentill.payments.products import plan_price, portal_configuration
from tokentill.payments.subscriptions import is_stranded, live_subscription
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.keys import Catalog, Plan
from tokentill.pricing.catalog.plan_list import sale_terms_text
from tokentill.pricing.costs.price import named
from tokentill.runtime.wiring import Runtime

# Stripe can hold an upgrade back until it is paid only with methods that answer at once.
_SUBSCRIPTION_METHODS = ["card", "link"]


@dataclass(frozen=True)
class ReturnUrls:
    success: str
    cancel: str


def new_payment_id() -> str:
    return f"pu_{secrets.token_hex(12)}"


def buy_pack(
    runtime: Runtime, books: Books, pack_id: str, payment: str, urls: ReturnUrls
) -> CheckoutView:
    named(books.catalog.packs | books.todays.packs, pack_id, "package_id")
    if (pack := offers.pack(books, pack_id)) is None:
        raise books.plan_required("packs", package_id=pack_id)
    return _sell(runtime, books, pack_id, pack, payment, urls)


def top_up(
    runtime: Runtime, books: Books, cents: int, payment: str, urls: ReturnUrls
) -> CheckoutView:
    return _sell(runtime, books, offers.TOP_UP, offers.top_up(books, cents), payment, urls)


def _sell(
    runtime: Runtime, books: Books, pack_id: str, pack: offers.Offer, payment: str, urls: ReturnUrls
) -> CheckoutView:
    catalog, credits = books.catalog, pack.credits
    stripe = Stripe(runtime)
    tag = stripe.tag(
        books.account_id,
        payment=payment,
        kind="purchase",
        pack=pack_id,
        credits=credits,
        catalog=pack.sold_under,
    )
    terms = sale_terms_text(pack.terms)
    price = {
        "currency": catalog.currency.lower(),
        "unit_amount": pack.price_cents,
        "product_data": {
            "name": display(catalog, credits),
            **({"description": terms} if terms else {}),
        },
    }
    session = stripe.call(
        "v1.checkout.sessions.create",
        mode="payment",
        line_items=[{"quantity": 1, "price_data": price}],
        metadata=tag,
        payment_intent_data={"setup_future_usage": "off_session", "metadata": tag},
        **_session_options(catalog, customer_of(runtime, stripe, books), urls),
    )
    return {"checkout_url": session["url"], "session_id": session["id"], "credits": credits}


def buy_plan(runtime: Runtime, books: Books, plan_id: str, urls: ReturnUrls) -> CheckoutView:
    version = books.todays_version
    catalog, plan = version.catalog, plan_on_offer(books, plan_id)
    stripe = Stripe(runtime)
    customer = customer_of(runtime, stripe, books)
    if subscription := live_subscription(stripe, customer):
        if not is_stranded(stripe, subscription):
            return change_subscription(runtime, stripe, subscription["id"], plan_id, urls.success)
        stripe.call("v1.subscriptions.cancel", subscription["id"])
    if plan is None:
        raise not_for_sale(plan_id)
    tag = stripe.tag(books.account_id, catalog=version.number)
    data = {"metadata": tag, "billing_mode": {"type": "flexible"}}
    create = partial(
        stripe.call,
        "v1.checkout.sessions.create",
        mode="subscription",
        line_items=[{"quantity": 1, "price": plan_price(stripe, catalog, plan_id)}],
        metadata=tag,
        allowed_payment_method_types=_SUBSCRIPTION_METHODS,
        **_session_options(catalog, customer, urls),
    )
    try:
        session = create(subscription_data=data | _billed_on_the_first(plan, books.now))
    except Rejected as rejected:
        if rejected.error_code != "amount_too_small":
            raise
        session = create(subscription_data=data)  # too little of the month is left to charge for
    # Only the newest session stays open, and an older one may have been paid in the meantime.
    opened = stripe.each("v1.checkout.sessions.list", customer=customer, status="open")
    for older in [s for s in opened if s["mode"] == "subscription" and stripe.tag_of(s)][1:]:
        _expire(stripe, older)
    if subscription := live_subscription(stripe, customer):
        _expire(stripe, session)
        return change_subscription(runtime, stripe, subscription["id"], plan_id, urls.success)
    return {"checkout_url": session["url"], "session_id": session["id"]}


def expire_open_checkouts(runtime: Runtime, books: Books) -> None:
    if (customer := books.account.stripe_customer) is None:
        return
    stripe = Stripe(runtime)
    with suppress(Rejected):  # the customer has been deleted
        opened = list(stripe.each("v1.checkout.sessions.list", customer=customer, status="open"))
        for session in filter(stripe.tag_of, opened):
            _expire(stripe, session)


def open_portal(runtime: Runtime, books: Books, return_url: str) -> Link:
    if books.account.stripe_customer is None:
        message = "The account has not bought anything yet. Open a checkout first."
        raise Refusal("no_stripe_customer", message)
    stripe = Stripe(runtime)
    session = stripe.call(
        "v1.billing_portal.sessions.create",
        customer=customer_of(runtime, stripe, books),
        configuration=portal_configuration(stripe),
        return_url=return_url,
    )
    return {"url": session["url"]}


def plan_on_offer(books: Books, plan_id: str) -> Plan | None:
    """None for a subscriber's own plan that is no longer sold, which they may still stay on."""
    plans, subscription = (
        books.todays.plans,
        books.account.subscription,
    )
    if plan_id in plans and plans[plan_id].for_sale:
        return plans[plan_id]
    if subscription and subscription.plan == plan_id:
        return None
    named(plans, plan_id, "plan")
    raise not_for_sale(plan_id)


def not_for_sale(plan_id: str) -> Refusal:
    problem = f"{plan_id} is not for sale. To leave a paid plan, cancel it in the portal"
    return invalid("plan", problem)


def _billed_on_the_first(plan: Plan, now: int) -> Object:
    """A year runs from the 1st of this month, so that its first invoice is for most of a year."""
    if plan.period != "calendar":
        return {}
    anchor = {"day_of_month": 1, "hour": 0, "minute": 0, "second": 0}
    if plan.interval == "year":
        anchor["month"] = to_datetime(now).month
    return {"billing_cycle_anchor_config": anchor}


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
