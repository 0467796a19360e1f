"""Listing and searching accounts."""

from tokentill.base.answers import Answer
from tokentill.reports.cursors import AfterId, from_cursor, to_cursor
from tokentill.runtime.wiring import Runtime
from tokentill.store.directory import Listed

MAX_ACCOUNTS_SEARCHED = 20_000  # in one call; a page may end early, with a cursor


class ListedAccount(Answer):
    account: str
    plan: str
    email: str | None
    current_balance: int | None


class AccountList(Answer):
    accounts: list[ListedAccount]
    next_cursor: str | None


def search_accounts(
    runtime: Runtime, text: str, plan: str | None, limit: int, cursor: str | None
) -> AccountList:
    """`text` is looked for anywhere in the id and the email, ignoring case."""
    after, page_size = from_cursor(AfterId, cursor).after, None if text or plan else limit + 1
    found: list[Listed] = []
    next_cursor = None
    for searched, listed in enumerate(runtime.directory.accounts(after, page_size)):
        matches = text.casefold() in f"{listed.account}\n{listed.email or ''}".casefold()
        matches = matches and plan in (None, listed.plan)
        if searched == MAX_ACCOUNTS_SEARCHED or (matches and len(found) == limit):
            next_cursor = to_cursor(AfterId(after=after))
            break
        after = listed.account
        if matches:
            found.append(listed)
    balances = runtime.ledger.balances([listed.account for listed in found])
    return {
        "accounts": [
            {"account": id, "plan": plan, "email": email, "current_balance": balances.get(id)}
            for id, plan, email in found
        ],
        "next_cursor": next_cursor,
    }
