"""Where a period ends, and the steps from one to the next."""

from tokentill.base.times import DAY
from tokentill.ledger.allowances import named_months, paid
from tokentill.ledger.core import calendar, counters, moves, pins, shelf
from tokentill.ledger.core.account import MAX_PAST_MONTHS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot

_HALF_MONTH = 14 * DAY  # looking from this far away finds the nearest boundary
_ZONES = 2 * DAY  # more than a change of time zone can move a boundary
_REFUNDABLE_PERIODS = 3  # a charge can be refunded for 36 days


def boundary_after(books: Books, instant: int) -> int:
    account = books.account
    if account.subscription and account.subscription.anchor:
        return calendar.Months(account.subscription.anchor).end(instant)
    if books.period_plan.period == "calendar":
        return calendar.next_month(instant, account.timezone)
    return calendar.next_anniversary(instant, account.period.anchor, account.timezone)


def following_boundary(books: Books, boundary: int) -> int:
    return boundary_after(books, boundary + _HALF_MONTH)


def advance(books: Books) -> None:
    """Sets the next period's span. However its kind is switched, no refill comes ahead of time."""
    period = books.account.period
    period.start = period.end
    if books.account.subscription:
        period.end, period.on_time_end = following_boundary(books, period.end), None
        return
    on_time = calendar.Months(period.on_time_end or period.end).start(1)
    period.end = boundary_after(books, max(period.start, on_time - _ZONES))
    # A boundary that a short month has pulled forward is up to three days later in the next.
    period.on_time_end = on_time if period.end > on_time + 3 * DAY + _ZONES else None


def move_end(books: Books, end: int) -> None:
    books.account.period.end = end
    counters.follow_period(books)


def change_timezone(books: Books, timezone: str) -> None:
    period = books.account.period
    counters.keep_ends(books)
    books.account.timezone = timezone
    moved = boundary_after(books, period.end - _HALF_MONTH)
    # One that is further off ends a period of an earlier plan's kind.
    if abs(moved - period.end) < _ZONES and not (books.account.kept_ends and moved < period.end):
        move_end(books, max(moved, books.now + 1))


def rollover_cap(books: Books) -> int:
    return max(books.period_plan.rollover_cap, shelf.month(books).rolls)


def close_period(books: Books, replaced_by: int | None = None) -> None:
    """Its pots become one, which rolls over what the plan allows, and expires the rest."""
    account, own = books.account, shelf.month(books)
    pins.pin_holds(books)
    others = [pot for pot in shelf.running(account) if pot is not own]
    if any(pot.kind == "rollover" and pot.size for pot in others):
        own.given = own.size + sum(pot.size for pot in others if pot.kind == "kept")
    own.rolls, own.replaced_by = rollover_cap(books), replaced_by
    if replaced_by is not None:  # only the free allowance makes way for what replaces it
        own.rolls = max(own.rolls, sum(pot.size for pot in others))
    overdrawn = min(0, own.left) if any(pot.left for pot in others) else 0
    own.left += sum(pot.left for pot in others) - overdrawn
    account.pots = [pot for pot in account.pots if not any(pot is other for other in others)]
    account.period.grace_until = account.period.room = own.ends = None
    moves.expire(books, own)
    books.post_if_moved("expiry", details={"expired": "allowance"})
    own.paid += overdrawn
    named_months.turn(books, is_cut_short=replaced_by is not None)
    account.pots = [pot for pot in account.pots if not pot.has_ended or _still_matters(books, pot)]


def _still_matters(books: Books, pot: Pot) -> bool:
    """A pot that has ended is kept while a refund could roll over, or its invoice be refunded."""
    if pot.kind in ("month", "purchase"):  # each is forgotten by a rule of its own
        return True
    account = books.account
    age = account.period.number - pot.number
    was_paid_for = account.subscription or pot.number <= account.last_subscribed_period
    has_room = max(0, pot.left) < pot.rolls or pot.replaced_by is not None
    follows_paid = account.subscription or pot.number - 1 <= account.last_subscribed_period
    if age <= _REFUNDABLE_PERIODS and (has_room or (pot.given is not None and follows_paid)):
        return True
    pot.left, pot.paid, pot.rolls, pot.replaced_by, pot.given = pot.unspent, 0, 0, None, None
    return bool(pot.kind == "allowance" and (was_paid_for or pot.covered) and age < MAX_PAST_MONTHS)


def restart(books: Books, end: int, coming: int) -> None:
    """Begins a period now, in which `coming` will be given. That never leaves a lower balance."""
    close_period(books, replaced_by=coming)
    books.account.period.start, books.account.period.on_time_end = books.now, None
    move_end(books, end)


def end_grace(books: Books) -> None:
    if books.account.period.grace_until is not None:
        close_period(books)
        refill(books)


def give_quota(books: Books) -> None:
    account, own = books.account, shelf.month(books)
    own.is_unused &= account.billed_subscription is None
    moves.resize(books, own.paid if account.gets_what_it_paid_for else books.period_quota)


def refill(books: Books) -> None:
    """A subscriber gets what was paid for, and anybody else the plan's quota."""
    account, subscription = books.account, books.account.billed_subscription
    paid.give_due(books)
    # A plan with no allowance of its own leaves nothing due, and an admin's quota may still apply.
    if subscription is None or not (subscription.monthly or account.period.awaiting_invoice):
        give_quota(books)
    books.post_if_moved("subscription_refill", details={"plan": account.plan})
