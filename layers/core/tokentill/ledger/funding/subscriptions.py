"""What an invoice, or a subscription's end, does to an account. Each invoice counts once."""

from dataclasses import dataclass, field

from tokentill.ledger.allowances import (
    named_months,
    paid,
    periods,
    plans,
    renewals,
    trials,
    windows,
)
from tokentill.ledger.core import shelf
from tokentill.ledger.core.account import Bought, Subscription
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.records import Payment, Reason, ended_key, payment_key
from tokentill.ledger.funding import credited_time, invoices, recharge
from tokentill.ledger.funding.invoices import Invoice, Line


@dataclass(frozen=True)
class Outlook:
    """What Stripe says will happen at the next renewal."""

    cancel_at: int | None
    next_plan: str | None
    paused: bool
    next_quantity: int | None = None
    next_extras: dict[str, int] = field(default_factory=dict)
    days_to_pay: int | None = None


def invoice_paid(books: Books, invoice: Invoice, *, card_saved: bool = False) -> None:
    account, known = books.account, books.records.get(payment_key(invoice.id))
    if known and known.payment and known.payment.state == "paid":
        return
    payment = _record(books, invoice)
    payment.state, payment.months = "paid", {}
    if not invoice.lines:
        _bought_nothing(books, invoice, "no_plan")
        return
    periods.end_grace(books)
    named, current = invoices.net_named(books, invoice), account.period.number
    payment.lines, extras = invoices.paid_lines(books, invoice), _extras_after(books, invoice)
    by_seats, seats = (
        invoices.named_by_seats(books, invoice),
        account.billed_subscription and books.seats,
    )
    had = {pot.allowance: pot.paid for pot in shelf.named(account) if pot.kind == "month"}
    terms, net = invoices.named_terms(books, invoice), invoices.net_allowance(books, invoice)
    is_newest = _is_newest(_own(books, invoice.subscription), invoice)
    gives = credited_time.settle(books, invoice)
    if line := invoice.bought:
        _give(books, invoice, line, payment, (gives, named, terms), card_saved)
    elif gives:
        _give_months(books, invoice, payment, gives)
        books.post_if_moved(
            "subscription_refill", details={"plan": account.plan, "stripe_invoice_id": invoice.id}
        )
    if (own := _own(books, invoice.subscription)) and is_newest:
        own.extras = extras
    credited_time.take_named(books, invoice, named, current)
    payment.exchanged = credited_time.exchanged(books, payment, {"": net, **named}, terms)
    for name, lines in by_seats.items() if seats and current == account.period.number else ():
        named_months.note_tiers(books, name, seats or 1, had.get(name, 0), lines)


def _give(
    books: Books,
    invoice: Invoice,
    line: Line,
    payment: Payment,
    amounts: tuple[dict[int, int], dict[str, dict[int, int]], dict[str, str]],
    card_saved: bool,
) -> None:
    account, (gives, named, terms) = books.account, amounts
    if account.subscription is None and ended_key(invoice.subscription) not in books.records:
        account.subscription = _blank(invoice, line)
        recharge.rearm(books, card_saved=card_saved)
    subscription = _own(books, invoice.subscription)
    previous, is_running = account.plan, account.billed_subscription is not None
    is_renewal = account.period.awaiting_invoice
    if subscription:
        coming = sum(max(0, months.get(0, 0)) for months in (gives, *named.values()))
        _follow(books, subscription, invoice, line, coming)
    _give_months(books, invoice, payment, gives)
    _give_named(books, payment, named, terms)
    details = {"plan": line.plan, "stripe_invoice_id": invoice.id}
    if account.plan == previous:
        books.post_if_moved("subscription_refill", details=details)
    else:
        reason: Reason = "plan_change" if is_running and not is_renewal else "subscription_refill"
        books.post(reason, details={**details, "previous_plan": previous})
    if subscription and not (subscription.unpaid or account.billed_subscription):
        _bought_nothing(books, invoice, "on_another_plan")


