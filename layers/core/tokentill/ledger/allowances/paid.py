"""Allowance that was paid for: giving each month when it comes, and taking it back."""

from collections.abc import Mapping

from tokentill.ledger.core import moves, pins, shelf, takings
from tokentill.ledger.core.account import MAX_PAST_MONTHS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, Claw, Part, Pot, Taking, Takings, total

Shares = Mapping[int, int]  # amounts by period number


def give(books: Books, months: Shares, *, for_good: bool = False) -> None:
    """A month that is still to come waits in its pot. Any other is usable now."""
    period, begun, freed = books.account.period, [], 0
    for number, amount in months.items():
        if number > period.number or period.grace_until is not None:
            (pot := shelf.month(books, max(number, period.number + 1))).paid += amount
            freed += takings.uncover(books, pot, revives=True)
        else:
            begun.append(amount)
    if begun:
        _give_now(books, sum(begun), for_good)
    if freed:
        give(books, {period.number: freed}, for_good=True)


def give_due(books: Books) -> None:
    """What is beyond the subscription's own month was paid for by another, and outlasts it."""
    account, subscription, pot = books.account, books.account.subscription, shelf.month(books)
    amount, own, pot.paid = pot.paid, 0, 0
    if (
        subscription
        and not subscription.unpaid
        and account.period.start < subscription.paid_through
    ):
        own = min(amount, subscription.monthly)
    if amount > own:
        owed = min(amount - own, max(0, -pot.left))  # it has paid for an earlier month
        pot.left += owed
        _give_now(books, amount - own - owed, for_good=True)
    if own:
        _give_now(books, own, for_good=False, is_first=True)


def not_given(books: Books, number: int) -> int:
    """What was paid for in a period, and has neither been spent nor can be now."""
    pot = shelf.month(books, number)
    return max(0, pot.unspent - pot.spendable)


def take_back(books: Books, amount: int, own: Shares) -> list[Claw]:
    """From its own months: those not yet given, those that went unspent, and the one now running.

    What was spent of them is covered by other months not yet given, the balance, and debt.
    """
    current, room, taken = books.account.period.number, dict(own), list[Claw]()
    if amount:
        pins.pin_holds(books)

    def wanted(number: int) -> int:
        return max(0, min(amount - total(taken), room.get(number, 0)))

    def claw(number: int, most: int, part: Part) -> int:
        pot, size, from_left = shelf.month(books, number), min(most, wanted(number)), part == "left"
        if size > 0:
            pot.left, pot.paid = pot.left - size * from_left, pot.paid - size * (not from_left)
            taken.append(Claw(pot.terms(), size, part))
            room[number] -= size
        return size

    latest_first = sorted(own, reverse=True)
    for number in latest_first:
        is_forgotten = number <= current - MAX_PAST_MONTHS  # too old to tell, so counts as unspent
        part: Part = "ahead" if number > current else "unspent"
        claw(number, amount if is_forgotten else not_given(books, number), part)
    for pot, size in takings.draw(shelf.running(books.account), wanted(current)):
        taken.append(Claw(pot, size))
        room[current] -= size
    for number in latest_first:  # a month ahead is spent as far as it has covered another
        pot = shelf.month(books, number)
        part = "spent" if pot.has_ended else "unspent"
        spent = claw(number, amount if pot.has_ended else pot.not_given, part)
        spent += claw(number, amount * (number <= current), "left")
        takings.cover(books, pot, _from_elsewhere(books, spent, pot))
    return taken + [Claw(*taking) for taking in _from_elsewhere(books, amount - total(taken))]


def give_back(books: Books, claws: list[Claw]) -> None:
    """Undoes `take_back`. What has expired meanwhile could not be used, and so is usable now."""
    account, lost = books.account, 0
    for terms, amount, part in claws:
        past = terms.kind in MONTHLY and terms.number < account.period.number
        if part == "left" and past and shelf.month(books, terms.number).paid < 0:
            part = "spent"  # its overdraft is in `paid`, and what went into `left` would roll over
        if part == "ahead":
            give(books, {terms.number: amount})
        elif part == "left":
            lost += takings.give_back(books, [Taking(terms, amount)], revives=True)
        else:
            pot = shelf.month(books, terms.number)
            repaid = max(0, amount - total(pot.covered)) * (part == "spent")  # by another reversal
            pot.paid += amount - repaid
            lost += repaid + takings.uncover(books, pot, revives=True)
            is_usable = account.is_live(pot) and account.period.grace_until is None
            if is_usable and account.gets_what_it_paid_for:
                moves.resize(books, pot.size + amount)
    if lost:
        give(books, {account.period.number: lost}, for_good=True)


def _from_elsewhere(books: Books, amount: int, debtor: Pot | None = None) -> Takings:
    account, taken = books.account, Takings()
    ahead = [p for p in account.pots if p.kind == "allowance" and p.number > account.period.number]
    for pot in sorted(ahead, key=lambda pot: -pot.number):
        if (share := min(amount - total(taken), pot.unspent)) > 0:
            pot.left -= share
            taken.append(Taking(pot.terms(), share))
    return taken + moves.make_good(books, amount - total(taken), debtor)


def _give_now(books: Books, amount: int, for_good: bool, is_first: bool = False) -> None:
    """An admin's quota or plan stands in for what was paid for, which then counts as unspent."""
    account, own = books.account, shelf.month(books)
    is_overused = not is_first and own.unspent + total(own.covered) < 0  # under an earlier plan
    if for_good or not account.subscription or account.subscription.unpaid or is_overused:
        account.last_subscribed_period = own.number
        moves.give(books, Pot("kept", own.number), amount)
        return
    own.paid += amount
    if account.gets_what_it_paid_for:
        moves.resize(books, own.size + amount)
    elif account.billed_subscription:
        moves.resize(books, account.monthly_quota or 0)
    else:
        own.is_unused |= own.paid == amount
