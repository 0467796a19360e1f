"""All that can happen to pots: taking, giving, giving back, resizing and expiring.

Giving back undoes taking exactly, whatever has happened to the pots in between. That is why a
refund leaves no trace, and why a hold can be pinned by taking it and released by giving it back.
"""

from collections.abc import Callable, Iterable
from itertools import groupby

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
from tokentill.ledger.core.shelf import choose, find, month, running
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels

_MONTHS = Pot("allowance").place  # one place for all, so that pinned months keep their order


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
    pots, alike = [*first, *choose(account, work)], _pinned_for(books, work)
    if shares := funds.sparing_holds(account, work, amount, turn or funds.Turn()):
        for pot in pots:
            taken += take(books, [pot], shares.pop(id(pot), 0), work)
    for pot in pots:
        taken += take(books, [pot], amount - total(taken), work)
        for takings in alike.values() if pot.left == 0 or pot.rule else ():
            _give_way(books, takings, pot, amount - total(taken))
            remember(taken, take(books, [pot], amount - total(taken), work))
    for takings in _top_up_pinned(books):
        takings.sort(key=lambda taking: _MONTHS if taking.pot.kind in MONTHLY else taking.pot.place)
    if beyond and amount > total(taken):
        taken += beyond(books, amount - total(taken))
    if short := amount - total(taken):
        taken += owe(books, short)
        if not account.is_even:
            pay_debt(books)
    return taken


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
    (debt := find(books, Pot("debt", account.debt_number))).left -= amount
    return [Taking(debt.terms(), amount)]


def give(books: Books, terms: Pot, amount: int) -> Pot:
    if amount and any(pot.spendable and pot.place > terms.place for pot in books.account.pots):
        pin_holds(books)
    pot = find(books, terms, amount)
    pot.left += amount
    pot.size += amount * (pot.kind in (*MONTHLY, "trial"))
    pay_debt(books)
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
    pay_debt(books)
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
    rest = take(books, choose(account), amount - total(taken))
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
    for debt in [pot for pot in books.account.pots if pot.owed]:
        cover(books, debt, take(books, choose(books.account), debt.owed))


def pin_holds(books: Books) -> None:
    """Before pots change, the live holds take from them what a charge would have.

    Holds that could have had the same credit share what they took, so that it does not matter which
    of them settles first.
    """
    account, holds = books.account, books.account.holds
    fresh = [k for k, h in holds.items() if h.pooled and not (h.pinned_in or h.unlimited)]
    for terms, _ in (taking for takings in account.pinned.values() for taking in takings):
        find(books, terms)
    reaches = {
        work: funds.reach(account, work) for work in dict.fromkeys(holds[k].work for k in fresh)
    }
    groups = {reach: _group_to_share(books, work) for work, reach in reaches.items()}
    _top_up_pinned(books)
    for work, keys in groupby(fresh, key=lambda key: holds[key].work):
        reach, amount = reaches[work], 0
        group = groups[reach] = groups[reach] or max(account.pinned, default=0) + 1
        for key in keys:
            holds[key] = holds[key]._replace(pinned_in=group)
            amount += holds[key].pooled
        takings = account.pinned.setdefault(group, [])
        remember(takings, take(books, choose(account, work), amount, work))


def take_pinned(books: Books, pinned: Takings, amount: int, work: Labels) -> Takings:
    """For a settle. What the work turned out not to fit goes back, to be taken on its own terms."""
    fitting, unfit = Takings(), Takings()
    for taking in pinned:
        (fitting if taking.pot.fits(work) else unfit).append(taking)
    own = split_off(fitting, amount, end=0)
    ended = [taking for taking in unfit if find(books, taking.pot).has_ended]
    live = [taking for taking in unfit if taking not in ended]
    pinned[:] = ended + fitting + live
    if live:
        give_back(books, split_off(pinned, min(total(live), amount - total(own))))
    return own


