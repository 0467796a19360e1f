"""Subscriptions. The account's plan is that of the newest paid invoice, and each counts once."""

from dataclasses import dataclass
from fractions import Fraction

from tokentill.ledger.allowances import clock, plans
from tokentill.ledger.core import moves
from tokentill.ledger.core.account import Subscription
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import LaterPeriods, Payment, Reason, ended_key, payment_key
from tokentill.ledger.funding import recharge


@dataclass(frozen=True)
class Invoice:
    id: str
    subscription: str
    created_at: int
    amount_cents: int
    plan: str | None  # None when it buys no allowance, such as a credit for a downgrade
    price: str
    start: int
    end: int
    upgrade_share: Fraction | None = None  # None when it pays for a whole billing period
    opened_under: int | None = None  # the catalog version of its checkout


def invoice_paid(books: Books, invoice: Invoice, *, card_saved: bool) -> None:
    account, known = books.account, books.records.get(payment_key(invoice.id))
    if known and known.payment and known.payment.state == "paid":
        return
    payment = _record(books, invoice)
    payment.state = "paid"
    if (plan := invoice.plan) is None:
        return
    subscription = account.subscription
    has_ended = ended_key(invoice.subscription) in books.records
    # Each of these says what the invoice gives in this period, and in each later one it covers.
    if has_ended or (subscription and subscription.id != invoice.subscription):
        now, later = _grant_stray(books, invoice, plan), 0
    elif subscription is None:
        books.pinned = (
            books.catalogs.numbered(invoice.opened_under) if invoice.opened_under else None
        )
        now = later = _start(books, invoice, plan)
        account.subscribed_under, books.pinned = (
            invoice.opened_under or account.subscribed_under,
            None,
        )
        recharge.rearm(books, card_saved=card_saved)
    elif invoice.upgrade_share is not None:
        now, later = _upgrade(books, subscription, invoice, plan, invoice.upgrade_share)
    else:
        now, later = _renew(books, subscription, invoice, plan)
    if later and account.subscription:
        so_far = account.subscription.allowance if invoice.upgrade_share is not None else 0
        account.subscription.allowance = so_far + later
    payment.credits, payment.period = now, account.period.number
    if later and (numbers := clock.numbers_starting_within(books, invoice.start, invoice.end)):
        payment.later = LaterPeriods(invoice.subscription, numbers[0], numbers[-1], later)


def invoice_failed(books: Books, invoice: Invoice, error_code: str, event_id: str | None) -> None:
    if payment_key(invoice.id) in books.records:
        return
    payment = _record(books, invoice)
    payment.state, payment.error_code = "failed", error_code
    subscription = books.account.subscription
    is_current = subscription and subscription.id == invoice.subscription
    if subscription and is_current and invoice.upgrade_share is None:
        subscription.past_due = invoice.start >= subscription.paid_through
        if subscription.past_due:
            clock.end_grace(books)
    details = {"stripe_invoice_id": invoice.id, "stripe_event_id": event_id}
    books.post("payment_failed", details={**details, "error_code": error_code})


def subscription_ended(
    books: Books, subscription_id: str, cause: str | None, event_id: str | None
) -> None:
    account, key = books.account, ended_key(subscription_id)
    if key not in books.records:
        record = books.record(key)
        record.permanent, record.ended_in_period = True, account.period.number
    if account.subscription is None or account.subscription.id != subscription_id:
        return
    details = {"stripe_event_id": event_id, "error_code": cause, "plan": account.subscription.plan}
    account.last_subscribed_period = account.period.number
    was_on_its_plan, account.subscription = account.billed_subscription, None
    books.post("subscription_cancelled", details=details)
    if was_on_its_plan:
        plans.change_plan(books, books.catalogs.in_force(books.now).catalog.default_plan)


def _record(books: Books, invoice: Invoice) -> Payment:
    record = books.record(payment_key(invoice.id))
    record.permanent = True
    record.payment = Payment(
        kind="invoice",
        created_at=invoice.created_at,
        amount_cents=invoice.amount_cents,
        number=books.account.seq,
        item=invoice.plan,
        stripe_id=invoice.id,
    )
    return record.payment


def _start(books: Books, invoice: Invoice, plan: str) -> int:
    account, period = books.account, books.account.period
    account.subscription = Subscription(
        id=invoice.subscription,
        plan=plan,
        price=invoice.price,
        paid_through=invoice.end,
        invoiced_at=invoice.created_at,
    )
    is_calendar = books.catalogs.find_plan(plan, books.version.number).period == "calendar"
    if is_calendar and account.last_subscribed_period < period.number:
        used_before = period.spent
        plans.change_plan(books, plan, "subscription_refill", stripe_invoice_id=invoice.id)
        moves.note_lapsed(books, period.number, used_before)  # never given, so never taken back
    else:  # a second subscription within a month is kept apart from the first, as a new period
        clock.close_period(books)
        previous = plans.move_to_plan(books, plan)
        if not is_calendar:
            period.anchor = period.start = invoice.start
            period.end = clock.boundary_after(books, max(books.now, invoice.start))
        clock.refill(books, stripe_invoice_id=invoice.id, previous_plan=previous)
    clock.note_subscriber(books)
    return books.quota or 0


def _renew(
    books: Books, subscription: Subscription, invoice: Invoice, plan: str
) -> tuple[int, int]:
    period = books.account.period
    was_awaited, granted_before = period.awaiting_invoice, period.granted
    if invoice.end > subscription.paid_through:
        subscription.paid_through, subscription.past_due = invoice.end, False
    if invoice.created_at >= subscription.invoiced_at:
        subscription.invoiced_at, subscription.price = invoice.created_at, invoice.price
        if plan != subscription.plan:  # a downgrade, or another billing interval
            subscription.plan = plan
            reason: Reason = "subscription_refill" if was_awaited else "plan_change"
            plans.change_plan(books, plan, reason, stripe_invoice_id=invoice.id)
    clock.refill_if_paid(books, stripe_invoice_id=invoice.id)
    quota = (books.quota or 0) if books.account.billed_subscription else 0
    refilled = was_awaited and not period.awaiting_invoice
    return quota if refilled else max(0, period.granted - granted_before), quota


def _upgrade(
    books: Books, subscription: Subscription, invoice: Invoice, plan: str, share: Fraction
) -> tuple[int, int]:
    if invoice.created_at < subscription.invoiced_at:
        return 0, 0
    before = books.quota or 0
    subscription.plan, subscription.price = plan, invoice.price
    subscription.invoiced_at = invoice.created_at
    previous = plans.move_to_plan(books, plan)
    extra = max(0, (books.quota or 0) - before)
    books.account.period.add(int(extra * share))
    moves.fill_allowance(books)
    details = {"plan": plan, "previous_plan": previous, "stripe_invoice_id": invoice.id}
    books.post("plan_change", details=details)
    return int(extra * share), extra


def _grant_stray(books: Books, invoice: Invoice, plan: str) -> int:
    """Paid after its subscription ended, or for a second one: it still gives what it was for."""
    allowance = books.catalogs.find_plan(plan, books.version.number).allowance or 0
    if invoice.upgrade_share is not None:
        allowance = int(max(0, allowance - (books.quota or 0)) * invoice.upgrade_share)
    clock.end_grace(books)
    books.account.period.add_for_good(allowance)
    moves.fill_allowance(books)
    details = {"plan": plan, "stripe_invoice_id": invoice.id}
    books.post_if_moved("subscription_refill", details=details)
    return allowance
