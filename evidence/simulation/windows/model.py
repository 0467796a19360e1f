"""What the documented rules say of one account. It shares no code with the service.

The rules do not fix everything: which of several holds has the credit of a window that ends, for
one. `foresees` says whether they fix a step. After one that they do not, the model's `purse` says
nothing, while its calendar, its terms and its limits stay exact.
"""

from copy import deepcopy
from dataclasses import dataclass, field

from evidence.simulation.windows.limits import ACCOUNT, Limits
from evidence.simulation.windows.meters import DAY, NEVER, Calendar, Window
from evidence.simulation.windows.purse import Bill, Credit, Purse, Taking, give_back, total
from evidence.simulation.windows.terms import DEFAULT_PLAN, Catalog, Work

Line = tuple[Work, int]
_REMEMBERED_REPAYMENTS = 6


@dataclass
class Hold:
    work: Work
    member: str
    amount: int
    expires_at: int
    claim: list[Taking] | None = None  # what a charge would have had, once anything changes
    met_a_scope: bool = False


@dataclass
class _Charge:
    bill: Bill = field(default_factory=Bill)
    counted: list[tuple[Window, int]] = field(default_factory=list)


class Model:
    def __init__(self, catalog: Catalog, now: int, zone: str) -> None:
        self.calendar = Calendar(now, zone, catalog.is_local)
        self.purse, self.limits = Purse(self.calendar), Limits(self.calendar)
        self.catalog = self.newest = catalog
        self.plan = DEFAULT_PLAN
        self.promised_until = NEVER  # while a subscriber keeps an old catalog
        self.has_spent = False
        self.holds: dict[str, Hold] = {}
        self.charges: dict[str, _Charge] = {}
        self._follow(months_too=True)

    # Which steps the rules fix

    def foresees_change(self) -> bool:
        """Of the terms, the credit or the time."""
        give_back(held := self._rehearse())
        windows = (window for taking in held for window in taking.windows)
        could_open = any(window.end == NEVER and window.every != "total" for window in windows)
        return len(self.holds) < 2 and not could_open

    def foresees_work(self, lines: list[Line] | None, settles: str | None = None) -> bool:
        """With `lines`, work that is finished, and so cannot be refused."""
        others = [hold for name, hold in self.holds.items() if name != settles]
        if any(hold.claim is not None for hold in others):
            return False
        own = self.holds.get(settles or "")
        if lines is None:
            return True
        if own and own.claim is not None:
            return all(work == own.work for work, _ in lines)
        return not others or (len(lines) == 1 and lines[0][1] <= self.available(lines[0][0], own))

    def foresees_refund(self, name: str) -> bool:
        bill, debtors = self.charges[name].bill, self.purse.debtors
        is_clear = bill not in debtors or (
            len(debtors) == 1 and bill.repayments <= _REMEMBERED_REPAYMENTS
        )
        return is_clear and not self.holds

    # Questions

    def _rehearse(self, but: Hold | None = None) -> list[Taking]:
        holds = [h for h in self.holds.values() if h.claim is None and h is not but]
        return [taking for hold in holds for taking in self.purse.take(hold.work, hold.amount)]

    def available(self, work: Work, but: Hold | None = None) -> int:
        held = self._rehearse(but)
        found = self.purse.take(work, NEVER)
        give_back(held + found)
        return total(found)

    def room(self, work: Work, member: str, *, at_most: bool = False) -> int | None:
        """A limit with a scope need not count a hold that is older than any such limit."""
        held = [
            (Work() if at_most and not hold.met_a_scope else hold.work, hold.member, hold.amount)
            for hold in self.holds.values()
        ]
        return self.limits.room(work, member, held)

    def fits_at(self, work: Work, cost: int, within: int) -> int | None:
        """When the clock alone first lets this work in."""
        later = deepcopy(self, {id(self.charges): {}, id(self.catalog): self.catalog})
        while (at := later._next_change()) <= self.calendar.now + within:
            later.wait_until(at)
            if later.available(work) >= cost:
                return at
        return None

    # Work

    def hold(self, name: str, hold: Hold) -> None:
        limits = (self.limits.in_force(owner).values() for owner in (ACCOUNT, hold.member))
        hold.met_a_scope = any(limit.scope for each in limits for limit in each)
        self.holds[name] = hold

    def release(self, name: str) -> None:
        if hold := self.holds.pop(name, None):
            give_back(hold.claim or [])
            self.purse.repay()

    def spend(self, name: str, lines: list[Line], member: str) -> None:
        """A charge, a usage event, or the settle of the hold with this name."""
        hold, charge = self.holds.pop(name, None), _Charge()
        claim = list(hold.claim or []) if hold else []
        self.charges[name], self.has_spent = charge, True
        for work, cost in lines:
            charge.counted += self.limits.count(work, member, cost)
            takings = _split_off(claim, cost)
            self.purse.book(charge.bill, takings + self._take(work, cost - total(takings)), cost)
        give_back(claim)
        self.purse.repay()

    def _take(self, work: Work, cost: int) -> list[Taking]:
        """In the usual order, unless that would take what only a hold can use."""
        usual = self.purse.take(work, cost)
        give_back(held := self._rehearse())
        if total(held) == sum(hold.amount for hold in self.holds.values() if hold.claim is None):
            return usual
        give_back(usual)
        held = self._rehearse()
        around = self.purse.take(work, cost)
        give_back(held)
        return around

    def refund(self, name: str) -> None:
        charge = self.charges.pop(name)
        for window, amount in charge.counted:
            window.free(amount)
        self.purse.refund(charge.bill)

    # Changes

    def _pin(self) -> None:
        for hold in self.holds.values():
            if hold.claim is None:
                hold.claim = self.purse.take(hold.work, hold.amount)

    def add(self, credit: Credit) -> None:
        self._pin()
        self.purse.credits.append(credit)
        self.purse.repay()

    def change_plan(self, plan: str) -> None:
        self._pin()
        self.plan = plan
        self._adopt()
        self._follow(months_too=True)

    def change_zone(self, zone: str) -> None:
        self._pin()
        self.calendar.move_to(zone, has_spent=self.has_spent)
        if not self.has_spent:
            self.purse.meters.running.clear()
            self.limits.meters.running.clear()
        self._reach(self.calendar.now)

    def publish(self, catalog: Catalog, grandfather_days: int) -> None:
        self._pin()
        self.newest = catalog
        if grandfather_days and self.plan != DEFAULT_PLAN:
            self.promised_until = self.calendar.now + grandfather_days * DAY
        else:
            self._adopt()
            self._follow(months_too=False)

    def _adopt(self) -> None:
        self.catalog, self.promised_until = self.newest, NEVER

    def _follow(self, *, months_too: bool) -> None:
        plan = self.catalog.plans[self.plan]
        self.purse.has_plan, self.limits.of_plan = self.plan != DEFAULT_PLAN, plan.limits
        self.purse.follow(plan, self.catalog, months_too=months_too)
        self.purse.repay()

    # Time

    def _next_change(self) -> int:
        expiries = (hold.expires_at for hold in self.holds.values())
        ends = (*self.calendar.ends.values(), *self.purse.meters.ends())
        return min(*ends, self.promised_until, *expiries)

    def wait_until(self, end: int) -> None:
        self._pin()
        while self.calendar.now < end:
            self._reach(min(end, self._next_change()))

    def _reach(self, now: int) -> None:
        has_period_ended = self.calendar.ends["period"] <= now
        self.calendar.reach(now)
        self.purse.meters.turn(has_period_ended)
        self.limits.meters.turn(has_period_ended)
        for name in [name for name, hold in self.holds.items() if hold.expires_at <= now]:
            give_back(self.holds.pop(name).claim or [])
        if self.promised_until <= now:
            self._adopt()
        self._follow(months_too=has_period_ended)


def _split_off(takings: list[Taking], amount: int) -> list[Taking]:
    """Removes so much from the front."""
    front = []
    while takings and amount:
        whole, windows = takings.pop(0)
        front.append(Taking(taken := min(whole, amount), windows))
        amount -= taken
        if whole > taken:
            takings.insert(0, Taking(whole - taken, windows))
    return front
