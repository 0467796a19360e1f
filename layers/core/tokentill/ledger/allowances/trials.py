"""A trial with no card: one period on a plan, once for an account."""

from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import DAY, iso
from tokentill.ledger.allowances import paid, periods, plans
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books
from tokentill.pricing.costs.price import named

_NOTICE = 3 * DAY


def obstacle(books: Books) -> str | None:
    """Why the account cannot start one."""
    account = books.account
    if account.trial:
        return "The account has had its trial."
    if account.subscription or account.plan != books.default_plan:
        return "Only an account on the default plan, with no subscription, can start a trial."
    return None


def start(books: Books, plan_id: str) -> None:
    """Asking again for the trial that is running changes nothing."""
    account = books.account
    if account.in_trial and account.plan == plan_id:
        return
    plan = named(books.todays.plans, plan_id, "plan")
    if plan.trial_days is None:
        raise invalid("plan", f"{plan_id} has no trial; give it trial_days in the catalog")
    if cause := obstacle(books):
        raise Refusal("trial_unavailable", cause)
    periods.restart(books, books.now + plan.trial_days * DAY, plan.trial_quota or 0)
    account.trial = "running"
    plans.change_plan(books, plan_id, trial=True)
    paid.give_due(books)
    books.post_if_moved("subscription_refill", details={"plan": plan_id})


def notice_at(account: Account) -> int | None:
    period = account.period
    ahead = min(_NOTICE, (period.end - period.start) // 2)
    return period.end - ahead if account.trial == "running" else None


def give_notice(books: Books, *, too_late: bool) -> None:
    account = books.account
    account.trial = "ending"
    if not too_late:
        books.announce("trial.ending", plan=account.plan, ends_at=iso(account.period.end))


def end(books: Books) -> None:
    """Before its period is closed, so that the trial plan's rollover does not apply."""
    books.account.trial = "over"
    previous = plans.move_to_plan(books, books.default_plan)
    details = {"plan": books.account.plan, "previous_plan": previous, "trial": True}
    books.post("plan_change", details=details)
