"""What backs the holds that outlive a change of the pots. docs/architecture.md has the design."""

from collections.abc import Iterable
from itertools import groupby

from tokentill.ledger.core import funds
from tokentill.ledger.core.account import MAX_PINNED_BYTES
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import (
    MONTHLY,
    Pot,
    Taking,
    Takings,
    remember,
    split_off,
    total,
)
from tokentill.ledger.core.shelf import choose, find, month, named
from tokentill.ledger.core.takings import counted_on, expire_lapsing, give_back, take, uncount
from tokentill.pricing.catalog.scopes import Labels

_MONTHS = Pot("allowance").place  # one place for all, so that pinned months keep their order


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
    top_up_pinned(books)
    for work, keys in groupby(fresh, key=lambda key: holds[key].work):
        reach, amount = reaches[work], 0
        group = groups[reach] = groups[reach] or max(account.pinned, default=0) + 1
        for key in keys:
            holds[key] = holds[key]._replace(pinned_in=group)
            amount += holds[key].pooled
        takings = account.pinned.setdefault(group, [])
        remember(takings, take(books, choose(account, work), amount, work))


def are_full(books: Books) -> bool:
    """Whether pinning the live holds could take more bytes than the account has for that.

    Each new group may take from every named allowance, and names each limit that it counts on.
    """
    account = books.account
    taken = (pot for pot, _ in account.taken_for_holds() if pot.allowance)
    room = MAX_PINNED_BYTES - sum(_bytes(pot, pot.counted or ()) for pot in taken)
    each = sum(
        _bytes(pot, [c.counter for c in pot.rule.caps]) for pot in named(account) if pot.rule
    )
    works = {hold.work for hold in account.holds.values() if not hold.pinned_in}
    if len(works) * each <= room:
        return False
    return len({funds.reach(account, work) for work in works}) * each > room


def _bytes(pot: Pot, counters: Iterable[str]) -> int:
    """Of a taking from a named allowance, as it is stored."""
    return 70 + len(pot.allowance) + len(pot.under) + sum(20 + len(name) for name in counters)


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


def put_in_order(pinned: Takings) -> None:
    pinned.sort(key=lambda taking: _MONTHS if taking.pot.kind in MONTHLY else taking.pot.place)


def trade(books: Books, group: int, taken: Takings, pots: list[Pot], work: Labels) -> None:
    """Holds for other work give way too, in exchange for later credit that this work has taken.

    As much of each pot is then in use as before, so no other hold loses by it.
    """
    account = books.account
    pinned, held_for = account.pinned[group], account.work_of(group)
    has_unpinned = any(not hold.pinned_in for hold in account.holds.values())
    for pot in pots:
        if has_unpinned and not set(pot.caps_on(work)) <= set(pot.caps_on(held_for)):
            continue
        later = [t for t in taken if t.pot.place > pot.place and t.pot.fits(held_for)]
        had, rest = total(pinned), [taking for taking in taken if taking not in later]
        give_way(books, pinned, pot, total(later))
        if freed := had - total(pinned):
            remember(rest, own := take(books, [pot], freed, work))
            remember(pinned, take(books, [pot], freed - total(own), held_for))
            remember(pinned, split_off(later, total(own))[::-1])
            taken[:] = rest + later
            put_in_order(pinned)
            remember(pinned, split_off(pinned, total(pinned), end=0))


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
    counted = counted_on(books, terms).items()
    return all(name in known and known[name].resets_at == end for name, end in counted)


def pinned_for(books: Books, work: Labels) -> dict[int, Takings]:
    """The groups whose holds are for work like this."""
    account = books.account
    reach = account.pinned and funds.reach(account, work)
    groups = account.pinned.items()
    return {n: taken for n, taken in groups if funds.reach(account, account.work_of(n)) == reach}


def _group_to_share(books: Books, work: Labels) -> int:
    """The newest for such work, if a new hold could have had all that it took. Else 0."""
    account, group = books.account, max(pinned_for(books, work), default=0)
    taken = [terms for terms, _ in account.pinned.get(group, ())]
    earlier = [find(books, terms) for terms in taken]
    best = next((pot for pot in choose(account, work) if funds.usable(account, pot, work)), None)
    is_gone = any(pot.has_ended or pot.left < 0 or not pot.pays_for(work) for pot in earlier)
    if not earlier or is_gone or (best and best.place < earlier[0].place):
        return 0
    return group if all(_is_counted_now(books, terms) for terms in taken) else 0


def top_up_pinned(books: Books) -> list[Takings]:
    """Returns the groups that gained."""
    account, gained = books.account, []
    for group, takings in account.pinned.items():
        short, work = account.held_in(group) - total(takings), account.work_of(group)
        if short > 0 and (more := take(books, choose(account, work), short, work)):
            remember(takings, more)
            gained.append(takings)
    return gained


def give_way(books: Books, pinned: Takings, pot: Pot, most: int) -> None:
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
            uncount(books, terms, share)
            pinned[index : index + 1] = [Taking(terms, size - share)] * (size > share)
            pot.left += share
            pot.size += share * bool(between)
            for past in between:
                past.left += share
