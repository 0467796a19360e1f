"""Starting a purchase. Prices and sizes come from the catalog, and are fixed here."""

import secrets
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from tokentill.base.answers import Link
from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import SECOND, to_datetime
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.calendar import Months, month_start
from tokentill.ledger.funding import offers, orders
from tokentill.ledger.funding.invoices import Invoice, Line, share_of
from tokentill.ledger.funding.orders import Order, Wish
from tokentill.payments.client import Object, Rejected, Stripe
from tokentill.payments.customers import customer_of
from tokentill.payments.plan_change import CheckoutView, change_subscription
from tokentill.payments.products import extra_price, plan_price, portal_configuration
from tokentill.payments.subscriptions import is_stranded, live_subscription, subscription_of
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
    is_for_the_owner: bool = False  # anybody else must not be offered the account's saved card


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
    invoiced: Object = (
        {"invoice_creation": {"enabled": True}} if books.todays.checkout.invoices else {}
    )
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
        **invoiced,
        **_session_options(books.todays, customer_of(runtime, stripe, books), urls),
    )
    return {"checkout_url": session["url"], "session_id": session["id"], "credits": credits}


def buy_plan(runtime: Runtime, books: Books, wish: Wish, urls: ReturnUrls) -> CheckoutView:
    version, stripe = books.todays_version, Stripe(runtime)
    if wish.plan:
        plan_on_offer(books, wish.plan)
    if subscription := subscription_of(stripe, books):
        if not is_stranded(stripe, subscription):
            return change_subscription(runtime, stripe, subscription["id"], wish, urls.success)
        stripe.call("v1.subscriptions.cancel", subscription["id"])
    catalog, order = version.catalog, first_order(books, wish)
    plan, customer = catalog.plans[order.plan], customer_of(runtime, stripe, books)
    lines = [{"quantity": order.quantity, "price": plan_price(stripe, catalog, order.plan)}]
    for name, quantity in order.extras.items():
        price = extra_price(stripe, catalog, name, catalog.extras[name], plan.months_per_invoice)
        lines.append({"quantity": quantity, "price": price})
    tag = stripe.tag(books.account_id, catalog=version.number)
    data = {"metadata": tag, "billing_mode": {"type": "flexible"}}
    create = partial(
        stripe.call,
        "v1.checkout.sessions.create",
        mode="subscription",
        line_items=lines,
        metadata=tag,
        allowed_payment_method_types=_SUBSCRIPTION_METHODS,
        **_session_options(catalog, customer, urls),
    )
    try:
        is_anchored = first_invoice(books, order).anchor == month_start(books.now)
        session = create(
            subscription_data=data | (_billed_on_the_first(plan, books.now) if is_anchored else {})
        )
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
        return change_subscription(runtime, stripe, subscription["id"], wish, urls.success)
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


def first_order(books: Books, wish: Wish) -> Order:
    books.account.subscription = None  # if it has one, Stripe has ended it
    if wish.plan is None:
        raise invalid("plan", "is required, because the account has no subscription to change")
    plan_on_offer(books, wish.plan)
    orders.check(books, wish, wish.plan, None)
    return orders.granted(books, wish, wish.plan, None)


def first_invoice(books: Books, order: Order) -> Invoice:
    """As Stripe will make it. With too little of a month left to charge for, it is a whole one."""
    version, now = books.todays_version, books.now - books.now % SECOND
    catalog, plan = version.catalog, version.catalog.plans[order.plan]
    span = plan.months_per_invoice
    bought = [(order.plan, plan.price_cents, order.quantity, False)]
    bought += [(n, catalog.extras[n].price_cents * span, q, True) for n, q in order.extras.items()]

    def anchored_at(anchor: int) -> Invoice:
        end = Months(anchor).start(span)
        share = share_of(Line("", "", None, now, end, span), Months(anchor))
        lines = tuple(
            Line(name, "", price, now, end, span, quantity, is_whole=share == 1, is_extra=is_extra)
            for name, price, quantity, is_extra in bought
        )
        cents = sum(round(price * quantity * share) for _, price, quantity, _ in bought)
        return Invoice("", "", now, cents, cents, lines, anchor, version.number)

    invoice = anchored_at(month_start(now) if plan.period == "calendar" else now)
    return invoice if invoice.amount_cents >= catalog.least_charge else anchored_at(now)


def not_for_sale(plan_id: str) -> Refusal:
    problem = f"{plan_id} is not for sale. To leave a paid plan, cancel it"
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
    if urls.is_for_the_owner:  # a card that was saved for later charges is `limited`
        shown = ["always", "limited", "unspecified"]
        options["saved_payment_method_options"] = {"allow_redisplay_filters": shown}
    if catalog.checkout.promotion_codes:
        options["allow_promotion_codes"] = True
    if catalog.checkout.automatic_tax:
        options |= {"automatic_tax": {"enabled": True}, "customer_update": {"address": "auto"}}
    if catalog.checkout.invoices:
        options["tax_id_collection"] = {"enabled": True}
        options["customer_update"] = {"address": "auto", "name": "auto"}
    return options


def _expire(stripe: Stripe, session: Object) -> None:
    with suppress(Rejected):  # it is no longer open
        stripe.call("v1.checkout.sessions.expire", session["id"])
