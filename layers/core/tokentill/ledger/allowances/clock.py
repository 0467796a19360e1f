"""What time does to an account: periods, expiries and dead holds."""

from tokentill.ledger.allowances import format_1, periods, plans, renewals, trials
from tokentill.ledger.core import held_over, moves
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.command import Command
from tokentill.ledger.core.period import Period
from tokentill.ledger.core.pots import CREDITS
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
    books.post_if_moved("signup_grant", details={"plan": books.account.plan})
    moves.give(books, CREDITS, books.catalog.rewards.signup)
    books.post_if_moved("signup_grant", details={"reward": "signup"})


def catch_up(books: Books) -> None:
    """Applies all that has fallen due, each at its own instant and under that day's catalog."""
    account, now = books.account, books.now
    format_1.migrate_subscription(books)
    while (due := next_due(account)) <= now:
        books.now = due
        _apply_due(books, now)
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
    times = (
        account.period.end,
        account.period.grace_until,
        account.recharge.paused_until,
        account.subscription.lapses_at if account.subscription else None,
        trials.notice_at(account),
        *(account.holds[key].expires_at for key in account.held_over),
        *(pot.expires_at for pot in account.expiring_pots()),
    )
    return min(time for time in times if time is not None)


def matters(books: Books) -> bool:
    """Whether anything will fall due that is worth writing down."""
    account, period = books.account, books.account.period
    has_allowance = books.quota or period.granted or account.due
    waits = account.subscription or account.in_trial or account.recharge.paused_until
    return bool(has_allowance or waits or account.held_over or account.expiring_pots())


def _apply_due(books: Books, catching_up_to: int) -> None:
    account, period = books.account, books.account.period

    def has_come(time: int | None) -> bool:
        return time is not None and time <= books.now

    for key in list(account.held_over):
        if has_come(account.holds[key].expires_at):
            held_over.let_go(books, key)
    for pot in account.expiring_pots():
        if has_come(pot.expires_at):
            held_over.set_aside(books, pot, account.pots[pot])
            books.move(pot, -account.pots.get(pot, 0))
    books.post_if_moved("expiry", details={"expired": "grant"})
    if has_come(period.grace_until):
        periods.end_grace(books)
    if account.subscription and has_come(account.subscription.lapses_at):
        renewals.lapse(books, account.subscription)
    if has_come(account.recharge.paused_until):
        account.recharge.paused_reason = account.recharge.paused_until = None
    if has_come(trials.notice_at(account)):
        trials.give_notice(books, too_late=period.end <= catching_up_to)
    if has_come(period.end):
        _next_period(books)


def _next_period(books: Books) -> None:
    account, period = books.account, books.account.period
    periods.end_grace(books)
    if account.in_trial:
        trials.end(books)
    periods.advance(books)
    subscription = account.billed_subscription
    if subscription and period.start >= subscription.paid_through:
        renewals.await_invoice(books, subscription)
    else:
        periods.close_period(books)
        periods.refill(books)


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
