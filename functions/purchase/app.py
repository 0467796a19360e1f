"""Buying packs and plans, and the settings for buying automatically."""

from functools import cache, partial

from tokentill.api.auth import (
    ADMIN,
    APP,
    CUSTOMER,
    OWNER,
    PUBLIC,
    SIGNED_IN,
    SIGNED_IN_OWNER,
    VISITOR,
    account_for,
)
from tokentill.api.bodies.buying import (
    CancelBody,
    CheckoutBody,
    CreditsPurchaseBody,
    CreditsSettingsBody,
    OverageBody,
    PlanBody,
    PortalBody,
    PreviewBody,
    RechargeBody,
    WishBody,
)
from tokentill.api.bodies.customers import RedemptionBody
from tokentill.api.members import count_members
from tokentill.api.origins import return_url
from tokentill.api.router import CURSOR, LIMIT, Call, Response, Router, json_response
from tokentill.api.visits import Trip, Visit, visit
from tokentill.base.answers import Answer, Link, Ok
from tokentill.base.errors import Refusal, invalid
from tokentill.ledger.allowances import trials
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action, Result
from tokentill.ledger.core.records import Purchase
from tokentill.ledger.funding import offers, overage, recharge
from tokentill.ledger.funding.codes import Redeem
from tokentill.ledger.funding.grants import Granted
from tokentill.ledger.funding.orders import Wish
from tokentill.ledger.funding.purchases import PackageList, PackageView, packages_view
from tokentill.ledger.standing.balance import BalanceView, balance_view
from tokentill.payments.cancelling import Cancelled, cancel
from tokentill.payments.checkout import buy_pack, buy_plan, new_payment_id, open_portal, top_up
from tokentill.payments.plan_change import CheckoutView
from tokentill.payments.preview import PreviewView, preview
from tokentill.payments.receipts import receipt_link
from tokentill.reports.history import History, billing_history
from tokentill.reports.payments import PaymentList, PaymentView, list_payments
from tokentill.runtime.wiring import Handler

api = Router()
handler = Handler(api.handle)


class Credits(Answer):
    balance: BalanceView
    packs: list[PackageView]
    purchases: list[PaymentView]
    recharges: list[PaymentView]


class CreditsCheckout(Answer):
    checkout_url: str
    pack_usd: int
    pack_tokens: int
    tier: str


class CreditsSettings(Ok):
    auto_recharge: bool
    auto_recharge_threshold: int | None


@api.route("GET /v1/accounts/{account}/packages", CUSTOMER | APP)
def packages(call: Call) -> PackageList:
    """The packs, at this account's plan."""
    return packages_view(call.books())


@api.route("GET /v1/packages", PUBLIC)
def own_packages(call: Call) -> PackageList:
    """The packs at the customer's plan, or with no customer's credential at the default plan."""
    return packages_view(call.books() if call.is_customer else call.runtime.ledger.newcomer())


@api.route("POST /api/payments/checkout", SIGNED_IN | APP)
@api.route("POST /v1/accounts/{account}/checkout", CUSTOMER | APP)
def checkout(call: Call, body: CheckoutBody) -> CheckoutView:
    """Open Stripe Checkout for a pack, a top-up or a plan. A subscription is changed."""
    runtime, trip = call.runtime, Trip(call, body)
    books, payment = runtime.ledger.read(call.account, or_new=True), new_payment_id()
    if body.package_id:
        opened = buy_pack(runtime, books, body.package_id, payment, trip.urls)
    elif body.amount_cents:
        opened = top_up(runtime, books, body.amount_cents, payment, trip.urls)
    elif call.caller.role in OWNER:
        # First, as a change may charge the card.
        trip.remember(books, Purchase(plan=body.plan or books.account.plan))
        return buy_plan(runtime, books, _wish(call, books, body), trip.urls)
    else:
        problem = "An app's key, or one with a limit, may not change the plan."
        raise Refusal("forbidden", f"{problem} The account's owner can, on the billing page.")
    trip.remember(books, Purchase(payment=payment))
    return opened


def _wish(call: Call, books: Books, body: WishBody) -> Wish:
    members = cache(partial(count_members, call.runtime, books))
    return Wish(body.plan, body.seats, body.extras or {}, members)


@api.route("POST /v1/accounts/{account}/cancel", OWNER)
def cancel_subscription(call: Call, body: CancelBody) -> Cancelled:
    """End the subscription with its period. An admin may end it now, and refund the rest."""
    if body.now and call.caller.role not in ADMIN:
        raise Refusal("forbidden", "Only an admin's key may end a subscription now.")
    return cancel(call.runtime, call.books(), now=body.now, refund=body.refund)


@api.route("GET /v1/visit", VISITOR)
def own_visit(call: Call) -> Visit:
    """For the billing page: the way back to the product, and whether a checkout has been paid."""
    return visit(call)


@api.route("POST /v1/accounts/{account}/checkout/preview", CUSTOMER)
def preview_checkout(call: Call, body: PreviewBody) -> PreviewView:
    """What a plan, seats or extras would charge today, what they would add, and when."""
    books = call.runtime.ledger.read(call.account, or_new=True)
    return preview(call.runtime, books, _wish(call, books, body))


