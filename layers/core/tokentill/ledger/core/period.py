"""An account's current period, and its allowance. Only this file changes an allowance's fields."""

from tokentill.base.values import Stored


class Allowance(Stored):
    """The allowance pot always holds `left`. After a change here, `moves` brings it into line."""

    number: int = 0  # of the period
    granted: int = 0  # `carried` and `kept` included
    carried: int = 0
    kept: int = 0  # paid for, though not through the plan that the account is on
    used: int = 0
    rollover_room: int = 0  # how much more the last period could have carried into this one

    @property
    def left(self) -> int:
        return max(0, self.granted - self.used)

    @property
    def spent(self) -> int:
        return self.granted - self.left

    def use(self, amount: int) -> None:
        self.used += amount

    def set_own(self, amount: int) -> None:
        """Sets what the period gives beside what it carried or keeps. Use stays used."""
        self.granted = self.carried + self.kept + amount

    def add(self, amount: int) -> None:
        """Use under an earlier plan takes none of it."""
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
        """Of what was used in the last period, only what it would have rolled over comes back."""
        if number == self.number:
            self.used = max(0, self.used - amount)
        elif number == self.number - 1:
            rolls_over = min(amount, self.rollover_room)
            self.rollover_room -= rolls_over
            self.carried += rolls_over
            self.granted += rolls_over

    def roll_over(self, cap: int) -> dict[int, int]:
        """Becomes the next period's. Returns what lapses, by the period that gave it."""
        carried = min(self.left, cap)
        own = min(self.left - carried, self.granted - self.carried)
        lapsing = {self.number: own, self.number - 1: self.left - carried - own}
        self.number += 1
        self.granted = self.carried = carried
        self.kept, self.used, self.rollover_room = 0, 0, cap - carried
        return lapsing


class _Span(Stored):
    anchor: int
    start: int
    end: int


class Period(Allowance, _Span):
    awaiting_invoice: bool = False
    grace_until: int | None = None  # while set, the last period's remainder is still spendable
