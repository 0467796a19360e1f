"""A live hold keeps what it reserved.

Just before credit expires, what holds count on is taken from it as a debit would take it, and waits
in a pot of its own. The settle is paid from there, and the rest goes back as a refund would.
"""

from tokentill.ledger.core import moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import HELD_OVER, Pot, Source, Takings, split_off, total


def set_aside(books: Books, pot: Pot, most: int) -> None:
    """Holds count on the pots in spending order, the oldest hold first."""
    account = books.account
    if not account.holds or most <= 0 or books.unlimited:
        return
    order = account.spending_order()
    ahead = sum(account.pots.get(other, 0) for other in order[: order.index(pot)])
    for key, hold in account.holds.items():
        kept = account.held_over.get(key, [])
        wanted = hold.amount - total(kept) if hold.expires_at > books.now else 0
        covered = min(ahead, wanted)
        ahead -= covered
        if taken := moves.take_from(books, min(wanted - covered, most), [pot]):
            most -= total(taken)
            books.move(HELD_OVER, total(taken))
            account.held_over[key] = kept + taken


def draw(books: Books, key: str, amount: int) -> Takings:
    """Up to `amount` of what waits for this hold."""
    taken = split_off(books.account.held_over.get(key, []), amount)
    books.move(HELD_OVER, -total(taken))
    return taken


def let_go(books: Books, key: str) -> None:
    if kept := books.account.held_over.pop(key, None):
        books.move(HELD_OVER, -total(kept))
        moves.give_back(books, kept)
        moves.expire_lapsing(books, expired="held_over")


def reclaim(books: Books, source: Source, amount: int) -> int:
    """Takes up to `amount` from one source away from the holds, since its payment is gone."""
    left = amount
    for kept in books.account.held_over.values():
        for index, (found, size) in enumerate(kept):
            share = min(left, size) if found == source else 0
            kept[index], left = (found, size - share), left - share
    books.move(HELD_OVER, left - amount)
    return amount - left
