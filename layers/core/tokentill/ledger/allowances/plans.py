"""Moving an account to another plan."""

from typing import Any

from tokentill.ledger.allowances import named_months, periods, windows
from tokentill.ledger.core.books import Books


def change_plan(books: Books, plan: str, **details: Any) -> None:
    """Gives the plan's full allowance, less what was already used in this period."""
    account, period = books.account, books.account.period
    periods.end_grace(books)
    previous, account.plan = account.plan, plan
    if plan != previous:
        note_subscriber(books)
    period.awaiting_invoice &= account.billed_subscription is not None
    with windows.together(books):
        if not period.awaiting_invoice and books.now < period.end:
            periods.give_quota(books)
            if plan != previous or not account.in_trial:
                named_months.set_sizes(books)
        windows.follow(books)
    books.post("plan_change", details={"plan": plan, "previous_plan": previous, **details})


def set_terms(books: Books, plan: str, quota: int | None, admin_id: str) -> None:
    """What a subscriber paid for is remembered, and comes back with its plan and no quota."""
    account = books.account
    periods.end_grace(books)
    if account.subscription and plan != account.plan:
        account.subscription.unpaid = False
    account.monthly_quota = quota
    change_plan(books, plan, admin_user_id=admin_id)


def note_subscriber(books: Books) -> None:
    """Taking up a plan is done at today's prices, which a later version may then grandfather."""
    version = books.todays_version
    on_default = books.account.plan == version.catalog.default_plan
    subscribed = books.account.billed_subscription or not on_default
    books.account.subscribed_under = version.number if subscribed else None
