"""The part of the conversion that needs the catalog and the clock.

Most of it is for the first release's subscriptions and invoices. Its clock granted any period that
started before the paid-through date. Those periods become paid months, so that nobody loses a
credit. A calendar plan was billed from the day of purchase: it gets the anchor 0, and refills on
the 1st until its next invoice says where its months begin.
"""

from fractions import Fraction

from tokentill.ledger.allowances import periods, renewals
from tokentill.ledger.core import shelf
from tokentill.ledger.core.account import Subscription
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import Claw, Pot
from tokentill.ledger.core.records import Payment, ended_key


def convert_account(books: Books) -> None:
    """Before the account is brought up to date."""
    account = books.account
    if not account.is_format_1:
        return
    account.is_format_1 = False
    _convert_subscription(books)
    if not books.catalogs.has_plan(account.plan):
        return
    for key, hold in account.holds.items():  # as its settle would have found the account
        account.holds[key] = hold._replace(unlimited=books.unlimited and not hold.pinned_in)
    if account.subscription and account.period.grace_until is not None:
        most, pots = renewals.most_in_grace(books, account.subscription), shelf.running(account)
        account.period.room = max(0, most - sum(pot.spendable for pot in pots))
        for pot in pots:
            pot.ends = account.period.grace_until


def _convert_subscription(books: Books) -> None:
    account, period = books.account, books.account.period
    subscription = account.subscription
    if subscription is None or subscription.anchor is not None:
        return
    is_billed = account.billed_subscription is not None
    subscription.anchor = period.anchor if is_billed and books.plan.period != "calendar" else 0
    # It stored an admin's quota here, and its clock granted the catalog's allowance.
    stored = subscription.allowance
    if books.catalogs.has_plan(subscription.plan):
        listed = books.catalogs.find_plan(subscription.plan, books.version.number).allowance
        subscription.allowance, subscription.unlimited = listed or 0, listed is None
    if stored and stored != subscription.allowance:
        subscription.rescaled = subscription.allowance, stored
    if not account.gets_what_it_paid_for and period.start < subscription.paid_through:
        shelf.month(books).paid = subscription.allowance
    number, boundary = period.number + (period.grace_until is not None), period.end
    while boundary < subscription.paid_through:
        number, boundary = number + 1, periods.following_boundary(books, boundary)
        claims = subscription.withheld.values()
        withheld = sum(amount for first, last, amount in claims if first <= number <= last)
        due = max(0, subscription.allowance - _rescaled(subscription, withheld))
        shelf.month(books, number).paid += due
    subscription.withheld = {}
    if period.awaiting_invoice:  # no earlier than an entry that it may have stored since
        subscription.lapses_at = max(period.start + renewals.GRACE, min(books.now, period.end))


def convert_invoices(books: Books) -> None:
    """Those that have been read. Only a claim stores one again, and it reads the record of the
    subscription's end too."""
    for payment in (record.payment for record in books.records.values()):
        if payment and (payment.kind, payment.state, payment.months) == ("invoice", "paid", None):
            _convert_invoice(books, payment)


def _convert_invoice(books: Books, payment: Payment) -> None:
    payment.months = {payment.period: payment.credits}
    if (later := payment.later) is None:
        return
    ended = books.records.get(ended_key(later.subscription))
    cents = payment.refunded_cents + payment.lost_cents + payment.disputed_cents
    share = Fraction(min(cents, payment.amount_cents), max(1, payment.amount_cents))
    live = books.account.subscription
    for number in range(later.first, later.last + 1):
        if ended and number > ended.ended_in_period:
            payment.forgone += later.credits
            continue
        is_due = live and live.id == later.subscription and number > books.account.period.number
        credits = _rescaled(live, later.credits) if live and is_due else later.credits
        add(payment.months, number, credits)
        if (withheld := int(credits * share)) and number not in later.clawed:
            payment.taken.append(Claw(Pot("allowance", number), withheld, "ahead"))


def _rescaled(subscription: Subscription, amount: int) -> int:
    now, stored = subscription.rescaled or (1, 1)
    return amount * now // stored
