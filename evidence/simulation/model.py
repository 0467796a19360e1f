"""One account's books, as docs/reference/rules.md has them. It imports nothing of the service."""

import math
from dataclasses import dataclass, field
from datetime import UTC, datetime
from fractions import Fraction

NEVER = 10**18
DAY = 86_400_000

# A pot is (rank in the spending order, when it expires, what tells it from others).
Pot = tuple[int, int, int]
ALLOWANCE, EXPIRING, GIVEN, BOUGHT, DEBT = range(5)
PLAIN: Pot = (GIVEN, NEVER, 0)
Taken = list[tuple[Pot, int]]


def _next_month(now: int) -> int:
    moment = datetime.fromtimestamp(now // 1000, UTC)
    first = datetime(moment.year + moment.month // 12, moment.month % 12 + 1, 1, tzinfo=UTC)
    return int(first.timestamp()) * 1000


def _last(taken: Taken, amount: int) -> Taken:
    """Removes the last `amount` of it."""
    removed = []
    while amount > 0:
        source, size = taken.pop()
        removed.append((source, min(size, amount)))
        if size > amount:
            taken.append((source, size - amount))
        amount -= size
    return removed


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
    purchases: dict[str, tuple[Pot, Taken]] = field(default_factory=dict)
    _count: int = 0
    _debts: int = 0
    _repaid: list[tuple[int, Pot, int]] = field(default_factory=list)
    _rooms: dict[Pot, int] = field(default_factory=dict)  # what each past month could yet carry on
    _kept: dict[str, Taken] = field(default_factory=dict)  # expired, and waiting for a hold
    _fractions: dict[str, Fraction] = field(default_factory=dict)  # of the charges that stand
    _pool: Taken = field(default_factory=list)  # paid for them: their sum, rounded up

    def __post_init__(self) -> None:
        self._allowance: Pot = (ALLOWANCE, _next_month(self.now), 0)
        self._give(self._allowance, self.quota)

    @property
    def balance(self) -> int:
        kept = sum(size for taken in self._kept.values() for _, size in taken)
        return sum(self.pots.values()) + kept - self.debt

    @property
    def available(self) -> int:
        return self.balance - sum(
            amount for amount, until in self.holds.values() if until > self.now
        )

    def advance(self, now: int) -> None:
        while (due := self._next_due()) <= now:
            self.now = due
            for name in [name for name in self._kept if self.holds[name][1] <= due]:
                self._give_back(self._kept.pop(name))
            for pot in sorted(pot for pot in self.pots if pot[0] == EXPIRING and pot[1] <= due):
                self._expire(pot, sparing=0)
            if self._allowance[1] <= due:
                carried = self._expire(self._allowance, sparing=self.rollover_cap)
                self._rooms = dict([*self._rooms.items()][-2:])  # a refund comes within 36 days
                self._rooms[self._allowance] = self.rollover_cap - carried
                self._allowance = (ALLOWANCE, _next_month(due), 0)
                self._give(self._allowance, carried + self.quota)
        self.now = now

    def grant(self, amount: int, expires_at: int | None) -> None:
        self._count += 1
        self._give((EXPIRING, expires_at, self._count) if expires_at else PLAIN, amount)

    def due(self, cost: Fraction | int) -> int:
        so_far = sum(self._fractions.values())
        return math.ceil(so_far + cost) - math.ceil(so_far)

    def charge(self, name: str, cost: Fraction | int) -> int:
        amount = self.due(cost)
        kept = self._kept.get(name, [])
        used = _last(kept, min(amount, sum(size for _, size in kept)))
        self.charges[name] = used + self._take(amount - sum(size for _, size in used))
        if cost % 1:
            self._fractions[name] = Fraction(cost % 1)
        for pot, size in _last(self.charges[name], amount - math.floor(cost)):
            is_the_same = self._pool and self._pool[-1][0] == pot
            self._pool.append((pot, size + (self._pool.pop()[1] if is_the_same else 0)))
        self._pool = self._pool[-6:]
        self.release(name)
        return amount

    def release(self, name: str) -> None:
        self.holds.pop(name, None)
        self._give_back(self._kept.pop(name, []))

    def refund(self, name: str) -> None:
        freed = -self.due(-self._fractions.get(name, Fraction()))
        self._fractions.pop(name, None)
        remembered = min(freed, sum(size for _, size in self._pool))
        pooled = [*_last(self._pool, remembered), (PLAIN, freed - remembered)]
        self._give_back(self.charges.pop(name) + pooled)

    def buy(self, name: str, credits: int) -> None:
        self._count += 1
        self.purchases[name] = ((BOUGHT, NEVER, self._count), [])
        self._give(self.purchases[name][0], credits)

    def claw_back_in_all(self, name: str, amount: int) -> None:
        pot, taken = self.purchases[name]
        excess = sum(size for _, size in taken) - amount
        if excess < 0:
            taken += self._take(-excess, first=pot)
        self._give_back(_last(taken, excess))

    def _next_due(self) -> int:
        return min([*(pot[1] for pot in self.pots), *(self.holds[name][1] for name in self._kept)])

    def _expire(self, pot: Pot, sparing: int) -> int:
        """Returns what is spared. Holds stand in a row along the pots, and keep their ground."""
        start = sum(amount for other, amount in self.pots.items() if other < pot)
        spared = min(sparing, self.pots[pot])
        end, reached = start + self.pots.pop(pot) - spared, 0
        for name, (amount, until) in self.holds.items():
            if until > self.now:
                wanted = amount - sum(size for _, size in self._kept.get(name, []))
                if (size := min(end, reached + wanted) - max(start, reached)) > 0:
                    self._kept.setdefault(name, []).append((pot, size))
                reached += wanted
        return spared

    def _draw(self, amount: int, first: Pot | None = None) -> Taken:
        taken = []
        for pot in sorted(self.pots, key=lambda pot: (pot != first, pot)):
            if share := min(amount, self.pots[pot]):
                self.pots[pot] -= share
                amount -= share
                taken.append((pot, share))
        return taken

    def _take(self, amount: int, first: Pot | None = None) -> Taken:
        taken = self._draw(amount, first)
        if short := amount - sum(size for _, size in taken):
            self._debts += not self.debt
            self.debt += short
            taken.append(((DEBT, NEVER, self._debts), short))
        return taken

    def _give(self, pot: Pot, amount: int) -> None:
        self.pots[pot] = self.pots.get(pot, 0) + amount
        for source, size in self._draw(self.debt):
            self.debt -= size
            self._repaid.append((self._debts, source, size))
        self._repaid = self._repaid[-6:]

    def _give_back(self, taken: Taken) -> None:
        for pot, amount in taken:
            self._restore(pot, amount)
        self._give(PLAIN, 0)

    def _restore(self, pot: Pot, amount: int) -> None:
        if pot[0] == DEBT:
            cancelled = min(amount, self.debt) if pot[2] == self._debts else 0
            self.debt, amount = self.debt - cancelled, amount - cancelled
            for index, (number, source, size) in reversed(list(enumerate(self._repaid))):
                if number == pot[2]:
                    self._restore(source, share := min(size, amount))
                    self._repaid[index], amount = (number, source, size - share), amount - share
            self._repaid = [repaid for repaid in self._repaid if repaid[2]]
            pot = PLAIN
        while pot in self._rooms:
            amount = min(amount, self._rooms[pot])
            self._rooms[pot] -= amount
            pot = (ALLOWANCE, _next_month(pot[1]), 0)
        if pot[1] > self.now:
            self.pots[pot] = self.pots.get(pot, 0) + amount
