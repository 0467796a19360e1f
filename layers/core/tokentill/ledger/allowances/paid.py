"""Allowance that was paid for: giving each month when it comes, and taking it back."""

from collections.abc import Mapping

from tokentill.ledger.core import held_over, moves
from tokentill.ledger.core.account import MAX_LAPSED_PERIODS, Account
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import (
    ALLOWANCE,
    LAPSING,
    UNSPENT,
    WITHHELD,
    Pot,
    Source,
    Takings,
    total,
)

Shares = Mapping[int, int]  # amounts by period number


def give(books: Books, months: Shares, *, for_good: bool = False) -> None:
    """A month that is still to come waits in `due`. Any other is usable now."""
    account, period, begun = books.account, books.account.period, []
    is_closing = period.grace_until is not None
    for number, amount in months.items():
        if number > period.number or is_closing:
            add(account.due, max(number, period.number + 1), amount)
        else:
            begun.append(amount)
    if begun:
        _give_now(books, sum(begun), for_good)


def give_due(books: Books) -> None:
    """What is beyond the subscription's own month was paid for by another, and outlasts it."""
    account, subscription = books.account, books.account.subscription
    amount, own = account.due.pop(account.period.number, 0), 0
    if subscription and account.period.start < subscription.paid_through:
        own = min(amount, subscription.allowance)
    if own:
        _give_now(books, own, for_good=False)
    if amount > own:
        _give_now(books, amount - own, for_good=True)


def take_back(books: Books, amount: int, own: Shares) -> Takings:
    """From its own months: those not yet given, those that went unspent, and the one now running.

    Then from other months not yet given, from the rest of the balance, and as debt.
    """
    account, current = books.account, books.account.period.number
    room, taken = dict(own), Takings()

    def draw(pot: Pot, number: int, most: int) -> int:
        if size := max(0, min(amount - total(taken), most)):
            taken.append((Source.numbered(pot, number), size))
            add(room, number, -size)
        return size

    latest_first = sorted(own, reverse=True)
    for n in latest_first:
        add(account.due, n, -draw(WITHHELD, n, min(room.get(n, 0), account.due.get(n, 0))))
    for n in latest_first:
        is_forgotten = n <= current - MAX_LAPSED_PERIODS  # too old to tell, so it counts as unspent
        lapsed = amount if is_forgotten else account.lapsed.get(n, 0)
        _note_unspent(books, n, -draw(UNSPENT, n, min(room.get(n, 0), lapsed)))
        most = max(0, min(amount - total(taken), room.get(n, 0)))
        draw(ALLOWANCE, n, held_over.reclaim(books, Source.numbered(ALLOWANCE, n), most))
    running = max(0, min(amount - total(taken), room.get(current, 0)))
    taken += moves.take_from(books, running, [ALLOWANCE])
    for n in sorted(account.due, reverse=True):
        add(account.due, n, -draw(WITHHELD, n, account.due[n]))
    return taken + moves.take(books, amount - total(taken))


def give_back(books: Books, takings: Takings) -> None:
    """Undoes `take_back`. What has expired meanwhile could not be used, and so is usable now."""
    account, lapsed = books.account, dict(books.account.lapsed)
    moves.give_back(books, [t for t in takings if t[0].pot not in (WITHHELD, UNSPENT)])
    account.lapsed = lapsed
    if expired := account.pots.get(LAPSING, 0):
        books.move(LAPSING, -expired)
        give(books, {account.period.number: expired}, for_good=True)
    for source, amount in takings:
        if source.pot == WITHHELD:
            give(books, {source.number: amount})
        elif source.pot == UNSPENT:
            _note_unspent(books, source.number, amount)


def _note_unspent(books: Books, number: int, amount: int) -> None:
    moves.note_lapsed(books, number, amount)
    if number == books.account.period.number and _is_on_an_admins_terms(books.account):
        books.account.period.add_paid(amount)


def _is_on_an_admins_terms(account: Account) -> bool:
    subscription = account.subscription
    return bool(subscription and not (subscription.unpaid or account.gets_what_it_paid_for))


def _give_now(books: Books, amount: int, for_good: bool) -> None:
    """An admin's quota or plan stands in for what was paid for, which then counts as unspent."""
    account, period = books.account, books.account.period
    before = period.left
    if _is_on_an_admins_terms(account) and not for_good:
        period.add_paid(amount)
        if account.billed_subscription:
            period.set_own(account.monthly_quota or 0)
    elif account.gets_what_it_paid_for and not for_good:
        period.add(amount)
    else:
        period.keep(amount)
        account.last_subscribed_period = period.number
    moves.give(books, ALLOWANCE, given := period.left - before)
    moves.note_lapsed(books, period.number, max(0, amount - given))
