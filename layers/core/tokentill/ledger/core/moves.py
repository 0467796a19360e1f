"""Taking from an account's pots and giving back to them."""

from collections.abc import Sequence

from tokentill.ledger.core import account as bounds
from tokentill.ledger.core.account import Repayment
from tokentill.ledger.core.books import Books, add
from tokentill.ledger.core.pots import (
    ALLOWANCE,
    CREDITS,
    DEBT,
    LAPSING,
    Pot,
    Source,
    Takings,
    total,
)


def take(books: Books, amount: int, first: Sequence[Pot] = ()) -> Takings:
    """Takes in spending order, after the pots in `first`. A shortfall becomes debt."""
    account = books.account
    sources = take_from(books, amount, [*first, *account.spending_order()])
    if shortfall := amount - total(sources):
        if not account.debt:
            account.debt_number += 1
        books.move(DEBT, -shortfall)
        sources.append((Source.numbered(DEBT, account.debt_number), shortfall))
    return sources


def take_from(books: Books, amount: int, pots: Sequence[Pot]) -> Takings:
    """Takes what these pots have, up to `amount`."""
    account, sources = books.account, []
    for pot in pots:
        if share := min(amount, account.pots.get(pot, 0)):
            books.move(pot, -share)
            amount -= share
            source = Source(pot)
            if pot == ALLOWANCE:
                account.period.use(share)
                source = Source.numbered(pot, account.period.number)
            sources.append((source, share))
    return sources


def give(books: Books, pot: Pot, amount: int) -> None:
    books.move(pot, amount)
    _pay_debt(books)


def fill_allowance(books: Books) -> None:
    """Brings the pot into line with a period that has been given more, or less."""
    change = _allowance_owed(books)
    note_lapsed(books, books.account.period.number, -change)
    give(books, ALLOWANCE, change)


def give_back(books: Books, sources: Takings) -> None:
    """Returns amounts to where they came from. After posting that, call `expire_lapsing`."""
    for source, amount in sources:
        _return(books, source, amount)
    _pay_debt(books)


def expire_lapsing(books: Books, **details: str) -> None:
    books.move(LAPSING, -books.account.pots.get(LAPSING, 0))
    books.post_if_moved("expiry", details=details)


def note_lapsed(books: Books, period_number: int, amount: int) -> None:
    """Remembers unspent allowance, so that refunding its invoice does not turn it into debt."""
    account = books.account
    if account.subscription or period_number <= account.last_subscribed_period:
        add(account.lapsed, period_number, amount)
        oldest = account.period.number - bounds.MAX_LAPSED_PERIODS
        account.lapsed = {n: left for n, left in account.lapsed.items() if n > oldest and left > 0}


def purchase_pot(books: Books, pot: Pot) -> Pot:
    """Past the bound, a purchase joins the plain credits: as good, but it earns no markup."""
    account = books.account
    has_room = pot in account.pots or len(account.purchased_pots()) < bounds.MAX_PURCHASE_POTS
    return pot if has_room else CREDITS


def _allowance_owed(books: Books) -> int:
    return books.account.period.left - books.account.pots.get(ALLOWANCE, 0)


def _pay_debt(books: Books) -> None:
    account = books.account
    if not account.debt:
        return
    for source, amount in take_from(books, account.debt, account.spending_order()):
        books.move(DEBT, amount)
        account.repayments.append(Repayment(account.debt_number, source, amount))
    del account.repayments[: -bounds.MAX_REPAYMENTS]


def _return(books: Books, source: Source, amount: int) -> None:
    pot = source.pot
    if pot == ALLOWANCE:
        books.account.period.give_back(source.number, amount)
        books.move(ALLOWANCE, kept := _allowance_owed(books))
        books.move(LAPSING, amount - kept)
        note_lapsed(books, source.number, amount - kept)
    elif pot == DEBT:
        _return_debt(books, source.number, amount)
    elif pot.expires_at:
        books.move(_expiring_pot(books, pot), amount)
    else:
        books.move(purchase_pot(books, pot) if pot.purchase_seq else pot, amount)


def _expiring_pot(books: Books, pot: Pot) -> Pot:
    if pot.expires_at <= books.now:
        return LAPSING
    live = books.account.expiring_pots()
    if pot in live or len(live) < bounds.MAX_EXPIRING_GRANTS:
        return pot
    return next((other for other in live if other.expires_at >= pot.expires_at), live[-1])


def _return_debt(books: Books, debt_number: int, amount: int) -> None:
    """Cancels the debt; what has been repaid of it goes back to whatever repaid it."""
    account = books.account
    if debt_number == account.debt_number:
        cancelled = min(amount, account.debt)
        books.move(DEBT, cancelled)
        amount -= cancelled
    kept: list[Repayment] = []
    for repayment in reversed(account.repayments):
        share = min(amount, repayment.amount) if repayment.debt_number == debt_number else 0
        if share:
            _return(books, repayment.source, share)
            amount -= share
        if repayment.amount > share:
            kept.insert(0, repayment._replace(amount=repayment.amount - share))
    account.repayments = kept
    books.move(CREDITS, amount)  # repaid longer ago than the account remembers
