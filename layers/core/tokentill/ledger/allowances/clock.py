"""What time does to an account: periods, expiries and dead holds."""

from typing import Any

from tokentill.base.times import DAY
from tokentill.ledger.core import calendar, moves
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.command import Command
from tokentill.ledger.core.period import Period
from tokentill.ledger.core.pots import ALLOWANCE, CREDITS
from tokentill.ledger.core.records import Entry
from tokentill.pricing.versions import CatalogHistory

INVOICE_GRACE = 3 * DAY
MAX_CATCH_UP_ENTRIES = 16

# A change of time zone or of period kind moves a boundary by days. Looking for the next one from
# half a month away finds the nearest, so no such change can squeeze in an extra period.
_HALF_MONTH = 14 * DAY


class WriteDue(Command[None]):
    """Writes down what reads already show."""

    writes_due = True

    def run(self, books: Books) -> None:
        pass


def blank_account(catalogs: CatalogHistory, now: int) -> Account:
    plan = catalogs.in_force(now).catalog.default_plan
    return Account(created_at=now, plan=plan, period=Period(anchor=now, start=now, end=now))


def open_account(books: Books) -> None:
    books.account.period.end = boundary_after(books, books.now)
    note_subscriber(books)
    if len(books.catalogs.versions) > 1:  # it has known no earlier prices
        books.account.price_notice = books.catalogs.in_force(books.now).number
    give_quota(books)
    books.post_if_moved("signup_grant", details={"plan": books.account.plan})
    moves.give(books, CREDITS, books.catalog.rewards.signup)
    books.post_if_moved("signup_grant", details={"reward": "signup"})


def catch_up(books: Books) -> None:
    """Applies all that has fallen due, each at its own instant and under that day's catalog."""
    account, now = books.account, books.now
    while (due := next_due(account)) <= now:
        books.now = due
        _apply_due(books)
    books.now = now
    account.holds = {key: hold for key, hold in account.holds.items() if hold.expires_at > now}
    account.counters = {
        name: counter
        for name, counter in account.counters.items()
        if counter.resets_at is None or counter.resets_at > now
    }
    if len(books.entries) > MAX_CATCH_UP_ENTRIES:
        _merge_entries(books)


def next_due(account: Account) -> int:
    period = account.period
    expiries = (pot.expires_at for pot in account.expiring_pots())
    pauses = (period.grace_until or period.end, account.recharge.paused_until or period.end)
    return min(period.end, *pauses, *expiries)


def boundary_after(books: Books, instant: int) -> int:
    account = books.account
    if books.plan.period == "calendar":
        return calendar.next_month(instant, account.timezone)
    # Stripe counts months in UTC, and a subscription's periods have to end when Stripe's do.
    timezone = "UTC" if account.billed_subscription else account.timezone
    return calendar.next_anniversary(instant, account.period.anchor, timezone)


def numbers_starting_within(books: Books, start: int, end: int) -> list[int]:
    """The numbers of the periods to come that start in this span."""
    numbers, number, boundary = [], books.account.period.number + 1, books.account.period.end
    while boundary < end:
        if boundary >= start:
            numbers.append(number)
        number, boundary = number + 1, boundary_after(books, boundary + _HALF_MONTH)
    return numbers


def change_timezone(books: Books, timezone: str) -> None:
    period = books.account.period
    books.account.timezone = timezone
    moved = boundary_after(books, period.end - _HALF_MONTH)
    if abs(moved - period.end) < 5 * DAY:  # otherwise this period is of an earlier plan's kind
        period.end = max(moved, books.now + 1)


def close_period(books: Books) -> None:
    """Rolls over what the plan allows, and expires the rest."""
    period = books.account.period
    lapsing = period.roll_over(books.plan.rollover_cap)
    books.move(ALLOWANCE, -sum(lapsing.values()))
    books.post_if_moved("expiry", details={"expired": "allowance"})
    for number, amount in lapsing.items():
        moves.note_lapsed(books, number, amount)
    period.grace_until = None


def end_grace(books: Books) -> None:
    if books.account.period.grace_until is not None:
        close_period(books)


def give_quota(books: Books) -> None:
    books.account.period.set_own(books.quota or 0)
    moves.fill_allowance(books)


def refill(books: Books, **details: Any) -> None:
    period = books.account.period
    period.awaiting_invoice = False
    subscription = books.account.subscription
    # The plan or the catalog may have changed since the invoice that paid for this period.
    given = (books.quota or 0) if books.account.billed_subscription else 0
    if subscription and subscription.allowance:
        for first, last, amount in subscription.withheld.values():
            if first <= period.number <= last:
                period.use(amount * given // subscription.allowance)
    give_quota(books)
    if subscription:
        moves.note_lapsed(books, period.number, max(0, subscription.allowance - given))
    books.post_if_moved("subscription_refill", details={"plan": books.account.plan, **details})


def refill_if_paid(books: Books, **details: Any) -> None:
    period, subscription = books.account.period, books.account.billed_subscription
    if period.awaiting_invoice and subscription and subscription.paid_through > period.start:
        end_grace(books)
        refill(books, **details)


def note_subscriber(books: Books) -> None:
    """Taking up a plan is done at today's prices, which a later version may then grandfather."""
    version = books.catalogs.in_force(books.now)
    on_default = books.account.plan == version.catalog.default_plan
    subscribed = books.account.billed_subscription or not on_default
    books.account.subscribed_under = version.number if subscribed else None


def _apply_due(books: Books) -> None:
    account, period = books.account, books.account.period
    for pot in account.expiring_pots():
        if pot.expires_at <= books.now:
            books.move(pot, -account.pots[pot])
    books.post_if_moved("expiry", details={"expired": "grant"})
    if period.grace_until is not None and period.grace_until <= books.now:
        close_period(books)
    if (pause_ends := account.recharge.paused_until) is not None and pause_ends <= books.now:
        account.recharge.paused_reason = account.recharge.paused_until = None
    if period.end > books.now:
        return
    end_grace(books)
    period.start, period.end = period.end, boundary_after(books, period.end + _HALF_MONTH)
    subscription = account.billed_subscription
    if subscription and period.start >= subscription.paid_through:
        period.awaiting_invoice = True
        period.grace_until = period.start + (0 if subscription.past_due else INVOICE_GRACE)
    else:
        close_period(books)
        refill(books)


def _merge_entries(books: Books) -> None:
    """Years of idleness must fit one transaction: the older entries become one per reason."""
    older, recent = books.entries[:-4], books.entries[-4:]
    seq, balance = older[0].seq - 1, older[0].balance_after - older[0].delta
    merged = []
    for reason in sorted({entry.reason for entry in older}, reverse=True):  # refills come first
        alike = [entry for entry in older if entry.reason == reason]
        summed: dict[str, int] = {}
        for entry in alike:
            for pot, amount in entry.moves.items():
                add(summed, pot, amount)
        details = {"merged_entries": len(alike)}
        merged.append(Entry(at=older[-1].at, reason=reason, moves=summed, details=details))
    books.entries = merged + recent
    for entry in books.entries:
        seq, balance = seq + 1, balance + entry.delta
        entry.seq, entry.balance_after = seq, balance
    books.account.seq = seq
