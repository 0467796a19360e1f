"""Given and bought credit that ends: the notice, the end, and what a later refund needs of it."""

from tokentill.base.times import DAY, iso
from tokentill.ledger.core import moves
from tokentill.ledger.core.account import MAX_EXPIRED_PURCHASES, Account
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot
from tokentill.ledger.core.shelf import EXPIRY_NOTICE

_REFUNDABLE = 180 * DAY  # after its end: longer than a payment can be disputed


def times(account: Account) -> list[int]:
    return [(pot.ends or 0) - EXPIRY_NOTICE * _is_unwarned(pot) for pot in account.timed_pots()]


def apply_due(books: Books, catching_up_to: int) -> None:
    warned: dict[int, int] = {}
    for pot in books.account.timed_pots():
        if _is_unwarned(pot) and (ends := pot.ends or 0) - EXPIRY_NOTICE <= books.now:
            pot.is_warned = True
            warned[ends] = warned.get(ends, 0) + books.account.left_of(pot)
    for kind in ("grant", "purchase"):
        for pot in books.account.timed_pots():
            if (pot.kind == "purchase") == (kind == "purchase") and (pot.ends or 0) <= books.now:
                moves.expire(books, pot)
        books.post_if_moved("expiry", details={"expired": kind})
    for ends, amount in warned.items():
        if amount and catching_up_to < ends:
            books.announce("credits.expiring", amount=amount, expires_at=iso(ends))
    _forget(books)


def _is_unwarned(pot: Pot) -> bool:
    return pot.kind == "purchase" and not pot.is_warned


def _forget(books: Books) -> None:
    """An expired purchase is kept so that refunding it takes back only what was spent."""
    account = books.account
    expired = [p for p in account.pots if p.kind == "purchase" and p.has_ended and p.left > 0]
    for place, pot in enumerate(sorted(expired, key=lambda pot: -(pot.ends or 0))):
        if place >= MAX_EXPIRED_PURCHASES or (pot.ends or 0) + _REFUNDABLE <= books.now:
            pot.left, account.forgotten_until = 0, max(account.forgotten_until, pot.ends or 0)
