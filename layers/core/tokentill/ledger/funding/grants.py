"""Credits that an operator gives, or takes away."""

from dataclasses import dataclass, field

from tokentill.base.answers import Answer
from tokentill.base.errors import invalid
from tokentill.ledger.core import moves, shelf
from tokentill.ledger.core.account import MAX_EXPIRING_GRANTS, MAX_SCOPED_GRANTS
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.command import Once
from tokentill.ledger.core.pots import Pot, plain_credit
from tokentill.ledger.core.records import request_key
from tokentill.pricing.catalog.scopes import Scope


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
    scope: Scope = field(default_factory=Scope)

    def __post_init__(self) -> None:
        self.key = request_key(self.request_id)

    def run(self, books: Books) -> Granted:
        books.ensure_room(self.amount)
        if self.amount < 0 and self.scope:
            _take_scoped(books, self.scope, -self.amount)
        elif self.amount < 0:
            moves.spend(books, -self.amount, first=[shelf.find(books, plain_credit())])
        else:
            moves.give(books, pot_for(books, self.expires_at, self.scope), self.amount)
        details = {
            "request_id": self.request_id,
            "admin_user_id": self.admin_id,
            "reason": self.reason,
        }
        books.post("manual_adjustment", details={**details, **self.scope.view()})
        books.record(request_key(self.request_id)).permanent = True
        return granted(books, self.amount)


def _take_scoped(books: Books, scope: Scope, amount: int) -> None:
    """A debt has no scope, so no more can be taken than there is."""
    pots = [p for p in books.account.live_pots() if p.kind == "grant" and p.scope == scope]
    if (left := sum(pot.spendable for pot in pots)) < amount:
        raise invalid("amount", f"is more than the {left:,} of given credit that has this scope")
    moves.draw(pots, amount)


def pot_for(books: Books, expires_at: int | None, scope: Scope) -> Pot:
    """For credit that the next entry gives."""
    if expires_at is None and not scope:
        return plain_credit()
    if expires_at is not None and expires_at <= books.now:
        raise invalid("expires_at", "must be in the future")
    pot, live = Pot("grant", books.account.seq + 1, ends=expires_at), books.account.timed_pots()
    pot.models, pot.operations = list(scope.models), list(scope.operations)
    scopes = {p.scope for p in books.account.pots if p.kind == "grant" and p.spendable and p.scope}
    if scope and len(scopes - {scope}) >= MAX_SCOPED_GRANTS:
        problem = f"the account already has given credit with {MAX_SCOPED_GRANTS} other scopes"
        raise invalid("models" if scope.models else "operations", problem)
    if shelf.is_full(books.account, pot) and not any(p.ends == expires_at for p in live):
        problem = f"the account already has {MAX_EXPIRING_GRANTS} expiring grants; leave it out"
        raise invalid("expires_at", problem)
    return pot
