"""A member as it is shown, and the changes that an account's owner makes to its members."""

from typing import Annotated, NotRequired

from pydantic import Field

from tokentill.base.answers import Answer
from tokentill.base.errors import not_found
from tokentill.ledger.allowances.parts import Part, limit_in, part_of
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.core.records import Member
from tokentill.ledger.spending import members, own_allowances, own_limits, seats
from tokentill.ledger.spending.own_limits import Changes, OwnLimitViews
from tokentill.ledger.standing.limit_view import LimitView, limit_view
from tokentill.pricing.catalog.scopes import Scope


class MemberView(Answer):
    member: str
    limits: dict[str, LimitView]
    held: int
    own_limits: OwnLimitViews
    has_seat: NotRequired[Annotated[bool, Field(description="Only if the plan bounds its members")]]
    allowances: NotRequired[Annotated[list[Part], Field(description="Its seat's own")]]


class MemberDefaults(Answer):
    defaults: OwnLimitViews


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
    member = members.find(books, name) or Member()
    shown: MemberView = {
        "member": name,
        "limits": {
            cap.name: limit_view(books, cap, counter, member.counters)
            for cap, counter, _ in members.standing(books, name)
        },
        "held": members.held(books, member, Scope()),
        "own_limits": own_limits.view(member.limits, books.now),
    }
    if books.seats is not None:
        shown["has_seat"] = seats.is_seated(books, member)
    if shown.get("has_seat") and (seat := seats.seat_for(books, member)):
        rooms = own_allowances.rooms(books, seat, None)
        shown["allowances"] = [_own_part(books, seat, pot, room) for pot, room in rooms]
    return shown


def _own_part(books: Books, seat: seats.Seat, pot: Pot, room: int) -> Part:
    part, caps = part_of(books, pot, None), pot.rule.caps if pot.rule else ()
    del part["per_member"]
    part["amount"], part["usable"] = seats.share_of(books, pot), room
    part["remaining"] = own_allowances.left_of(books, seat, pot)
    if caps:
        part["limits"] = [
            limit_in(books, c, own_allowances.counter_of(books, seat, c)) for c in caps
        ]
    return part


def set_limits(books: Books, name: str, changes: Changes) -> MemberView:
    own = member.limits if (member := members.find(books, name)) else {}
    limits = own_limits.changed(books, own, members.default_caps(books), changes)
    if not exists(books, name):
        seats.require(books, member)
    members.seated(books, name).limits = limits
    return member_view(books, name)


def set_defaults(books: Books, changes: Changes) -> MemberDefaults:
    account, usual = books.account, members.ALWAYS_COUNTED
    account.member_limits = own_limits.changed(books, account.member_limits, usual, changes)
    return {"defaults": own_limits.view(account.member_limits, books.now)}
