"""Where a period ends, and the steps from one to the next."""

from tokentill.base.times import DAY
from tokentill.ledger.allowances import paid
from tokentill.ledger.core import calendar, counters, held_over, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import ALLOWANCE

_HALF_MONTH = 14 * DAY  # looking from this far away finds the nearest boundary
_ZONES = 2 * DAY  # more than a change of time zone can move a boundary


def boundary_after(books: Books, instant: int) -> int:
    account = books.account
    if account.subscription and account.subscription.anchor:
        return calendar.Months(account.subscription.anchor).end(instant)
    if books.plan.period == "calendar":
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
    books.account.timezone = timezone
    moved = boundary_after(books, period.end - _HALF_MONTH)
    # One that is further off ends a period of an earlier plan's kind.
    if abs(moved - period.end) < _ZONES and not books.account.in_trial:
        move_end(books, max(moved, books.now + 1))


def rollover_cap(books: Books) -> int:
    return max(books.plan.rollover_cap, books.account.period.carry)


def close_period(books: Books, replaced_by: int | None = None) -> None:
    """Rolls over what the plan allows, and expires the rest."""
    period, cap = books.account.period, rollover_cap(books)
    if replaced_by is not None:
        not_free = min(period.left, period.carried + period.kept)
        cap = max(cap, not_free, period.left - replaced_by)
    held_over.set_aside(books, ALLOWANCE, period.left - cap)
    lapsing = period.roll_over(cap, replaced_by)
    books.move(ALLOWANCE, -sum(lapsing.values()))
    books.post_if_moved("expiry", details={"expired": "allowance"})
    for number, amount in lapsing.items():
        moves.note_lapsed(books, number, amount)
    period.grace_until = None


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
    period = books.account.period
    quota = period.take_paid() if books.account.gets_what_it_paid_for else books.quota or 0
    if quota < period.own:
        held_over.set_aside(books, ALLOWANCE, period.left)
    period.set_own(quota)
    moves.fill_allowance(books)


def refill(books: Books) -> None:
    """A subscriber gets what was paid for, and anybody else the plan's quota."""
    account, subscription = books.account, books.account.billed_subscription
    # A plan with no allowance of its own leaves nothing due, and an admin's quota may still apply.
    if subscription is None or not (subscription.allowance or account.period.awaiting_invoice):
        give_quota(books)
    paid.give_due(books)
    books.post_if_moved("subscription_refill", details={"plan": account.plan})