def _give_months(books: Books, invoice: Invoice, payment: Payment, gives: dict[int, int]) -> None:
    current = books.account.period.number
    payment.months = {current + month: amount for month, amount in gives.items()}
    payment.credits = gives[min(gives)] if gives else 0
    paid.give(books, payment.months, for_good=_own(books, invoice.subscription) is None)


def _extras_after(books: Books, invoice: Invoice) -> dict[str, Bought]:
    """An invoice for a new period has them all. Any other has only those that it changes."""
    own, plan = _own(books, invoice.subscription), invoice.bought
    is_afresh = own is None or (plan and (plan.is_whole or plan.end != own.paid_through))
    extras = {} if is_afresh or own is None else dict(own.extras)
    end = plan.end if plan else own and own.paid_through
    lines = (line for line in invoice.lines if line.is_extra and line.end == end)
    for line in sorted(lines, key=lambda line: (line.start, not line.is_credit)):
        allowance = invoices.allowance_of(books, invoice, line) or 0
        extras[line.plan] = Bought(0 if line.is_credit else line.quantity, line.price, allowance)
    return {name: bought for name, bought in extras.items() if bought.quantity}


def _give_named(
    books: Books, payment: Payment, nets: dict[str, dict[int, int]], terms: dict[str, str]
) -> None:
    for name, net in nets.items():
        for month, amount in net.items():
            if amount > 0:
                number = books.account.period.number + max(0, month)
                add(payment.named_months.setdefault(name, {}), number, amount)
                named_months.give(books, name, number, amount, terms[name])
    if not books.account.in_trial:
        named_months.set_sizes(books)
    windows.follow(books)


def invoice_failed(books: Books, invoice: Invoice, error_code: str, event_id: str | None) -> None:
    if payment_key(invoice.id) in books.records:
        return
    payment = _record(books, invoice)
    payment.state, payment.error_code = "failed", error_code
    subscription, line = _own(books, invoice.subscription), invoice.bought
    is_renewal = subscription and line and line.start >= subscription.paid_through
    if subscription and is_renewal:
        subscription.past_due = True
        periods.end_grace(books)
    details = {"stripe_invoice_id": invoice.id, "stripe_event_id": event_id}
    books.post("payment_failed", details={**details, "error_code": error_code})
    if subscription and is_renewal:
        books.announce(
            "renewal.failed",
            plan=subscription.plan,
            stripe_invoice_id=invoice.id,
            amount_cents=invoice.amount_cents,
            error_code=error_code,
            invoice_url=invoice.receipt_url,
        )


def note_outlook(books: Books, subscription_id: str, outlook: Outlook) -> bool:
    """Says whether it was news."""
    if (subscription := _own(books, subscription_id)) is None:
        return False
    before = subscription.model_copy()
    is_other = outlook.next_plan != subscription.plan and books.catalogs.has_plan(outlook.next_plan)
    subscription.next_plan = outlook.next_plan if is_other else None
    subscription.cancel_at, subscription.paused = outlook.cancel_at, outlook.paused
    quantity, extras = outlook.next_quantity, outlook.next_extras
    subscription.next_quantity = None if quantity == subscription.quantity else quantity
    subscription.next_extras = None if extras == subscription.extra_counts else extras
    subscription.days_to_pay = outlook.days_to_pay
    if subscription.lapses_at and outlook.days_to_pay != before.days_to_pay:
        overdue_at = renewals.overdue_at(books.account.period.start, subscription)
        subscription.lapses_at = max(books.now, overdue_at)
    return subscription != before


def subscription_ended(
    books: Books, subscription_id: str, cause: str | None, event_id: str | None
) -> None:
    """Months that are paid for stay due, until a refund or a credit takes them."""
    account, key = books.account, ended_key(subscription_id)
    if key not in books.records:
        record = books.record(key)
        record.permanent = True
        months = (pot.number for pot in account.pots if pot.kind == "allowance" and pot.paid > 0)
        record.ended_in_period = max([account.period.number, *months])
    if (subscription := _own(books, subscription_id)) is None:
        return
    periods.end_grace(books)
    account.last_subscribed_period = account.period.number
    account.period.anchor = subscription.anchor or account.period.anchor
    was_on_its_plan, account.subscription = account.billed_subscription, None
    details = {"stripe_event_id": event_id, "error_code": cause, "plan": subscription.plan}
    books.post("subscription_cancelled", details=details)
    if was_on_its_plan:
        plans.change_plan(books, books.default_plan)
    elif subscription.unpaid:
        plans.note_subscriber(books)


