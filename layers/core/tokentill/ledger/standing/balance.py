"""An account as its customer sees it."""

from typing import Annotated, Any, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.times import DAY, iso, iso_or_none
from tokentill.base.values import decimal_text
from tokentill.ledger.allowances import trials
from tokentill.ledger.allowances.parts import Part, parts
from tokentill.ledger.core import counters, pins, roster, shelf
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.funding import orders, overage, recharge
from tokentill.ledger.spending import (
    budget_alerts,
    gate,
    limits,
    members,
    own_allowances,
    own_limits,
    seats,
)
from tokentill.ledger.spending.debits import Caution, cautions
from tokentill.ledger.standing.limit_view import LimitView, limit_view
from tokentill.ledger.standing.members import MemberView, member_view
from tokentill.ledger.standing.price_notice import PriceRise, coming_rise
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.plan_list import Entitlements, entitlements
from tokentill.pricing.catalog.scopes import UNLABELLED
from tokentill.pricing.catalog.windows import Cap


class ExpiringCredit(Answer):
    amount: int
    expires_at: Time


class SubscriptionView(Answer):
    id: str
    plan: str
    paid_through: Time
    past_due: bool
    unpaid: Annotated[bool, Field(description="The grace has ended, and the plan with it")]
    paused: Annotated[bool, Field(description="Stripe's collection is paused")]
    cancel_at: Time | None
    next_plan: Annotated[str | None, Field(description="A change that waits for `paid_through`")]
    seats: Annotated[int | None, Field(description="Null unless the plan is sold by the seat")]
    seats_used: int | None
    extras: dict[str, int]
    next_seats: Annotated[int | None, Field(description="If fewer or more wait for the renewal")]
    next_extras: dict[str, int] | None


class SeatsView(Answer):
    total: int
    used: int


class TrialView(Answer):
    plan: str
    ends_at: Time


class HoldView(Answer):
    request_id: Annotated[str | None, Field(description="Null for one of over 40 bytes")]
    held: int
    expires_at: Time


class HoldList(Answer):
    holds: list[HoldView]


class BalanceView(Answer):
    account: str
    current_balance: int
    available: Annotated[int, Field(description="What any work could have now")]
    held: int
    balances: Annotated[list[Part], Field(description="Its parts, in the order of spending")]
    allowance_remaining: int
    allowance_granted: int
    credits_remaining: int
    held_over: Annotated[
        int, Field(description="Of `credits_remaining`: expired, and kept for live holds")
    ]
    expiring_credits: list[ExpiringCredit]
    debt: int
    unit: str
    display: str
    unlimited: bool
    plan: str
    plan_display_name: str
    monthly_quota: int | None
    billing_cycle_end: Time
    days_until_refill: int
    suspended: bool
    warnings: list[Caution]
    can_have_keys: bool
    member: NotRequired[Annotated[MemberView, Field(description="For a member's credential")]]
    entitlements: Entitlements
    limits: dict[str, LimitView]
    auto_recharge: recharge.AutoRechargeView
    overage: overage.OverageView
    alerts: budget_alerts.AlertsView
    subscription: SubscriptionView | None
    seats: Annotated[SeatsView | None, Field(description="Null if any number of members may join")]
    trial: TrialView | None
    can_start_trial: bool
    has_stripe_customer: bool
    email: str | None
    timezone: str
    cost_factor: DecimalText
    overrides: Annotated[
        dict[str, Any], Field(description="What an admin has set, as PUT takes it")
    ]
    catalog_version: int
    price_rise: PriceRise | None
    as_of: Time


