"""A trial with no card: a plan and a pot for a time, on top of the periods that run anyway."""

from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import DAY, iso
from tokentill.ledger.allowances import plans
from tokentill.ledger.core import moves, shelf
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot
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
    ends = books.now + plan.trial_days * DAY
    account.trial, account.trial_span = "running", (books.now, ends)
    moves.give(books, Pot("trial", ends=ends), plan.trial_quota or 0)
    plans.change_plan(books, plan_id, trial=True)


def ends_at(account: Account) -> int | None:
    return account.trial_span[1] if account.trial_span else None


def notice_at(account: Account) -> int | None:
    if account.trial_span is None or account.trial != "running":
        return None
    start, end = account.trial_span
    return end - min(_NOTICE, (end - start) // 2)


def give_notice(books: Books, catching_up_to: int) -> None:
    account = books.account
    account.trial, end = "ending", ends_at(account) or 0
    if catching_up_to < end:
        books.announce("trial.ending", plan=account.plan, ends_at=iso(end))


def end(books: Books) -> None:
    stop(books)
    books.post_if_moved("expiry", details={"expired": "allowance"})
    plans.change_plan(books, books.default_plan, trial=True)


def stop(books: Books, *, for_a_subscription: bool = False) -> None:
    """For a subscription, what is left of it counts as the running period's, and so do refunds."""
    if not books.account.in_trial:
        return
    moves.expire(books, pot := shelf.find(books, Pot("trial")))
    books.account.trial, books.account.trial_span = "over", None
    if for_a_subscription:
        (own := shelf.month(books)).left += pot.left
        pot.left, pot.number, pot.rolls = 0, own.number, 1
