"""What time does to an account: periods, expiries and dead holds."""

from tokentill.ledger.allowances import (
    expiries,
    named_months,
    periods,
    plans,
    renewals,
    trials,
    windows,
)
from tokentill.ledger.core import counters, moves, pins, shelf
from tokentill.ledger.core.account import Account, Period
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.command import Command
from tokentill.ledger.core.pots import Pot, plain_credit
from tokentill.ledger.core.records import Entry
from tokentill.pricing.catalog.versions import CatalogHistory

MAX_CATCH_UP_ENTRIES = 16


class WriteDue(Command[None]):
    """Writes down what reads already show."""

    writes_due = True

    def run(self, books: Books) -> None:
        pass


def blank_account(catalogs: CatalogHistory, now: int) -> Account:
    plan = catalogs.in_force(now).catalog.default_plan
    return Account(created_at=now, plan=plan, period=Period(anchor=now, start=now, end=now))


def open_account(books: Books) -> None:
    books.account.period.end = periods.boundary_after(books, books.now)
    plans.note_subscriber(books)
    if len(books.catalogs.versions) > 1:  # it has known no earlier prices
        books.account.price_notice = books.todays_version.number
    periods.give_quota(books)
    named_months.set_sizes(books)
    windows.follow(books)
    books.post_if_moved("signup_grant", details={"plan": books.account.plan})
    moves.give(books, plain_credit(), books.catalog.rewards.signup)
    books.post_if_moved("signup_grant", details={"reward": "signup"})


def catch_up(books: Books) -> None:
    """Applies all that has fallen due, each at its own instant and under that day's catalog."""
    account, now = books.account, books.now
    while (due := min(next_due(account), windows.next_catalog(books, now) or now + 1)) <= now:
        books.now = due
        if due == next_due(account):
            _apply_due(books, now)
        else:
            _refresh(books)
        windows.note_followed(books)
    books.now = now
    _refresh(books)
    windows.note_followed(books)
    if len(books.entries) > MAX_CATCH_UP_ENTRIES:
        _merge_entries(books)


def _refresh(books: Books) -> None:
    _drop_dead_holds(books)
    counters.drop_ended(books)
    windows.bring_up_to_date(books)


def next_visit(account: Account) -> int:
    """For the scheduler. A window can wait to be looked at, unless it repays debt."""
    return next_due(account, with_windows=account.debt > 0)


def next_due(account: Account, *, with_windows: bool = True) -> int:
    times = (
        account.period.end,
        account.period.grace_until,
        account.recharge.paused_until,
        account.subscription.lapses_at if account.subscription else None,
        trials.notice_at(account),
        trials.ends_at(account),
        *(
            hold.expires_at
            for hold in account.holds.values()
            if hold.pinned_in or (with_windows and hold.own)
        ),
        *expiries.times(account),
        *(windows.ends(account) if with_windows else ()),
    )
    return min(time for time in times if time is not None)


def matters(books: Books) -> bool:
    """Whether anything will fall due that is worth writing down."""
    account = books.account
    has_pots = any(p.ends or p.paid or p in shelf.running(account) for p in _not_empty(account))
    waits = account.subscription or account.in_trial or account.recharge.paused_until
    repays = account.debt and shelf.named(account)
    return bool(books.period_quota or has_pots or waits or repays or account.pinned)


def _not_empty(account: Account) -> list[Pot]:
    lasting = (pot for pot in account.pots if pot.kind != "window" and not pot.has_ended)
    return [pot for pot in lasting if pot.left or pot.paid]


def _apply_due(books: Books, catching_up_to: int) -> None:
    _drop_dead_holds(books)
    _pin_a_moment_before(books)
    counters.drop_ended(books)
    with windows.together(books):
        windows.bring_up_to_date(books)
        _end_what_is_due(books, catching_up_to)
    windows.post(books)


def _end_what_is_due(books: Books, catching_up_to: int) -> None:
    account, period = books.account, books.account.period

    def has_come(time: int | None) -> bool:
        return time is not None and time <= books.now

    if has_come(trials.notice_at(account)):
        trials.give_notice(books, catching_up_to)
    if has_come(trials.ends_at(account)):
        trials.end(books)
    expiries.apply_due(books, catching_up_to)
    if has_come(period.grace_until):
        periods.end_grace(books)
    if account.subscription and has_come(account.subscription.lapses_at):
        renewals.lapse(books, account.subscription)
    if has_come(account.recharge.paused_until):
        account.recharge.paused_reason = account.recharge.paused_until = None
    if has_come(period.end):
        _next_period(books)


def _pin_a_moment_before(books: Books) -> None:
    """So that holds count against the limits of the windows that they take from."""
    if books.account.holds and shelf.named(books.account):
        books.now -= 1
        counters.drop_ended(books)
        pins.pin_holds(books)
        books.now += 1


def _drop_dead_holds(books: Books) -> None:
    account = books.account
    dead = [key for key, hold in account.holds.items() if hold.expires_at <= books.now]
    pins.let_go(books, [taking for key in dead for taking in account.holds.pop(key).own])
    pins.unpin_the_rest(books)


def _next_period(books: Books) -> None:
    account, period = books.account, books.account.period
    periods.end_grace(books)
    periods.advance(books)
    subscription = account.billed_subscription
    if subscription and period.start >= subscription.paid_through:
        renewals.await_invoice(books, subscription)
    else:
        periods.close_period(books)
        periods.refill(books)


def _merge_entries(books: Books) -> None:
    """Years of idleness must fit one transaction, so the older entries become one per reason.

    Each keeps the events of those that it stands for.
    """
    older, recent = books.entries[:-4], books.entries[-4:]
    seq, balance = older[0].seq - 1, older[0].balance_after - older[0].delta
    merged = []
    for reason in sorted({entry.reason for entry in older}, reverse=True):  # refills come first
        alike = [entry for entry in older if entry.reason == reason]
        entry = Entry(at=older[-1].at, reason=reason, details={"merged_entries": len(alike)})
        for each in alike:
            entry.events += each.all_events
            for name, amount in each.moves.items():
                add(entry.moves, name, amount)
        merged.append(entry if alike[1:] else alike[0].model_copy(update={"at": entry.at}))
    books.entries = merged + recent
    for entry in books.entries:
        seq, balance = seq + 1, balance + entry.delta
        entry.seq, entry.balance_after = seq, balance
    books.account.seq = seq
