"""Where a period ends, and the steps from one to the next."""

from tokentill.base.times import DAY
from tokentill.ledger.allowances import paid
from tokentill.ledger.core import calendar, moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import ALLOWANCE

# A change of time zone or of period kind moves a boundary by days. Looking for the next one from
# half a month away finds the nearest, so no such change can squeeze in an extra period.
_HALF_MONTH = 14 * DAY


def boundary_after(books: Books, instant: int) -> int:
    account = books.account
    if account.subscription and account.subscription.anchor:
        return calendar.Months(account.subscription.anchor).end(instant)
    if books.plan.period == "calendar":
        return calendar.next_month(instant, account.timezone)
    return calendar.next_anniversary(instant, account.period.anchor, account.timezone)


def following_boundary(books: Books, boundary: int) -> int:
    return boundary_after(books, boundary + _HALF_MONTH)


def change_timezone(books: Books, timezone: str) -> None:
    period = books.account.period
    books.account.timezone = timezone
    moved = boundary_after(books, period.end - _HALF_MONTH)
    # One that is further off ends a period of an earlier plan's kind.
    if abs(moved - period.end) < 5 * DAY and not books.account.in_trial:
        period.end = max(moved, books.now + 1)


def close_period(books: Books, carry_at_least: int = 0) -> None:
    """Rolls over what the plan allows, and expires the rest."""
    period = books.account.period
    lapsing = period.roll_over(max(books.plan.rollover_cap, carry_at_least))
    books.move(ALLOWANCE, -sum(lapsing.values()))
    books.post_if_moved("expiry", details={"expired": "allowance"})
    for number, amount in lapsing.items():
        moves.note_lapsed(books, number, amount)
    period.grace_until = None


def restart(books: Books, end: int, coming: int) -> None:
    """Begins a period now, in which `coming` will be given. That never leaves a lower balance."""
    period = books.account.period
    not_free = min(period.left, period.carried + period.kept)
    close_period(books, carry_at_least=max(not_free, period.left - coming))
    period.start, period.end = books.now, end


def end_grace(books: Books) -> None:
    if books.account.period.grace_until is not None:
        close_period(books)
        refill(books)


def give_quota(books: Books) -> None:
    books.account.period.set_own(books.quota or 0)
    moves.fill_allowance(books)


def refill(books: Books) -> None:
    """A subscriber gets what was paid for, and anybody else the plan's quota."""
    account, subscription = books.account, books.account.billed_subscription
    # A plan with no allowance of its own leaves nothing due, and an admin's quota may still apply.
    if subscription is None or not (subscription.allowance or account.period.awaiting_invoice):
        give_quota(books)
    paid.give_due(books)
    books.post_if_moved("subscription_refill", details={"plan": account.plan})