@api.route("POST /v1/accounts/{account}/trial", OWNER)
def start_trial(call: Call, body: PlanBody) -> Result[BalanceView]:
    """Start a plan's trial. It needs no card, and an account has one at most."""

    def start(books: Books) -> BalanceView:
        trials.start(books, body.plan)
        return balance_view(books)

    return call.runtime.ledger.write(call.account, Action(start))


@api.route("POST /v1/accounts/{account}/billing-portal", OWNER)
def billing_portal(call: Call, body: PortalBody) -> Link:
    """Open Stripe's Customer Portal."""
    url = return_url(call.runtime, call.event, "return_url", body.return_url)
    return open_portal(call.runtime, call.books(), url)


@api.route("POST /api/v1/account/billing-portal", SIGNED_IN_OWNER)
def own_billing_portal(call: Call, body: PortalBody) -> Link | Response:
    """As /billing-portal, but its 400 is {"error": "no_stripe_customer"}."""
    if call.books().account.stripe_customer is None:
        return json_response({"error": "no_stripe_customer"}, status=400)
    return billing_portal(call, body)


@api.route("GET /v1/accounts/{account}/payments", CUSTOMER, limit=LIMIT, cursor=CURSOR)
def payments(call: Call) -> PaymentList:
    """Purchases, recharges and invoices, newest first."""
    limit, cursor = call.clamped("limit", default=50, most=200), call.query.get("cursor")
    return list_payments(call.runtime.payments, call.books().account_id, limit, cursor)


@api.route("GET /v1/accounts/{account}/payments/{payment_id}/receipt", CUSTOMER)
def receipt(call: Call) -> Link:
    """A fresh link to a payment's receipt or invoice, since the stored one lasts only 30 days."""
    return receipt_link(call.runtime, call.account, call.path["payment_id"])


@api.route("GET /api/v1/billing/history", SIGNED_IN, limit=LIMIT, cursor=CURSOR)
@api.route("GET /v1/accounts/{account}/billing-history", CUSTOMER, limit=LIMIT, cursor=CURSOR)
def history(call: Call) -> History:
    """Payments and admins' grants together, newest first."""
    limit, cursor = call.clamped("limit", default=50, most=200), call.query.get("cursor")
    return billing_history(call.runtime, call.books(), limit, cursor)


@api.route("POST /v1/accounts/{account}/codes", CUSTOMER)
def redeem(call: Call, body: RedemptionBody) -> Result[Granted]:
    """Redeem a credit code, in any letter case. Asking again gives the first answer."""
    return call.runtime.ledger.write(call.account, Redeem(body.code))


@api.route("PATCH /v1/accounts/{account}/auto-recharge", OWNER)
def auto_recharge(call: Call, body: RechargeBody) -> Result[recharge.AutoRechargeView]:
    """Change the settings. A null `monthly_cap_cents` removes the ceiling."""
    change = partial(recharge.configure, changes=body.model_dump(exclude_unset=True))
    return call.runtime.ledger.write(call.account, Action(change))


@api.route("PATCH /v1/accounts/{account}/overage", OWNER)
def set_overage(call: Call, body: OverageBody) -> Result[overage.OverageView]:
    """Let work go on past all credit, to be invoiced afterwards, or set the limit on that."""
    change = partial(overage.configure, changes=body.model_dump())
    return call.runtime.ledger.write(call.account, Action(change), create=False)


@api.route("GET /api/research/credits", SIGNED_IN, user_id="Must be the caller's own")
def credits(call: Call) -> Credits:
    """The balance, the packs, recent purchases and the last five recharges."""
    account_for(call.caller, call.query.get("user_id") or "me")
    books = call.books()
    recent = list_payments(call.runtime.payments, books.account_id, 100, None)["payments"]
    return {
        "balance": balance_view(books),
        "packs": packages_view(books)["packages"],
        "purchases": [payment for payment in recent if payment["kind"] == "purchase"][:10],
        "recharges": [payment for payment in recent if payment["kind"] == "auto_recharge"][:5],
    }


@api.route("POST /api/research/credits", SIGNED_IN)
def buy_credits(call: Call, body: CreditsPurchaseBody) -> CreditsCheckout:
    """Open Stripe Checkout for the pack with this price."""
    books = call.runtime.ledger.read(account_for(call.caller, body.user_id or "me"), or_new=True)
    cents = body.pack_usd * books.catalog.minor_units
    packs = [name for name, pack in offers.packs(books).items() if pack.price_cents == cents]
    if not packs:
        raise invalid("pack_usd", "is not the price of a pack")
    opened = checkout(call, CheckoutBody(package_id=packs[0]))
    return {
        "checkout_url": opened["checkout_url"],
        "pack_usd": body.pack_usd,
        "pack_tokens": opened["credits"],
        "tier": books.account.plan,
    }


@api.route("PATCH /api/research/credits", SIGNED_IN_OWNER)
def credits_settings(call: Call, body: CreditsSettingsBody) -> CreditsSettings:
    """Switch auto-recharge, or set its threshold."""
    account_for(call.caller, body.user_id or "me")
    given = {"enabled": body.auto_recharge, "threshold": body.auto_recharge_threshold}
    changes = RechargeBody.model_validate({k: v for k, v in given.items() if v is not None})
    now = auto_recharge(call, changes).answer
    return {
        "ok": True,
        "auto_recharge": now["enabled"],
        "auto_recharge_threshold": now["threshold"],
    }
