"""How much of what was spent from a purchase is still backed by its money.

Apps earn on that share alone. It is followed from the first claim on the purchase, since a charge
may be refunded later, and its credits spent again.
"""

from tokentill.ledger.core import shelf
from tokentill.ledger.core.account import MAX_BACKINGS, Backing
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Takings, total
from tokentill.ledger.core.records import Payment


def note_claim(books: Books, payment: Payment, gone: int) -> None:
    """`gone` is the credits whose money has gone back for good."""
    account, terms = books.account, payment.pot
    if not (terms and terms.kind == "purchase" and terms.number):
        return
    known, name = account.backing.pop(terms.name, None), terms.name
    taken = sum(amount for pot, amount, _ in payment.taken if pot.name == name)
    pot = shelf.find(books, terms)
    unspent = account.booked().get(name, 0) + taken - total(pot.covered)
    unspent += max(0, pot.left) if pot.has_ended else 0
    backing = Backing(payment.credits - gone, known.spent if known else payment.credits - unspent)
    if books.todays.apps and payment.taken:
        account.backing = dict([*account.backing.items(), (name, backing)][-MAX_BACKINGS:])
    _post(books, name, _void(known) if known else payment.void, backing)
    payment.void = _void(backing)


def note_spending(books: Books, sources: Takings, sign: int) -> None:
    """After a debit's entries, with 1, or a refund's, with -1. One entry for a purchase at most."""
    for name, known in list(books.account.backing.items()):
        amount = sum(amount for pot, amount in sources if pot.name == name)
        books.account.backing[name] = known._replace(spent=known.spent + sign * amount)
        _post(books, name, _void(known), books.account.backing[name])


def _void(backing: Backing) -> tuple[int, int]:
    kept, spent = backing
    return (spent - kept, spent) if spent > kept else (0, 1)


def _post(books: Books, pot: str, before: tuple[int, int], backing: Backing) -> None:
    if _void(backing) != before:
        books.post("notice", cancels=(pot, *_void(backing)))