def _is_newest(subscription: Subscription | None, invoice: Invoice) -> bool:
    """Stripe's times are whole seconds. Within one, a change comes after its period's renewal."""
    if subscription is None or invoice.created_at != subscription.invoiced_at:
        return subscription is None or invoice.created_at > subscription.invoiced_at
    line = invoice.bought
    return not (invoice.opens_a_period and line and line.end <= subscription.paid_through)


def _own(books: Books, subscription_id: str) -> Subscription | None:
    subscription = books.account.subscription
    return subscription if subscription and subscription.id == subscription_id else None


def _record(books: Books, invoice: Invoice) -> Payment:
    extras = (line.plan for line in invoice.lines if line.is_extra)
    record = books.record(payment_key(invoice.id))
    record.permanent = True
    record.payment = Payment(
        kind="invoice",
        created_at=invoice.created_at,
        amount_cents=invoice.amount_cents,
        total_cents=None if invoice.total_cents == invoice.amount_cents else invoice.total_cents,
        number=books.account.seq,
        item=invoice.bought.plan if invoice.bought else next(extras, None),
        stripe_id=invoice.id,
        receipt_url=invoice.receipt_url,
    )
    return record.payment


def _bought_nothing(books: Books, invoice: Invoice, cause: str) -> None:
    facts = {"stripe_invoice_id": invoice.id, "amount_cents": invoice.amount_cents}
    books.announce("invoice.unmatched", **facts, cause=cause)


def _blank(invoice: Invoice, line: Line) -> Subscription:
    return Subscription(
        id=invoice.subscription,
        plan=line.plan,
        price="",
        paid_through=0,
        invoiced_at=0,
        anchor=0,
        unpaid=True,
    )


def _follow(
    books: Books, subscription: Subscription, invoice: Invoice, line: Line, coming: int
) -> None:
    """The plan is the newest paid invoice's, and the periods are the subscription's months."""
    account, period = books.account, books.account.period
    now, months = max(books.now, invoice.created_at), invoices.months_of(books, invoice, line)
    old_plan, is_first = subscription.plan, not subscription.invoiced_at
    allowance = invoices.allowance_of(books, invoice, line)
    sold_under = invoices.named_under(books, invoice, line)
    is_newest = _is_newest(subscription, invoice)
    subscription.paid_through = max(subscription.paid_through, line.end)
    if is_newest:
        subscription.allowance, subscription.unlimited = allowance or 0, allowance is None
        subscription.sold_under, subscription.quantity = sold_under, line.quantity
        subscription.plan, subscription.price = line.plan, line.price
        subscription.invoiced_at = invoice.created_at
    takes_up, was_in_trial = subscription.unpaid and line.end > now, account.in_trial
    if takes_up:
        trials.stop(books, for_a_subscription=True)
        account.plan = books.default_plan if was_in_trial else account.plan
        periods.restart(books, months.end(now), coming)
        paid.give_due(books)
        subscription.unpaid = False
    if line.end > now:
        subscription.past_due, subscription.lapses_at, period.awaiting_invoice = False, None, False
    if line.end > now and is_newest:
        subscription.paid_through = line.end  # a change of interval can bring it nearer
        if line.start < period.end:
            if months.end(now) < period.end:
                shelf.month(books).rolls = sum(pot.spendable for pot in shelf.running(account))
            subscription.anchor = months.anchor
            periods.move_end(books, months.end(now))
    if takes_up or (subscription.plan != old_plan and not subscription.unpaid):
        account.plan = subscription.plan
    if is_first or subscription.plan != old_plan:
        account.subscribed_under = invoice.opened_under or books.todays_version.number
