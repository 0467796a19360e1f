"""Credits that an operator gives, or takes away."""

from dataclasses import dataclass

from tokentill.base.answers import Answer
from tokentill.base.errors import invalid
from tokentill.ledger.core import moves, shelf
from tokentill.ledger.core.account import MAX_EXPIRING_GRANTS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Once
from tokentill.ledger.core.pots import Pot, plain_credit
from tokentill.ledger.core.records import request_key


class Granted(Answer):
    granted: int
    previous_balance: int
    current_balance: int
    available: int


def granted(books: Books, amount: int) -> Granted:
    balance = books.account.balance
    return {
        "granted": amount,
        "previous_balance": balance - amount,
        "current_balance": balance,
        "available": books.available,
    }


@dataclass
class Grant(Once[Granted]):
    step = "grant"

    request_id: str
    amount: int
    reason: str
    expires_at: int | None
    admin_id: str
    fingerprint: str

    def __post_init__(self) -> None:
        self.key = request_key(self.request_id)

    def run(self, books: Books) -> Granted:
        books.ensure_room(self.amount)
        if self.amount < 0:
            moves.spend(books, -self.amount, first=[shelf.find(books, plain_credit())])
        else:
            moves.give(books, pot_for(books, self.expires_at), self.amount)
        details = {
            "request_id": self.request_id,
            "admin_user_id": self.admin_id,
            "reason": self.reason,
        }
        books.post("manual_adjustment", details=details)
        books.record(request_key(self.request_id)).permanent = True
        return granted(books, self.amount)


def pot_for(books: Books, expires_at: int | None) -> Pot:
    """For credit that the next entry gives."""
    if expires_at is None:
        return plain_credit()
    if expires_at <= books.now:
        raise invalid("expires_at", "must be in the future")
    pot, live = Pot("grant", books.account.seq + 1, ends=expires_at), books.account.timed_pots()
    if shelf.is_full(books.account, pot) and not any(p.ends == expires_at for p in live):
        problem = f"the account already has {MAX_EXPIRING_GRANTS} expiring grants; leave it out"
        raise invalid("expires_at", problem)
    return pot
