"""How much of what was spent from a purchase is still backed by its money.

Apps earn on that share alone. It is followed from the first claim on the purchase, since a charge
may be refunded later, and its credits spent again.
"""

from tokentill.ledger.core.account import MAX_BACKINGS, Backing
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot, Takings
from tokentill.ledger.core.records import Payment


def note_claim(books: Books, payment: Payment, gone: int) -> None:
    """`gone` is the credits whose money has gone back for good."""
    account, pot = books.account, payment.pot
    if not (pot and pot.purchase_seq):
        return
    known = account.backing.pop(pot, None)
    unspent = account.pots.get(pot, 0) + sum(n for s, n in payment.taken[0] if s.pot == pot)
    backing = Backing(payment.credits - gone, known.spent if known else payment.credits - unspent)
    if books.todays.apps and payment.taken[0]:
        account.backing = dict([*account.backing.items(), (pot, backing)][-MAX_BACKINGS:])
    _post(books, pot, _void(known) if known else payment.void, backing)
    payment.void = _void(backing)


def note_spending(books: Books, sources: Takings, sign: int) -> None:
    """After a debit's entry, with 1, or a refund's, with -1."""
    for source, amount in sources if books.account.backing else ():
        if known := books.account.backing.get(pot := source.pot):
            books.account.backing[pot] = known._replace(spent=known.spent + sign * amount)
            _post(books, pot, _void(known), books.account.backing[pot])


def _void(backing: Backing) -> tuple[int, int]:
    kept, spent = backing
    return (spent - kept, spent) if spent > kept else (0, 1)


def _post(books: Books, pot: Pot, before: tuple[int, int], backing: Backing) -> None:
    if _void(backing) != before:
        books.post("notice", cancels=(pot, *_void(backing)))
