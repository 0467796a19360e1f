"""Taking from pots and giving back to them, and the debt that stands in when they run out.

Giving back undoes taking exactly, whatever has happened to the pots in between. That is why a
refund leaves no trace, and why a hold can be pinned by taking it and released by giving it back.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from tokentill.ledger.core import account as bounds
from tokentill.ledger.core import counters, funds
from tokentill.ledger.core.account import Counter
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import (
    MONTHLY,
    Pot,
    Taking,
    Takings,
    from_windows,
    plain_credit,
    remember,
    split_off,
    total,
)
from tokentill.ledger.core.shelf import choose, find, month
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels
from tokentill.pricing.catalog.windows import moved_to


def take(books: Books, pots: Iterable[Pot], amount: int, work: Labels = UNLABELLED) -> Takings:
    """Like `draw`, within each allowance's own limits. It opens windows of hours."""
    taken = Takings()
    for pot in pots:
        most = min(amount, funds.usable(books.account, pot, work)) if pot.rule else amount
        for terms, share in draw([pot], most):
            if caps := pot.caps_on(work):
                terms.counted = {c.counter: counters.count(books, c.counter, share) for c in caps}
            if pot.rule and pot.kind == "window" and pot.ends is None:
                pot.ends = counters.window_end(books, pot.rule.every)
            taken.append(Taking(terms, share))
            amount -= share
    return taken


def draw(pots: Iterable[Pot], amount: int) -> Takings:
    """Takes what these pots have, up to `amount`."""
    taken = []
    for pot in pots:
        if (share := min(amount, pot.spendable)) > 0:
            pot.left, amount = pot.left - share, amount - share
            taken.append(Taking(pot.terms(), share))
    return taken


def owe(books: Books, amount: int) -> Takings:
    account = books.account
    if not amount:
        return []
    account.debt_number += not account.debt
    account.followed_at = books.now
    (debt := find(books, Pot("debt", account.debt_number))).left -= amount
    return [Taking(debt.terms(), amount)]


def give_back(books: Books, takings: Takings, *, revives: bool = False) -> int:
    """Returns amounts to where they came from. After posting that, call `expire_lapsing`.

    With `revives`, what could no longer be spent there is not returned. The sum of it is, instead.
    """
    before = books.account.balance
    lost = sum(_return(books, terms, amount, revives) for terms, amount in takings)
    pay_debt(books)
    books.lapsing += 0 if revives else total(takings) - (books.account.balance - before)
    return lost


def expire_lapsing(books: Books, **details: str) -> None:
    books.lapsing = 0
    books.post_if_moved("expiry", details=details)


def cover(books: Books, pot: Pot, takings: Takings) -> None:
    """Other pots have paid what this one lacks. They get it back as this one does."""
    if not takings:
        return
    remember(pot.covered, takings, bounds.MAX_COVERS)
    others = [other for other in books.account.pots if other is not pot]
    books.account.pots = [*others, pot]
    covered = [p for p in others if p.covered and (p.kind != "month" or p.has_ended)]
    forgettable = [p for p in covered if p.kind not in MONTHLY and not p.owed]
    for oldest in forgettable[: -bounds.MAX_COVERED_POTS]:
        if oldest.kind == "debt" and (repaid := from_windows(oldest.covered)):
            debts = [*books.account.forgotten_debts.items(), (oldest.number, repaid)]
            books.account.forgotten_debts = dict(debts[-bounds.MAX_FORGOTTEN_DEBTS :])
        oldest.left, oldest.paid, oldest.covered = 0, 0, []


def uncover(books: Books, pot: Pot, *, revives: bool = False) -> int:
    """After a pot has gained. Returns what `give_back` does."""
    lost = _uncover(books, pot, revives)
    pay_debt(books)
    return lost


def pay_debt(books: Books) -> None:
    """From credit that has no scope."""
    for debt in [pot for pot in books.account.pots if pot.owed and not books.defers_debt]:
        cover(books, debt, take(books, choose(books.account), debt.owed))


@contextmanager
def all_at_once(books: Books) -> Iterator[None]:
    """Where several allowances change at one instant, debt is repaid when all of them have.

    It then goes by the order of spending, and takes nothing from one that is about to end.
    """
    was_deferred = books.defers_debt
    books.defers_debt = True
    try:
        yield
    finally:
        books.defers_debt = was_deferred
    pay_debt(books)


def counted_on(books: Books, terms: Pot) -> dict[str, int | None]:
    name = books.account.new_names.get(terms.allowance, terms.allowance)
    return {moved_to(counter, name): end for counter, end in (terms.counted or {}).items()}


def uncount(books: Books, terms: Pot, amount: int) -> None:
    if terms.counted:
        counted = {name: Counter(amount, end) for name, end in counted_on(books, terms).items()}
        counters.uncount(books, counted, books.now)


def _return(books: Books, terms: Pot, amount: int, revives: bool) -> int:
    period, pot, lost = books.account.period, find(books, terms, amount), 0
    uncount(books, terms, amount)
    debtor = month(books, pot.number) if pot.kind in MONTHLY else pot
    is_overdrawn = debtor.left + total(debtor.covered) < 0 and books.account.is_live(debtor)
    if revives and (pot.has_ended or is_overdrawn):
        lost = max(0, amount - total(debtor.covered))
    rolled, lapsed_rollover, amount = pot.rolled, pot.lapsed_rollover, amount - lost
    pot.left += amount
    if pot.kind in MONTHLY and pot.number == period.number:
        if period.room is not None and terms.ends is None:  # the grace would have cut it off
            cut, period.room = max(0, amount - period.room), max(0, period.room - amount)
            debtor.size, debtor.left = debtor.size - cut, debtor.left - cut
        made_up = draw([pot], min(amount, -debtor.left))  # as in `resize`
        debtor.left += total(made_up)
    elif pot.kind == "debt" and pot.left > 0:  # it was repaid longer ago than is remembered
        forgotten = books.account.forgotten_debts
        if closed := min(pot.left, forgotten.get(pot.number, 0)):
            forgotten[pot.number] -= closed
        find(books, plain_credit()).left += pot.left - closed
        pot.left = 0
    if more := pot.rolled - rolled:
        rollover = Pot("rollover", pot.number + 1)
        if pot.kind == "month":  # a trial's, which goes on in the running period
            rollover = replace(pot.terms(), number=period.number)
        heir = find(books, rollover)
        heir.size += more * (not heir.has_ended)
        _return(books, rollover, more, revives=False)
    credit_the_month_before(books, pot, pot.lapsed_rollover - lapsed_rollover)
    lost += _uncover(books, debtor, revives)
    if more:  # had it been there, the rollover would have covered before any lasting credit
        lasting = total([taking for taking in pot.covered if taking.pot.kind not in MONTHLY])
        pot.covered[:0] = draw([heir], min(more, lasting))
        lost += _uncover(books, pot, revives)
    return lost


def credit_the_month_before(books: Books, pot: Pot, amount: int) -> None:
    if amount:
        pot.paid -= amount
        (before := month(books, pot.number - 1)).paid += amount
        _uncover(books, before, revives=False)


def _uncover(books: Books, pot: Pot, revives: bool) -> int:
    spare = split_off(pot.covered, total(pot.covered) - max(0, -pot.unspent))
    return sum(_return(books, terms, amount, revives) for terms, amount in spare)
