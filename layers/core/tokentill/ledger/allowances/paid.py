"""Allowance that was paid for: giving each month when it comes, and taking it back."""

from collections.abc import Mapping

from tokentill.ledger.core import moves
from tokentill.ledger.core.account import MAX_LAPSED_PERIODS
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import ALLOWANCE, UNSPENT, WITHHELD, Pot, Source, Takings, total

Shares = Mapping[int, int]  # amounts by period number


def give(books: Books, months: Shares, *, for_good: bool = False) -> None:
    """A month that is still to come waits in `due`. One that has begun, or passed, is usable now."""
    account = books.account
    begun = [amount for number, amount in months.items() if number <= account.period.number]
    for number, amount in months.items():
        if number > account.period.number:
            add(account.due, number, amount)
    if begun:
        _give_now(books, sum(begun), for_good)


def give_due(books: Books) -> None:
    account = books.account
    if (number := account.period.number) in account.due:
        _give_now(books, account.due.pop(number), for_good=False)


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
        moves.note_lapsed(books, n, -draw(UNSPENT, n, min(room.get(n, 0), lapsed)))
    running = max(0, min(amount - total(taken), room.get(current, 0)))
    taken += moves.take_from(books, running, [ALLOWANCE])
    for n in sorted(account.due, reverse=True):
        add(account.due, n, -draw(WITHHELD, n, account.due[n]))
    return taken + moves.take(books, amount - total(taken))


def give_back(books: Books, takings: Takings) -> None:
    """Undoes `take_back`. After posting that, call `moves.expire_lapsing`."""
    moves.give_back(books, [taking for taking in takings if taking[0].pot != WITHHELD])
    for source, amount in takings:
        if source.pot == WITHHELD:
            give(books, {source.number: amount})


def _give_now(books: Books, amount: int, for_good: bool) -> None:
    """An admin's quota or plan stands in for what was paid for, which then counts as unspent."""
    account, period = books.account, books.account.period
    before = period.left
    if for_good or account.subscription is None or account.subscription.unpaid:
        period.keep(amount)
        account.last_subscribed_period = period.number
    elif account.billed_subscription and account.monthly_quota is None:
        period.add(amount)
    elif account.billed_subscription:
        period.set_own(account.monthly_quota or 0)
    moves.give(books, ALLOWANCE, given := period.left - before)
    moves.note_lapsed(books, period.number, max(0, amount - given))
