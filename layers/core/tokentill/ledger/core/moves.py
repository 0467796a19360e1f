"""All that can happen to pots: taking, giving, giving back, resizing and expiring.

Giving back undoes taking exactly, whatever has happened to the pots in between. That is why a
refund leaves no trace, and why a hold can be pinned by taking it and released by giving it back.
"""

from collections.abc import Iterable

from tokentill.ledger.core import account as bounds
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import (
    MONTHLY,
    Pot,
    Taking,
    Takings,
    plain_credit,
    remember,
    split_off,
    total,
)
from tokentill.ledger.core.shelf import choose, find, month, running

_MONTHS = Pot("allowance").place  # one place for all, so that pinned months keep their order


def spend(
    books: Books,
    amount: int,
    model: str | None = None,
    operation: str | None = None,
    first: Iterable[Pot] = (),
) -> Takings:
    """Takes in spending order, after the pots in `first`. A shortfall becomes debt.

    Holds give way, so that they never push other work onto bought credit.
    """
    account, taken = books.account, Takings()
    if account.pinned:  # a pot that holds have emptied is not stored
        find(books, Pot("rollover", account.period.number))
        for terms, _ in (taking for takings in account.pinned.values() for taking in takings):
            find(books, terms)
    for pot in (*first, *choose(account, model, operation)):
        taken += draw([pot], amount - total(taken))
        for takings in account.pinned.values() if pot.left == 0 else ():
            _give_way(books, takings, pot, amount - total(taken))
            remember(taken, draw([pot], amount - total(taken)))
    for takings in _top_up_pinned(account):
        takings.sort(key=lambda taking: _MONTHS if taking.pot.kind in MONTHLY else taking.pot.place)
    return taken + owe(books, amount - total(taken))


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
    (debt := find(books, Pot("debt", account.debt_number))).left -= amount
    return [Taking(debt.terms(), amount)]


def give(books: Books, terms: Pot, amount: int) -> Pot:
    if amount and any(pot.spendable and pot.place > terms.place for pot in books.account.pots):
        pin_holds(books)
    pot = find(books, terms, amount)
    pot.left += amount
    pot.size += amount * (pot.kind in (*MONTHLY, "trial"))
    _pay_debt(books)
    return pot


def resize(books: Books, size: int) -> None:
    """Sets what the running period gives of its own. What was used of it stays used."""
    own = month(books)
    if change := size - own.size:
        pin_holds(books)
        newly_short = 0 if own.left < 0 else -own.left - change
        own.size, own.left = size, own.left + change
        # Use beyond its own allowance comes out of the period's other pots, as it would have.
        made_up = draw(running(books.account), newly_short)
        own.left += total(made_up)
        uncover(books, own)


def expire(books: Books, pot: Pot) -> None:
    """What it may roll over goes on into the next period, and the rest is lost."""
    if pot.spendable:
        pin_holds(books)
    pot.paid, pot.size, pot.has_ended, pot.is_unused = pot.not_given, 0, True, False
    if pot.kind == "allowance":
        books.account.period.number += 1
        give(books, Pot("rollover", pot.number + 1), pot.rolled)
        _credit_the_month_before(books, pot, pot.lapsed_rollover)


def give_back(books: Books, takings: Takings, *, revives: bool = False) -> int:
    """Returns amounts to where they came from. After posting that, call `expire_lapsing`.

    With `revives`, what could no longer be spent there is not returned. The sum of it is, instead.
    """
    before = books.account.balance
    lost = sum(_return(books, terms, amount, revives) for terms, amount in takings)
    _pay_debt(books)
    books.lapsing += 0 if revives else total(takings) - (books.account.balance - before)
    return lost


def expire_lapsing(books: Books, **details: str) -> None:
    books.lapsing = 0
    books.post_if_moved("expiry", details=details)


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
    rest = draw(choose(account), amount - total(taken))
    rest += owe(books, amount - total(taken) - total(rest))
    if overdrawn:
        own.left -= overdrawn
        cover(books, own, split_off(rest, overdrawn, end=0))
        taken.append(Taking(own.terms(), overdrawn))
    return taken + rest


def cover(books: Books, pot: Pot, takings: Takings) -> None:
    """Other pots have paid what this one lacks. They get it back as this one does."""
    if not takings:
        return
    remember(pot.covered, takings, bounds.MAX_COVERS)
    others = [other for other in books.account.pots if other is not pot]
    books.account.pots = [*others, pot]
    forgettable = [p for p in others if p.covered and p.kind not in MONTHLY and not p.owed]
    for oldest in forgettable[: -bounds.MAX_COVERED_POTS]:
        oldest.left, oldest.covered = 0, []


