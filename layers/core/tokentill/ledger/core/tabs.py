"""What a subscriber owes for overage, as it is stored. Money is in 10^-18 of a cent."""

from typing import Literal

from tokentill.base.values import Stored
from tokentill.pricing.costs.exact import ONE

MAX_OPEN_INVOICES = 20
MAX_LOST_TABS = 50


class OverageBill(Stored):
    """A tab that has been closed, until its invoice is paid or void."""

    tab: int
    cents: int
    units: int
    started_at: int
    state: Literal["new", "sending", "open", "failed", "uncollectible"] = "new"
    invoice: str | None = None  # the one draft that may be sent for it
    error_code: str | None = None
    due_at: int | None = None  # where it is sent on terms

    @property
    def is_unsent(self) -> bool:
        return self.state in ("new", "sending")


class Overage(Stored):
    enabled: bool = False
    limit_cents: int = 0

    plan: str = ""  # the plan and the period that were last seen. A change in either bills the tab
    period_start: int = 0
    used: int = 0  # in that period
    used_money: int = 0
    is_warned: bool = False

    tab: int = 0  # the open one, by the number of the entry that opened it
    units: int = 0
    unbilled: int = 0  # below zero after a restore, until the lost work is sent again
    is_due: bool = False  # and waits for another bill to be sent

    bills: dict[str, OverageBill] = {}
    checked_at: int = 0  # Stripe has no invoice from before then that is not in the books
    lost_tabs: list[int] = []  # those that nobody paid for, so that their refunds give nothing
    written_off: int = 0

    @property
    def unsent(self) -> tuple[str, OverageBill] | None:
        return next(((name, bill) for name, bill in self.bills.items() if bill.is_unsent), None)

    def booked(self) -> dict[str, int]:
        """By the names that the journal has for it."""
        billed = sum(bill.cents for bill in self.bills.values()) * ONE
        given_up = sum(b.cents for b in self.bills.values() if b.state == "uncollectible") * ONE
        return {
            "unbilled": self.unbilled,
            "unpaid": billed - given_up,
            "written_off": self.written_off + given_up,
        }