def balance_view(books: Books) -> BalanceView:
    account, catalog, plan = books.account, books.catalog, books.plan
    unheld = pins.without_pins(books)
    free, trial_ends = unheld.account, trials.ends_at(account)
    (allowance, granted), named = shelf.allowance_of(free), shelf.named(free)
    allowance += sum(pot.spendable for pot in named)
    granted += sum(pot.size for pot in named)
    caps = (*limits.on_spending(books), *limits.on_meters(books))
    rate = account.requests_per_minute
    own_rate = {} if rate is None else {"requests_per_minute": rate}
    offers_trials = any(other.trial_days for other in books.todays.plans.values())
    return {
        "account": books.account_id,
        "current_balance": account.balance,
        "available": books.available,
        "held": account.held,
        "balances": parts(unheld),
        "allowance_remaining": allowance,
        "allowance_granted": granted,
        "credits_remaining": account.balance + free.debt - allowance,
        "held_over": account.balance - free.balance,
        "expiring_credits": [
            {"amount": pot.left, "expires_at": iso(pot.ends or 0)}
            for pot in free.timed_pots()
            if pot.left > 0 and pot.kind != "trial"
        ],
        "debt": free.debt,
        "unit": catalog.unit.name,
        "display": display(catalog, account.balance),
        "unlimited": books.unlimited,
        "plan": account.plan,
        "plan_display_name": plan.display_name or account.plan,
        "monthly_quota": books.quota,
        "billing_cycle_end": iso(account.next_refill),
        "days_until_refill": (account.next_refill - books.now) // DAY,
        "suspended": _is_suspended(unheld),
        "warnings": list(cautions(books)),
        "can_have_keys": books.may_have_keys,
        "entitlements": entitlements(catalog, plan) | own_rate,
        "limits": {cap.name: _limit_view(books, cap) for cap in caps},
        "auto_recharge": recharge.settings_view(books),
        "overage": overage.view(books),
        "alerts": budget_alerts.settings_view(books),
        "subscription": _subscription_view(books),
        "seats": None
        if books.seats is None
        else {"total": books.seats, "used": roster.count(account.roster)},
        "trial": {"plan": account.plan, "ends_at": iso(trial_ends)} if trial_ends else None,
        "can_start_trial": offers_trials and trials.obstacle(books) is None,
        "has_stripe_customer": account.stripe_customer is not None,
        "email": account.email,
        "timezone": account.timezone,
        "cost_factor": decimal_text(account.cost_factor),
        "overrides": account.model_dump(include={"unlimited", "monthly_quota"})
        | {"limits": own_limits.view(account.limits, books.now)}
        | own_rate
        | ({"seats": account.seats} if account.seats else {}),
        "catalog_version": books.version.number,
        "price_rise": coming_rise(books),
        "as_of": iso(books.now),
    }


def _is_suspended(books: Books) -> bool:
    """Nobody on the account could start any paid work."""
    has_own = any(pot.spendable for pot in seats.own_pots(books))
    return not (books.unlimited or has_own) and gate.funds_without_holds(books, None) <= 0


def _limit_view(books: Books, cap: Cap) -> LimitView:
    counter = Counter(counters.used(books, cap.counter), counters.resets_at(books, cap.counter))
    return limit_view(books, cap, counter, books.account.counters)


def members_balance_view(books: Books, member: str) -> BalanceView:
    """The wallet that it shares, its own limits, and none of the owner's addresses."""
    view = balance_view(books)
    view["email"] = view["alerts"]["email"] = None
    seat = members.seat_for(books, member)
    view["available"] = own_allowances.available(books, seat, UNLABELLED)
    view["warnings"] = list(cautions(books, seat=seat))
    if seats.own_pots(books) and not books.unlimited:  # other seats' shares are of no use to it
        own = sum(room for _, room in own_allowances.rooms(pins.without_holds(books), seat, None))
        shared = (p for p in books.account.live_pots() if p.spendable and not p.is_per_member)
        view["suspended"] = not (own or any(shared) or overage.credit_line(books))
    return {**view, "member": member_view(books, member)}


def holds_view(books: Books) -> HoldList:
    return {
        "holds": [
            {
                "request_id": key[1:] if key.startswith("=") else None,
                "held": hold.amount,
                "expires_at": iso(hold.expires_at),
            }
            for key, hold in books.account.holds.items()
        ]
    }


def _subscription_view(books: Books) -> SubscriptionView | None:
    if (subscription := books.account.subscription) is None:
        return None
    known = books.catalogs.has_plan(subscription.plan)
    has_seats = known and orders.plan_named(books, subscription.plan).seats is not None
    coming = subscription.next_plan and orders.plan_named(books, subscription.next_plan)
    will_have_seats = coming.seats is not None if coming else has_seats
    return {
        "id": subscription.id,
        "plan": subscription.plan,
        "paid_through": iso(subscription.paid_through),
        "past_due": subscription.past_due,
        "unpaid": subscription.unpaid,
        "paused": subscription.paused,
        "cancel_at": iso_or_none(subscription.cancel_at),
        "next_plan": subscription.next_plan,
        "seats": subscription.quantity if has_seats else None,
        "seats_used": roster.count(books.account.roster) if has_seats else None,
        "extras": subscription.extra_counts,
        "next_seats": subscription.next_quantity if will_have_seats else None,
        "next_extras": subscription.next_extras,
    }
