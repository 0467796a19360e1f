"""What the rules do to pots: spend, give, resize and expire. Each sees to holds and debt."""

from collections.abc import Callable, Iterable

from tokentill.ledger.core import funds, pins
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, Pot, Taking, Takings, remember, split_off, total
from tokentill.ledger.core.shelf import choose, find, month, running
from tokentill.ledger.core.takings import (
    cover,
    credit_the_month_before,
    draw,
    owe,
    pay_debt,
    take,
    uncover,
)
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels


def spend(
    books: Books,
    amount: int,
    work: Labels = UNLABELLED,
    first: Iterable[Pot] = (),
    turn: funds.Turn | None = None,
    beyond: Callable[[Books, int], Takings] | None = None,
) -> Takings:
    """Takes in spending order, after the pots in `first`. What `beyond` leaves becomes debt.

    Holds give way, so that they never push other work onto bought credit, but keep what they could
    not replace. `turn` is that of the hold that is being settled.
    """
    account, taken = books.account, Takings()
    if account.pinned:  # a pot that holds have emptied is not stored
        find(books, Pot("rollover", account.period.number))
        for terms, _ in (taking for takings in account.pinned.values() for taking in takings):
            find(books, terms)
    pots, alike = [*first, *choose(account, work)], pins.pinned_for(books, work)
    if shares := funds.sparing_holds(account, work, amount, turn or funds.Turn()):
        for pot in pots:
            taken += take(books, [pot], shares.pop(id(pot), 0), work)
    for pot in pots:
        taken += take(books, [pot], amount - total(taken), work)
        for takings in alike.values() if pot.left == 0 or pot.rule else ():
            pins.give_way(books, takings, pot, amount - total(taken))
            remember(taken, take(books, [pot], amount - total(taken), work))
    for takings in pins.top_up_pinned(books):
        pins.put_in_order(takings)
    for group in [group for group in account.pinned if group not in alike]:
        pins.trade(books, group, taken, pots, work)
    if beyond and amount > total(taken):
        taken += beyond(books, amount - total(taken))
    if short := amount - total(taken):
        taken += owe(books, short)
        if not account.is_even:
            pay_debt(books)
    return taken


def give(books: Books, terms: Pot, amount: int) -> Pot:
    if amount and any(pot.spendable and pot.place > terms.place for pot in books.account.pots):
        pins.pin_holds(books)
    pot = find(books, terms, amount)
    pot.left += amount
    pot.size += amount * (pot.kind in (*MONTHLY, "trial"))
    pay_debt(books)
    return pot


def resize(books: Books, size: int) -> None:
    """Sets what the running period gives of its own. What was used of it stays used."""
    own = month(books)
    if change := size - own.size:
        pins.pin_holds(books)
        newly_short = 0 if own.left < 0 else -own.left - change
        own.size, own.left = size, own.left + change
        # Use beyond its own allowance comes out of the period's other pots, as it would have.
        made_up = draw(running(books.account), newly_short)
        own.left += total(made_up)
        uncover(books, own)


def expire(books: Books, pot: Pot) -> None:
    """What it may roll over goes on into the next period, and the rest is lost."""
    if pot.spendable:
        pins.pin_holds(books)
    pot.paid, pot.size, pot.has_ended, pot.is_unused = pot.not_given, 0, True, False
    if pot.kind == "allowance":
        books.account.period.number += 1
        give(books, Pot("rollover", pot.number + 1), pot.rolled)
        credit_the_month_before(books, pot, pot.lapsed_rollover)


def make_good(books: Books, amount: int, debtor: Pot | None = None) -> Takings:
    """Takes what a payment that has gone back had already been spent on.

    The running allowance comes first. As far as that is spent too, it is overdrawn and covered in
    its turn, so that refunding that spending still frees the credit which paid in its place.
    """
    account, own = books.account, month(books)
    taken = draw((pot for pot in choose(account) if pot.kind in (*MONTHLY, "trial")), amount)
    spent = sum(pot.size for pot in running(account)) + min(0, own.left)
    may_overdraw = debtor is not own and not own.not_given  # or it would stand in for itself
    overdrawn = max(0, min(amount, spent) - total(taken)) * may_overdraw
    rest = take(books, choose(account), amount - total(taken))
    rest += owe(books, amount - total(taken) - total(rest))
    if overdrawn:
        own.left -= overdrawn
        cover(books, own, split_off(rest, overdrawn, end=0))
        taken.append(Taking(own.terms(), overdrawn))
    return taken + rest
