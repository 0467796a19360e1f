"""One account's books, as docs/reference/rules.md has them. It imports nothing of the service."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction

NEVER = 10**18
DAY = 86_400_000

# A pot is (rank in the spending order, when it expires, what tells it from others).
Pot = tuple[int, int, int]
ALLOWANCE, ROLLOVER, EXPIRING, GIVEN, BOUGHT, DEBT = range(6)
PLAIN: Pot = (GIVEN, NEVER, 0)
Taken = list[tuple[Pot, int]]


def _next_month(now: int) -> int:
    moment = datetime.fromtimestamp(now // 1000, UTC)
    first = datetime(moment.year + moment.month // 12, moment.month % 12 + 1, 1, tzinfo=UTC)
    return int(first.timestamp()) * 1000


def _sum(taken: Taken) -> int:
    return sum(size for _, size in taken)


def _last(taken: Taken, amount: int) -> Taken:
    """Removes the last `amount` of it, or all."""
    removed = []
    while amount > 0 and taken:
        source, size = taken.pop()
        removed.append((source, min(size, amount)))
        if size > amount:
            taken.append((source, size - amount))
        amount -= size
    return removed


def _first(taken: Taken, amount: int) -> Taken:
    taken.reverse()
    removed = _last(taken, amount)
    taken.reverse()
    return removed


def _join(taken: Taken, more: Taken) -> None:
    for pot, size in more:
        taken.append((pot, size + (taken.pop()[1] if taken and taken[-1][0] == pot else 0)))


@dataclass
class Member:
    """What one member has been charged, against a limit for each UTC day and one for all time."""

    daily: int
    total: int
    charges: dict[str, tuple[int, int]] = field(default_factory=dict)  # the amount, and its day
    holds: set[str] = field(default_factory=set)

    def used(self, now: int) -> tuple[int, int]:
        today = sum(amount for amount, day in self.charges.values() if day == now // DAY)
        return today, sum(amount for amount, _ in self.charges.values())

    def room(self, wallet: "Wallet") -> int:
        live = (wallet.holds[name] for name in self.holds if name in wallet.holds)
        today, ever = self.used(wallet.now)
        held = sum(amount for amount, until in live if until > wallet.now)
        return min(self.daily - today, self.total - ever) - held


@dataclass
class Wallet:
    quota: int
    rollover_cap: int
    now: int
    pots: dict[Pot, int] = field(default_factory=dict)
    debt: int = 0
    holds: dict[str, tuple[int, int]] = field(default_factory=dict)
    charges: dict[str, Taken] = field(default_factory=dict)
    purchases: dict[str, tuple[Pot, int]] = field(default_factory=dict)  # and what is clawed back
    _count: int = 0
    _debt: Pot = (DEBT, NEVER, 0)
    _granted: int = 0  # in this month
    _covered: dict[Pot, Taken] = field(default_factory=dict)  # what others paid in a pot's place
    _rooms: dict[int, int] = field(default_factory=dict)  # what each past month could yet carry on
    _pinned: list[tuple[set[str], Taken]] = field(default_factory=list)  # holds, and their credit
    _fractions: dict[str, Fraction] = field(default_factory=dict)  # of the charges that stand
    _pool: Taken = field(default_factory=list)  # paid for them: their sum, rounded up

    def __post_init__(self) -> None:
        self._begin_month(carried=0)

    @property
    def balance(self) -> int:
        return sum(self.pots.values()) + sum(_sum(taken) for _, taken in self._pinned) - self.debt

    @property
    def available(self) -> int:
        return self.balance - self._held(set(self.holds))

    def advance(self, now: int) -> None:
        while (due := self._next_due()) <= now:
            self.now = due
            self._let_go()
            for pot in sorted(pot for pot in self.pots if pot[0] == EXPIRING and pot[1] <= due):
                if self.pots[pot]:
                    self._pin()
                del self.pots[pot]
            if self._month_end <= due:
                self._pin()
                left = sum(self.pots.pop((kind, due, 0)) for kind in (ALLOWANCE, ROLLOVER))
                self._rooms = dict([*self._rooms.items()][-2:])  # a refund comes within 36 days
                self._rooms[due] = max(0, self.rollover_cap - left)
                self._begin_month(min(left, self.rollover_cap))
        self.now = now

    def grant(self, amount: int, expires_at: int | None) -> None:
        self._count += 1
        self._give((EXPIRING, expires_at, self._count) if expires_at else PLAIN, amount)

    def due(self, cost: Fraction | int) -> int:
        so_far = sum(self._fractions.values())
        return math.ceil(so_far + cost) - math.ceil(so_far)

    def charge(self, name: str, cost: Fraction | int) -> int:
        amount, held = self.due(cost), self._held({name})
        self.holds.pop(name, None)
        own = next((taken for names, taken in self._pinned if name in names), [])
        used = _first(own, min(amount, held))
        self.charges[name] = used + self._spend(amount - _sum(used))
        if cost % 1:
            self._fractions[name] = Fraction(cost % 1)
        _join(self._pool, _last(self.charges[name], amount - math.floor(cost)))
        self._pool = self._pool[-6:]
        self._let_go()
        return amount

    def release(self, name: str) -> None:
        self.holds.pop(name, None)
        self._let_go()

    def refund(self, name: str) -> None:
        freed = -self.due(-self._fractions.get(name, Fraction()))
        self._fractions.pop(name, None)
        pooled = _last(self._pool, freed)
        self._give_back([*self.charges.pop(name), *pooled, (PLAIN, freed - _sum(pooled))])

    def buy(self, name: str, credits: int) -> None:
        self._count += 1
        self.purchases[name] = ((BOUGHT, NEVER, self._count), 0)
        self._give(self.purchases[name][0], credits)

    def claw_back_in_all(self, name: str, amount: int) -> None:
        pot, so_far = self.purchases[name]
        self.purchases[name] = pot, amount
        if amount <= so_far:
            self._give_back([(pot, so_far - amount)])
            return
        self._pin()
        spent = amount - so_far - _sum(self._draw(amount - so_far, [pot]))
        own = (ALLOWANCE, self._month_end, 0)
        taken = self._draw(spent, [own, (ROLLOVER, self._month_end, 0)])
        rest = self._owe(self._draw(spent - _sum(taken)), spent - _sum(taken))
        used_up = self._granted - _sum(taken) - _sum(self._covered.get(own, []))
        self._cover(own, in_its_place := _first(rest, used_up))
        self._cover(pot, [t for t in (*taken, (own, _sum(in_its_place)), *rest) if t[1]])

    def _begin_month(self, carried: int) -> None:
        self._month_end, self._granted = _next_month(self.now), self.quota + carried
        self.pots[ALLOWANCE, self._month_end, 0] = 0
        self._give((ROLLOVER, self._month_end, 0), carried)
        self._give((ALLOWANCE, self._month_end, 0), self.quota)

    def _heir(self, month: Pot) -> Pot:
        return ROLLOVER, _next_month(month[1]), 0

    def _next_due(self) -> int:
        ends = (self.holds[n][1] for names, _ in self._pinned for n in names if n in self.holds)
        return min([*(pot[1] for pot in self.pots), *(end for end in ends if end > self.now)])

    def _held(self, names: set[str]) -> int:
        live = (self.holds[name] for name in names if name in self.holds)
        return sum(amount for amount, until in live if until > self.now)

    def _pin(self) -> None:
        pinned = {name for names, _ in self._pinned for name in names}
        if fresh := {name for name in self.holds.keys() - pinned if self._held({name})}:
            earlier = [pot for pot, _ in self._pinned[-1][1]] if self._pinned else []
            ended = any(pot[1] <= self.now and pot not in self.pots for pot in earlier)
            bettered = any(
                n and pot < first for pot, n in self.pots.items() for first in earlier[:1]
            )
            if not earlier or ended or bettered or any(map(self._covered.get, earlier)):
                self._pinned.append((set(), []))
            self._pinned[-1][0].update(fresh)
        self._top_up()

    def _top_up(self) -> None:
        for names, taken in self._pinned:
            _join(taken, self._draw(self._held(names) - _sum(taken)))

    def _let_go(self) -> None:
        for names, taken in self._pinned:
            self._give_back(_last(taken, _sum(taken) - self._held(names)))
        self._pinned = [(names, taken) for names, taken in self._pinned if self._held(names)]

    def _draw(self, amount: int, pots: list[Pot] | None = None) -> Taken:
        taken = []
        for pot in pots or sorted(self.pots):
            if (share := min(amount, self.pots[pot])) > 0:
                self.pots[pot] -= share
                amount -= share
                taken.append((pot, share))
        return taken

    def _spend(self, amount: int) -> Taken:
        """Pinned holds give way in any pot that has not expired, and take what comes next."""
        taken: Taken = []
        for pot in sorted(self.pots):
            taken += self._draw(amount - _sum(taken), [pot])
            for _, pinned in self._pinned if not self._covered.get(pot) else ():
                for index, (source, size) in reversed(list(enumerate(pinned))):
                    rolls_here = (
                        source[0] <= ROLLOVER
                        and not self._covered.get((ALLOWANCE, source[1], 0))
                        and pot == self._heir(source)
                    )
                    room = size if source == pot else self._rooms[source[1]] if rolls_here else 0
                    if share := min(size, room, amount - _sum(taken)):
                        pinned[index : index + 1] = [(source, size - share)] * (size > share)
                        if rolls_here:
                            self._rooms[source[1]] -= share
                            self._granted += share
                        _join(taken, [(pot, share)])
        for names, pinned in self._pinned:
            if more := self._draw(self._held(names) - _sum(pinned)):
                _join(pinned, more)
                pinned.sort(key=lambda each: each[0] if each[0][0] > ROLLOVER else (0, 0, 0))
        return self._owe(taken, amount)

    def _owe(self, taken: Taken, amount: int) -> Taken:
        if short := amount - _sum(taken):
            self._debt = (DEBT, NEVER, self._debt[2] + (not self.debt))
            self.debt += short
        return taken + [(self._debt, short)] * bool(short)

    def _give(self, pot: Pot, amount: int) -> None:
        if amount and any(left for other, left in self.pots.items() if other > pot):
            self._pin()
        self.pots[pot] = self.pots.get(pot, 0) + amount
        self._give_back([])

    def _cover(self, pot: Pot, taken: Taken) -> None:
        """A pot remembers six sources, and the account four such pots beside its months."""
        if not taken:
            return
        _join(covered := self._covered.pop(pot, []), taken)
        covered[:-6] = [(PLAIN, _sum(covered[:-6]))] * (len(covered) > 6)
        owing = self._debt if self.debt else None
        others = [p for p, some in self._covered.items() if some and p[0] >= BOUGHT and p != owing]
        for oldest in others[:-3]:
            del self._covered[oldest]
        self._covered[pot] = covered

    def _give_back(self, taken: Taken) -> None:
        for pot, amount in taken:
            self._restore(pot, amount)
        self.debt -= _sum(repaid := self._draw(self.debt))
        self._cover(self._debt, repaid)

    def _restore(self, pot: Pot, amount: int) -> None:
        if pot == self._debt:
            self.debt, amount = max(0, self.debt - amount), max(0, amount - self.debt)
        debtor = (ALLOWANCE, pot[1], 0) if pot[0] == ROLLOVER else pot
        covers = _last(self._covered.get(debtor, []), amount)
        amount -= _sum(covers)
        if pot[0] <= ROLLOVER and pot[1] in self._rooms:
            self._rooms[pot[1]] -= (amount := min(amount, self._rooms[pot[1]]))
            heir = self._heir(pot)
            self._granted += amount * (heir[1] == self._month_end)
            self._restore(heir, amount)
        elif pot[0] == DEBT:
            self.pots[PLAIN] = self.pots.get(PLAIN, 0) + amount
        elif pot in self.pots or pot[1] > self.now:
            self.pots[pot] = self.pots.get(pot, 0) + amount
        for source, size in covers:
            self._restore(source, size)
