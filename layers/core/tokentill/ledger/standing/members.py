"""A member as it is shown, and the changes that an account's owner makes to its members."""

from collections.abc import Mapping

from tokentill.base.answers import Answer
from tokentill.base.errors import not_found
from tokentill.ledger.core import counters
from tokentill.ledger.core.books import Books
from tokentill.ledger.spending import members
from tokentill.ledger.standing.limit_view import LimitView, limit_view
from tokentill.pricing.catalog.keys import LimitName

Changes = Mapping[LimitName, int | None] | None


class MemberView(Answer):
    member: str
    limits: dict[str, LimitView]
    held: int
    own_limits: dict[LimitName, int]


class MemberDefaults(Answer):
    defaults: dict[LimitName, int]


class MemberList(MemberDefaults):
    members: list[MemberView]
    next_cursor: str | None


def exists(books: Books, name: str) -> bool:
    return (member := members.find(books, name)) is not None and not member.is_removed


def existing_view(books: Books, name: str) -> MemberView:
    if not exists(books, name):
        raise not_found(f"The member {name}")
    return member_view(books, name)


def member_view(books: Books, name: str) -> MemberView:
    member, limits, held = members.find(books, name), {}, 0
    for limit, bound, counter, reserved in members.standing(books, name):
        repriced = member and member.counters.get(counters.repriced_counter(limit))
        limits[str(limit)] = limit_view(books, bound, counter, repriced.used if repriced else 0)
        held = reserved
    own = member.limits if member else {}
    return {"member": name, "limits": limits, "held": held, "own_limits": own}


def set_limits(books: Books, name: str, changes: Changes) -> MemberView:
    member = members.for_writing(books, name)
    member.limits = members.changed(member.limits, changes)
    return member_view(books, name)


def set_defaults(books: Books, changes: Changes) -> MemberDefaults:
    books.account.member_limits = members.changed(books.account.member_limits, changes)
    return {"defaults": books.account.member_limits}