def uncover(books: Books, pot: Pot, *, revives: bool = False) -> int:
    """After a pot has gained. Returns what `give_back` does."""
    lost = _uncover(books, pot, revives)
    _pay_debt(books)
    return lost


def pin_holds(books: Books) -> None:
    """Before pots change, the live holds take from them what a charge would have.

    Holds that could have had the same credit share what they took, so that it does not matter which
    of them settles first.
    """
    account, group = books.account, max(books.account.pinned, default=0)
    earlier = [find(books, terms) for terms, _ in account.pinned.get(group, ())]
    best = next((pot for pot in choose(account) if pot.spendable), None)
    is_shared = earlier and not (best and best.place < earlier[0].place)
    group += not is_shared or any(pot.has_ended or pot.left < 0 for pot in earlier)
    fresh = [k for k, h in account.holds.items() if h.amount and not (h.pinned_in or h.unlimited)]
    for key in fresh:
        account.holds[key] = account.holds[key]._replace(pinned_in=group)
        account.pinned.setdefault(group, [])
    _top_up_pinned(account)


def unpin_the_rest(books: Books) -> None:
    """Gives back what was pinned for holds that have ended."""
    account = books.account
    for group, takings in list(account.pinned.items()):
        if not (wanted := account.held_in(group)):
            del account.pinned[group]
        give_back(books, split_off(takings, total(takings) - wanted))
        expire_lapsing(books, expired="held_over")


def without_pins(books: Books) -> Books:
    """A copy in which the holds have let go, to show the pots as others find them."""
    if not books.account.pinned:
        return books
    account = books.account.model_copy(deep=True, update={"holds": {}})
    unpin_the_rest(copy := Books(books.account_id, account, {}, books.catalogs, books.now))
    return copy


def _top_up_pinned(account: Account) -> list[Takings]:
    """Returns the groups that gained."""
    gained = []
    for group, takings in account.pinned.items():
        if more := draw(choose(account), account.held_in(group) - total(takings)):
            remember(takings, more)
            gained.append(takings)
    return gained


def _give_way(books: Books, pinned: Takings, pot: Pot, most: int) -> None:
    """Puts pinned credit back into an empty pot: its own, and what would have rolled over to it."""
    for index in reversed(range(len(pinned))):
        terms, size = pinned[index]
        home = find(books, terms)
        rolls_here = (home.kind, pot.kind) == ("allowance", "rollover")
        between = [month(books, n) for n in range(home.number, pot.number) if rolls_here]
        rooms = ((past.rolls - past.left) * (past.left >= 0) for past in between)
        room = size if home is pot else min(rooms, default=0)
        if (share := min(size, room, most - pot.left)) > 0:
            pinned[index : index + 1] = [Taking(terms, size - share)] * (size > share)
            pot.left += share
            pot.size += share * bool(between)
            for past in between:
                past.left += share


def _return(books: Books, terms: Pot, amount: int, revives: bool) -> int:
    period, pot, lost = books.account.period, find(books, terms, amount), 0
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
        find(books, plain_credit()).left += pot.left
        pot.left = 0
    if more := pot.rolled - rolled:
        heir = find(books, rollover := Pot("rollover", pot.number + 1))
        heir.size += more * (not heir.has_ended)
        _return(books, rollover, more, revives=False)
    _credit_the_month_before(books, pot, pot.lapsed_rollover - lapsed_rollover)
    lost += _uncover(books, debtor, revives)
    if more:  # had it been there, the rollover would have covered before any lasting credit
        lasting = total([taking for taking in pot.covered if taking.pot.kind not in MONTHLY])
        pot.covered[:0] = draw([heir], min(more, lasting))
        lost += _uncover(books, pot, revives)
    return lost


def _credit_the_month_before(books: Books, pot: Pot, amount: int) -> None:
    if amount:
        pot.paid -= amount
        (before := month(books, pot.number - 1)).paid += amount
        _uncover(books, before, revives=False)


def _uncover(books: Books, pot: Pot, revives: bool) -> int:
    spare = split_off(pot.covered, total(pot.covered) - max(0, -pot.unspent))
    return sum(_return(books, terms, amount, revives) for terms, amount in spare)


def _pay_debt(books: Books) -> None:
    for debt in [pot for pot in books.account.pots if pot.owed]:
        cover(books, debt, draw(choose(books.account), debt.owed))
