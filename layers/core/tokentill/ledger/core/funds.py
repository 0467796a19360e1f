"""How much of a balance some work can have, where scopes and limits make that less than all of it.

The live holds are rehearsed first, each taking what a charge would, in the order in which they
came. Nothing here changes the account.
"""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from tokentill.base.values import MAX_BALANCE
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.pots import Pot, total
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels
from tokentill.pricing.catalog.windows import Cap

Shares = dict[int, int]  # by a pot's `id`


class Turn(NamedTuple):
    """What a hold has a right to, and its place among the holds."""

    place: int = 0
    amount: int = 0
    work: Labels = UNLABELLED


def room_in(account: Account, cap: Cap) -> int:
    counter = account.counters.get(cap.counter)
    return (cap.amount or 0) - (counter.used if counter else 0)


def usable(account: Account, pot: Pot, work: Labels | None) -> int:
    """What one pot could pay now, were there no holds. With None, for the work that suits it."""
    if not pot.pays_for(work):
        return 0
    return max(0, min([pot.spendable, *(room_in(account, cap) for cap in pot.caps_on(work))]))


def available(account: Account, work: Labels | None, advance: int = 0) -> int:
    """After the holds. Debt does not stand in the way of credit that could not repay it.

    `advance` is how far into debt the account may go.
    """
    if account.is_even:
        return account.balance - account.reserved + advance
    pots = _Rehearsal(account)
    lacking = pots.take(UNLABELLED, account.debt + pots.back(_turns(account)))
    left = MAX_BALANCE - pots.take(work, MAX_BALANCE)
    return left + max(0, advance - lacking) if left else advance - lacking


def ahead_of(account: Account, pot: Pot, work: Labels) -> int:
    """What this work could have, after the holds, from the pots that are spent before that one."""
    if not any(p.place < pot.place and p.pays_for(work) for p in account.pots if p.spendable):
        return 0
    pots, shares = _Rehearsal(account), defaultdict[int, int](int)
    pots.back(_turns(account))
    pots.take(work, MAX_BALANCE, shares)
    return sum(shares[id(other)] for other in account.pots if other.place < pot.place)


def for_anything(account: Account) -> int:
    """The part of the balance that any work could have now, were there no holds."""
    if account.is_even:
        return account.balance
    pinned = (taking for takings in account.pinned.values() for taking in takings)
    free = sum(usable(account, pot, UNLABELLED) for pot in account.pots if account.is_live(pot))
    return free + sum(n for pot, n in pinned if pot.pays_for(UNLABELLED)) - account.debt


def reach(account: Account, work: Labels) -> tuple[object, ...]:
    """Two pieces of work with the same reach would be paid for in the same way."""
    uneven = (pot for pot in account.pots if account.is_live(pot) and not pot.is_even)
    return tuple((id(pot), *pot.caps_on(work)) for pot in uneven if pot.pays_for(work))


def sparing_holds(account: Account, work: Labels, amount: int, own: Turn) -> Shares | None:
    """What to take from each pot, if the usual order would take what only a hold can use."""
    if not account.holds or account.is_even:
        return None
    turns, usual = _turns(account), _Rehearsal(account)
    usual.take(work, amount)
    if not usual.back(turns):
        return None
    pots, shares, held = _Rehearsal(account), defaultdict[int, int](int), min(amount, own.amount)
    pots.back(turn for turn in turns if turn.place < own.place)
    rest = amount - held + pots.take(work, held, shares)
    pots.back(turn for turn in turns if turn.place >= own.place)
    pots.take(work, rest, shares)
    return shares


def _turns(account: Account) -> list[Turn]:
    """What the holds have yet to take."""
    pinned = [
        Turn(-1, account.held_in(group) - total(takings), account.work_of(group))
        for group, takings in account.pinned.items()
    ]
    return pinned + [
        Turn(place, hold.pooled, hold.work)
        for place, hold in enumerate(account.holds.values())
        if not (hold.pinned_in or hold.unlimited)
    ]


class _Rehearsal:
    def __init__(self, account: Account) -> None:
        self._account = account
        self._pots = [pot for pot in account.live_pots() if pot.left > 0]
        self._taken = defaultdict[int | str, int](int)  # from each pot, and on each counter

    def take(self, work: Labels | None, amount: int, shares: Shares | None = None) -> int:
        """Returns what is lacking."""
        taken = self._taken
        for pot in self._pots:
            if amount <= 0:
                return 0
            if pot.pays_for(work):
                caps = pot.caps_on(work)
                rooms = (room_in(self._account, cap) - taken[cap.counter] for cap in caps)
                share = max(0, min(amount, pot.left - taken[id(pot)], *rooms))
                amount -= share
                taken[id(pot)] += share
                for cap in caps:
                    taken[cap.counter] += share
                if shares is not None:
                    shares[id(pot)] += share
        return max(0, amount)

    def back(self, turns: Iterable[Turn]) -> int:
        """Returns what these holds lack."""
        return sum(self.take(turn.work, turn.amount) for turn in turns)