def unpin_the_rest(books: Books) -> None:
    """Gives back what was pinned for holds that have ended."""
    account = books.account
    for group, takings in list(account.pinned.items()):
        if not (wanted := account.held_in(group)):
            del account.pinned[group]
        give_back(books, split_off(takings, total(takings) - wanted))
        expire_lapsing(books, expired="held_over")


def let_go(books: Books, own: Iterable[Taking]) -> None:
    """Gives back what a hold that has ended took from its member's own allowances."""
    if takings := list(own):
        give_back(books, takings)
        expire_lapsing(books, expired="held_over")


def without_pins(books: Books) -> Books:
    """To show the pots as others find them."""
    return without_holds(books) if books.account.taken_for_holds() else books


def without_holds(books: Books) -> Books:
    """A copy in which they have let go."""
    account = books.account.model_copy(deep=True)
    copy = Books(books.account_id, account, {}, books.catalogs, books.now)
    holds, account.holds = account.holds.values(), {}
    let_go(copy, (taking for hold in holds for taking in hold.own))
    unpin_the_rest(copy)
    return copy


def _is_counted_now(books: Books, terms: Pot) -> bool:
    """The windows of the limits that it was taken under are all still running."""
    known = books.account.counters
    counted = (terms.counted or {}).items()
    return all(name in known and known[name].resets_at == end for name, end in counted)


def _pinned_for(books: Books, work: Labels) -> dict[int, Takings]:
    """The groups whose holds are for work like this."""
    account = books.account
    reach = account.pinned and funds.reach(account, work)
    groups = account.pinned.items()
    return {n: taken for n, taken in groups if funds.reach(account, account.work_of(n)) == reach}


def _group_to_share(books: Books, work: Labels) -> int:
    """The newest for such work, if a new hold could have had all that it took. Else 0."""
    account, group = books.account, max(_pinned_for(books, work), default=0)
    taken = [terms for terms, _ in account.pinned.get(group, ())]
    earlier = [find(books, terms) for terms in taken]
    best = next((pot for pot in choose(account, work) if funds.usable(account, pot, work)), None)
    is_gone = any(pot.has_ended or pot.left < 0 or not pot.pays_for(work) for pot in earlier)
    if not earlier or is_gone or (best and best.place < earlier[0].place):
        return 0
    return group if all(_is_counted_now(books, terms) for terms in taken) else 0


def _top_up_pinned(books: Books) -> list[Takings]:
    """Returns the groups that gained."""
    account, gained = books.account, []
    for group, takings in account.pinned.items():
        short, work = account.held_in(group) - total(takings), account.work_of(group)
        if short > 0 and (more := take(books, choose(account, work), short, work)):
            remember(takings, more)
            gained.append(takings)
    return gained


def _give_way(books: Books, pinned: Takings, pot: Pot, most: int) -> None:
    """Puts pinned credit back into a spent pot: its own, and what would have rolled over to it."""
    for index in reversed(range(len(pinned))):
        terms, size = pinned[index]
        home = find(books, terms)
        rolls_here = (home.kind, pot.kind) == ("allowance", "rollover")
        between = [month(books, n) for n in range(home.number, pot.number) if rolls_here]
        rooms = ((past.rolls - past.left) * (past.left >= 0) for past in between)
        is_its_own = home is pot and pot.left >= 0 and _is_counted_now(books, terms)
        if (share := min(size, size if is_its_own else min(rooms, default=0), most)) > 0:
            most -= share
            _uncount(books, terms, share)
            pinned[index : index + 1] = [Taking(terms, size - share)] * (size > share)
            pot.left += share
            pot.size += share * bool(between)
            for past in between:
                past.left += share


def _uncount(books: Books, terms: Pot, amount: int) -> None:
    if terms.counted:
        counted = {name: Counter(amount, end) for name, end in terms.counted.items()}
        counters.uncount(books, counted, books.now)


def _return(books: Books, terms: Pot, amount: int, revives: bool) -> int:
    period, pot, lost = books.account.period, find(books, terms, amount), 0
    _uncount(books, terms, amount)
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
