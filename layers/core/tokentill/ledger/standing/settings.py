"""What an operator sets on an account."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from tokentill.base.errors import invalid
from tokentill.ledger.allowances import periods, plans, trials, windows
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Preparing
from tokentill.ledger.spending import own_limits
from tokentill.ledger.standing.balance import BalanceView, balance_view
from tokentill.pricing.costs.price import named

_SETTINGS = {"plan", "email", "timezone", "unlimited", "monthly_quota", "cost_factor"}
_SETTINGS |= {"requests_per_minute", "seats"}
_CLEARED = {
    "email": None,
    "unlimited": False,
    "cost_factor": Decimal(1),
    "requests_per_minute": None,
}


def _settings(books: Books) -> dict[str, Any]:
    limits = own_limits.view(books.account.limits, books.now)
    return books.account.model_dump(mode="json", include=_SETTINGS) | {"limits": limits}


@dataclass
class UpdateAccount(Preparing[BalanceView]):
    """Fields left out of `changes` are kept; None clears one."""

    changes: dict[str, Any]
    admin_id: str
    _before: dict[str, Any] | None = None

    def prepare(self, books: Books, *, is_new: bool) -> None:
        account = books.account
        stranded = not books.catalogs.has_plan(account.plan)
        self._before = _settings(books) if is_new else None
        self._rescued = stranded and not is_new
        if is_new or stranded:  # a new account opens on these terms, not on the default plan's
            account.plan = self._plan(books)
        if is_new:
            account.monthly_quota = self.changes.get("monthly_quota")
            account.seats = self.changes.get("seats")
            account.timezone = self.changes.get("timezone") or "UTC"

    def run(self, books: Books) -> BalanceView:
        account, changes = books.account, self.changes
        plan = self._plan(books)
        quota = changes.get("monthly_quota", account.monthly_quota)
        before = self._before or _settings(books)
        seats = changes.get("seats", account.seats)
        if changes.get("seats") and not books.catalogs.find_plan(plan, books.version.number).seats:
            raise invalid("seats", f"the plan {plan} is not sold by the seat")
        if changes.get("seats") and account.billed_subscription and plan == account.plan:
            raise invalid("seats", "are those of the subscription. Change them with a checkout")
        if "limits" in changes:
            usual = books.catalogs.find_plan(plan, books.version.number).caps
            account.limits = own_limits.changed(books, account.limits, usual, changes["limits"])
        for name, cleared in _CLEARED.items():
            if name in changes:
                setattr(account, name, cleared if changes[name] is None else changes[name])
        if (timezone := changes.get("timezone", account.timezone) or "UTC") != account.timezone:
            periods.change_timezone(books, timezone)
            windows.bring_up_to_date(books)
        outlasts_trial = account.in_trial and "plan" in changes
        if changes_plan := (
            self._rescued
            or outlasts_trial
            or (plan, quota, seats) != (account.plan, account.monthly_quota, account.seats)
        ):
            if outlasts_trial:
                trials.stop(books)
            account.seats = seats
            plans.set_terms(books, plan, quota, self.admin_id)
        if changed := {name: v for name, v in _settings(books).items() if v != before[name]}:
            if "email" in changed:  # entries are kept for ever, and an address need not be
                changed["email"] = bool(account.email)
            details = {"admin_user_id": self.admin_id, "set": changed}
            opens_it = self._before is not None and books.entries
            if not (changes_plan or opens_it):
                books.post("account_change", details=details)
            elif opens_it or changed.keys() != {"plan"}:
                books.entries[-1].details |= details
        return balance_view(books)

    def _plan(self, books: Books) -> str:
        if "plan" not in self.changes or self.changes["plan"] == books.account.plan:
            return books.account.plan
        catalog = books.todays
        plan: str = self.changes["plan"] or catalog.default_plan
        named(catalog.plans, plan, "plan")
        return plan
