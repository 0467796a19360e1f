"""The wait between the end of a subscriber's paid time and the payment for more."""

from tokentill.base.times import DAY, HOUR
from tokentill.ledger.allowances import periods, plans
from tokentill.ledger.core import moves, pins, shelf
from tokentill.ledger.core.account import Account, Subscription
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.keys import Plan

GRACE = 3 * DAY
_DRAFT = 2 * HOUR  # Stripe keeps a renewal as a draft for "about an hour"


def await_invoice(books: Books, subscription: Subscription) -> None:
    """The old remainder stays spendable, as far as paying will not then lower the balance."""
    period = books.account.period
    period.awaiting_invoice = True
    is_ending = subscription.cancel_at is not None and subscription.cancel_at <= period.start
    subscription.lapses_at = period.start if is_ending else overdue_at(period.start, subscription)
    grace_until = min(subscription.lapses_at, period.start + GRACE)
    period.grace_until = period.start if subscription.past_due else grace_until
    most = most_in_grace(books, subscription)
    pins.pin_holds(books)
    own, pots = shelf.month(books), shelf.running(books.account)
    left = sum(pot.spendable for pot in pots) or own.left
    moves.resize(books, own.size - max(0, left - most))
    period.room = max(0, most - left)
    for pot in pots:
        pot.ends = period.grace_until
    books.post_if_moved("expiry", details={"expired": "allowance"})


def overdue_at(start: int, subscription: Subscription) -> int:
    """Of the renewal of a period that starts then."""
    if subscription.days_to_pay is None:
        return start + GRACE
    return max(start + GRACE, subscription.paid_through + _DRAFT + subscription.days_to_pay * DAY)


def most_in_grace(books: Books, subscription: Subscription) -> int:
    return _next_quota(books, subscription) + periods.rollover_cap(books)


def advance(books: Books) -> int:
    """What a subscriber in good standing may spend ahead of a renewal that is not yet due."""
    subscription, period = books.account.billed_subscription, books.account.period
    is_waiting = subscription and period.awaiting_invoice and is_paid_up(books)
    return _next_quota(books, subscription) if subscription and is_waiting else 0


def is_paid_up(books: Books) -> bool:
    """It has a subscription, and is late with no renewal."""
    subscription, period = books.account.billed_subscription, books.account.period
    if subscription is None or not period.awaiting_invoice:
        return subscription is not None
    has_time = books.now < period.start + _DRAFT or subscription.days_to_pay is not None
    return has_time and not (subscription.past_due or subscription.paused)


def lapse(books: Books, subscription: Subscription) -> None:
    """To the default plan until an invoice is paid. Prices that were promised still hold."""
    account, promised = books.account, books.account.subscribed_under
    subscription.lapses_at = None
    if account.billed_subscription and account.period.awaiting_invoice:
        periods.end_grace(books)
        subscription.unpaid = True
        plans.change_plan(books, books.default_plan)
        account.subscribed_under = promised


def plan_ends_with_period(account: Account) -> bool:
    subscription = account.billed_subscription
    cancel_at = subscription.cancel_at if subscription else None
    return account.in_trial or (cancel_at is not None and cancel_at <= account.period.end)


def next_plan(books: Books) -> Plan:
    """The plan that the next refill is under."""
    account, subscription = books.account, books.account.billed_subscription
    name = (
        subscription.next_plan
        if subscription and subscription.paid_through <= account.period.end
        else None
    )
    name = books.default_plan if plan_ends_with_period(account) else name
    return books.catalogs.find_plan(name, books.version.number) if name else books.plan


def will_refill(books: Books) -> bool:
    if plan_ends_with_period(books.account):
        return bool(next_plan(books).allowance)
    return bool(books.period_quota)


def _next_quota(books: Books, subscription: Subscription) -> int:
    """The catalog may have changed since the last invoice, and Stripe's fee with it or not."""
    if books.account.monthly_quota is not None:
        return books.account.monthly_quota
    plan = subscription.next_plan or subscription.plan
    listed = books.catalogs.find_plan(plan, books.version.number).allowance
    if listed is None:
        return subscription.monthly
    each = listed if subscription.next_plan else min(listed, subscription.allowance)
    quantity = (
        subscription.quantity if subscription.next_quantity is None else subscription.next_quantity
    )
    counts = (
        subscription.extra_counts if subscription.next_extras is None else subscription.next_extras
    )
    extras = (
        counts.get(name, 0) * bought.allowance for name, bought in subscription.extras.items()
    )
    return each * quantity + sum(extras)
