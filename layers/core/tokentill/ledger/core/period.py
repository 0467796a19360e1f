"""An account's current period, and its allowance. Only this file changes an allowance's fields."""

from typing import NamedTuple

from tokentill.base.values import MAX_AMOUNT, Stored

_CLOSED_KEPT = 3  # a charge can be refunded for 36 days


class Closed(NamedTuple):
    """What a period would have done with more allowance left."""

    short: int  # this much would have made no difference
    room: int  # and this much more would have been carried on


class Allowance(Stored):
    """The allowance pot always holds `left`. After a change here, `moves` brings it into line."""

    number: int = 0  # of the period
    granted: int = 0  # `carried` and `kept` included
    carried: int = 0
    kept: int = 0  # paid for, though not through the plan that the account is on
    used: int = 0
    paid: int = 0  # what was paid for, while an admin's quota or plan stands in for it
    carry: int = 0  # to roll over whatever the cap, since the period was cut short
    overused: int = 0  # under an earlier plan, and no longer counted in `used`
    closed: list[Closed] = []  # the periods before this, as far back as a refund could roll over
    rollover_room: int = 0  # format 1 only: the last period's `Closed.room`

    @property
    def left(self) -> int:
        return max(0, self.granted - self.used)

    @property
    def spent(self) -> int:
        return self.granted - self.left

    @property
    def own(self) -> int:
        return self.granted - self.carried - self.kept

    def use(self, amount: int) -> None:
        self.used += amount

    def set_own(self, amount: int) -> None:
        """Sets what the period gives beside what it carried or keeps. Use stays used."""
        self.granted = self.carried + self.kept + amount

    def add_paid(self, amount: int) -> None:
        self.paid = max(0, self.paid + amount)

    def take_paid(self) -> int:
        paid, self.paid = self.paid, 0
        return paid

    def carry_what_is_left(self) -> None:
        self.carry = self.left

    def add(self, amount: int) -> None:
        """Use under an earlier plan takes none of it."""
        self.overused += self.used - self.spent
        self.used = self.spent
        self.granted += amount

    def keep(self, amount: int) -> None:
        """As `add`, and no change of plan takes it away."""
        self.add(amount)
        self.kept += amount

    def cut_to(self, most: int) -> None:
        self.granted -= max(0, self.left - most)
        self.carried = min(self.carried, self.granted)
        self.kept = min(self.kept, self.granted - self.carried)

    def give_back(self, number: int, amount: int) -> None:
        """Of what was used in an earlier period, only what would have rolled over comes back."""
        if number == self.number:
            absorbed = min(amount, self.overused)
            self.overused -= absorbed
            self.used = max(0, self.used - (amount - absorbed))
        elif 0 < (age := self.number - number) <= len(closed := self._closed()):
            for index in range(-age, 0):
                short, room = closed[index]
                absorbed = min(amount, short)
                amount = min(amount - absorbed, room)
                closed[index] = Closed(short - absorbed, room - amount)
            self.carried += amount
            self.granted += amount

    def roll_over(self, cap: int, replaced_by: int | None = None) -> dict[int, int]:
        """Becomes the next period's. Returns what lapses, by the period that gave it.

        With `replaced_by`, the period is cut short, and anything left beyond that would be carried.
        """
        carried = min(self.left, cap)
        own = min(self.left - carried, self.granted - self.carried)
        lapsing = {self.number: own, self.number - 1: self.left - carried - own}
        short, room = self.overused + self.used - self.spent, cap - carried
        if replaced_by is not None and not room:
            short, room = short + max(0, carried + replaced_by - self.left), MAX_AMOUNT
        self.closed = [*self._closed(), Closed(short, room)][-_CLOSED_KEPT:] if room else []
        self.number += 1
        self.granted = self.carried = carried
        self.kept = self.used = self.overused = self.rollover_room = 0
        self.paid = self.carry = 0
        return lapsing

    def _closed(self) -> list[Closed]:
        if self.rollover_room:
            self.closed, self.rollover_room = [Closed(0, self.rollover_room)], 0
        return self.closed


class _Span(Stored):
    anchor: int
    start: int
    end: int


class Period(Allowance, _Span):
    on_time_end: int | None = None  # when it would end had its kind never changed, if sooner
    awaiting_invoice: bool = False
    grace_until: int | None = None  # while set, the last period's remainder is still spendable
