"""Moving an account to another plan."""

from typing import Any

from tokentill.ledger.allowances.clock import end_grace, give_quota, note_subscriber
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.records import Reason


def change_plan(books: Books, plan: str, reason: Reason = "plan_change", **details: Any) -> None:
    """Gives the plan's full allowance, less what was already used in this period."""
    account = books.account
    end_grace(books)
    previous = move_to_plan(books, plan)
    account.period.awaiting_invoice = False
    give_quota(books)
    books.post(reason, details={"plan": plan, "previous_plan": previous, **details})


def move_to_plan(books: Books, plan: str) -> str:
    previous, books.account.plan = books.account.plan, plan
    if plan != previous:
        note_subscriber(books)
    return previous
