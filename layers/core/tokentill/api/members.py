"""Listing an account's members, and removing one with its credentials."""

from itertools import islice

from tokentill.api.keys import revoke
from tokentill.base.errors import not_found
from tokentill.ledger.core import roster
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Action
from tokentill.ledger.core.records import member_key
from tokentill.ledger.spending import members, own_limits
from tokentill.ledger.standing.members import MemberList, exists, member_view
from tokentill.pricing.catalog.keys import MAX_SEATS
from tokentill.reports.cursors import AfterId, from_cursor, to_cursor
from tokentill.runtime.wiring import Runtime


def list_members(runtime: Runtime, account_id: str, limit: int, cursor: str | None) -> MemberList:
    listed = runtime.directory.members(account_id, from_cursor(AfterId, cursor).after, limit + 1)
    names = list(islice(listed, limit + 1))
    page = names[:limit]
    books = runtime.ledger.read(account_id, records=[member_key(name) for name in page])
    return {
        "members": [member_view(books, name) for name in page if exists(books, name)],
        "defaults": own_limits.view(books.account.member_limits, books.now),
        "next_cursor": to_cursor(AfterId(after=page[-1])) if len(names) > limit else None,
    }


def count_members(runtime: Runtime, books: Books) -> int:
    """Those that have a seat or would get one. The listing lags, and the roster does not."""
    most = MAX_SEATS + 1 if books.seats is None else books.seats
    seated = 0 if books.seats is None else roster.count(books.account.roster)
    listed = islice(runtime.directory.members(books.account_id, "", 1000), most * (seated < most))
    return max(seated, sum(1 for _ in listed))


def remove_member(runtime: Runtime, account_id: str, name: str) -> None:
    def remove(books: Books) -> None:
        if members.find(books, name) is None:
            raise not_found(f"The member {name}")
        members.remove(books, name)
        own = [key_id for key_id, member in books.account.key_members.items() if member == name]
        for key in runtime.keys.by_ids(own):
            revoke(books, key)

    runtime.keys.revoke_sessions(account_id, name)  # it may have one and never have spent
    runtime.ledger.write(account_id, Action(remove, [member_key(name)]), create=False)
    runtime.keys.forget()
