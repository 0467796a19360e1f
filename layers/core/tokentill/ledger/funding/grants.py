"""Credits that an operator gives, or takes away."""

from dataclasses import dataclass, field

from tokentill.base.answers import Answer
from tokentill.base.errors import invalid
from tokentill.ledger.core import moves, shelf, takings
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
    needs_plan: bool = False
    paid_cents: int | None = None

    def __post_init__(self) -> None:
        self.key = request_key(self.request_id)

    def run(self, books: Books) -> Granted:
        books.ensure_room(self.amount)
        if self.amount < 0 and (self.scope or self.needs_plan):
            _take_with_terms(books, self.scope, self.needs_plan, -self.amount)
        elif self.amount < 0:
            moves.spend(books, -self.amount, first=[shelf.find(books, plain_credit())])
        else:
            pot = pot_for(books, self.expires_at, self.scope, needs_plan=self.needs_plan)
            if self.paid_cents:
                pot.kind, pot.number = "purchase", books.account.seq + 1
                pot.size, pot.cents = self.amount, self.paid_cents
            moves.give(books, pot, self.amount)
        details = {
            "request_id": self.request_id,
            "admin_user_id": self.admin_id,
            "reason": self.reason,
        }
        terms = {**self.scope.view(), **({"needs_plan": True} if self.needs_plan else {})}
        paid = {"paid_cents": self.paid_cents} if self.paid_cents else {}
        books.post("manual_adjustment", details={**details, **terms, **paid})
        books.record(request_key(self.request_id)).permanent = True
        return granted(books, self.amount)


def _take_with_terms(books: Books, scope: Scope, needs_plan: bool, amount: int) -> None:
    """A debt has no terms, so no more can be taken than there is."""
    given = (pot for pot in books.account.live_pots() if pot.kind == "grant")
    pots = [pot for pot in given if (pot.scope, pot.needs_plan) == (scope, needs_plan)]
    if (left := sum(pot.spendable for pot in pots)) < amount:
        raise invalid("amount", f"is more than the {left:,} of given credit that has these terms")
    takings.draw(pots, amount)


def pot_for(books: Books, expires_at: int | None, scope: Scope, *, needs_plan: bool = False) -> Pot:
    """For credit that the next entry gives."""
    if expires_at is None and not (scope or needs_plan):
        return plain_credit()
    if expires_at is not None and expires_at <= books.now:
        raise invalid("expires_at", "must be in the future")
    pot, live = Pot("grant", books.account.seq + 1, ends=expires_at), books.account.timed_pots()
    pot.models, pot.operations = list(scope.models), list(scope.operations)
    pot.needs_plan = needs_plan
    scopes = {p.scope for p in books.account.pots if p.kind == "grant" and p.spendable and p.scope}
    if scope and len(scopes - {scope}) >= MAX_SCOPED_GRANTS:
        problem = f"the account already has given credit with {MAX_SCOPED_GRANTS} other scopes"
        raise invalid("models" if scope.models else "operations", problem)
    if shelf.is_full(books.account, pot) and not any(p.ends == expires_at for p in live):
        problem = f"the account already has {MAX_EXPIRING_GRANTS} expiring grants; leave it out"
        raise invalid("expires_at", problem)
    return pot
