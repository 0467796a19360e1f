"""Finding an account's pots: the ones that pay for some work, and the one that has some terms."""

from dataclasses import replace

from tokentill.base.times import DAY
from tokentill.ledger.core import account as bounds
from tokentill.ledger.core.account import Account
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, NAMED, Pot
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels

EXPIRY_NOTICE = 7 * DAY


def choose(account: Account, work: Labels = UNLABELLED) -> list[Pot]:
    """The pots that may pay for a piece of work, in the order in which they do."""
    return [pot for pot in account.live_pots() if pot.pays_for(work)]


def month(books: Books, number: int | None = None) -> Pot:
    """A period's own allowance, by default the running one's."""
    return find(books, Pot("allowance", books.account.period.number if number is None else number))


def running(account: Account) -> list[Pot]:
    """The running period's allowance, what rolled over into it, and what it keeps."""
    return [pot for pot in account.live_pots() if pot.kind in MONTHLY]


def allowance_of(account: Account) -> tuple[int, int]:
    """What is left of the plan's `allowance`, and how much that was."""
    pots = [pot for pot in account.live_pots() if pot.kind in (*MONTHLY, "trial")]
    return sum(pot.spendable for pot in pots), max(0, sum(pot.size for pot in pots))


def named(account: Account) -> list[Pot]:
    """The running windows of named allowances."""
    return [pot for pot in account.pots if pot.allowance and account.is_live(pot)]


def find(books: Books, terms: Pot, coming: int = 0) -> Pot:
    """The pot with these terms, made if need be. `coming` is what is about to be put in it."""
    account = books.account
    is_past = terms.kind in MONTHLY and terms.number < account.period.number
    if is_past:  # a period's pots become one when it ends
        terms = Pot("allowance", terms.number)
    if found := _with_key(account, terms):
        return month(books, found.number) if found.kind == "trial" and found.rolls else found
    pot = terms.terms()
    if terms.kind == "trial":
        pot.has_ended = not account.in_trial
    elif terms.kind in NAMED:  # only the clock opens a window
        pot.has_ended = terms.kind == "window" or terms.number < account.period.number
    else:
        pot.is_waiting = pot.needs_plan and books.is_on_default_plan
        pot.is_warned = pot.kind == "purchase" and 0 < (pot.ends or 0) <= books.now + EXPIRY_NOTICE
        pot.has_ended = is_past or (terms.kind not in MONTHLY and 0 < (pot.ends or 0) <= books.now)
    if terms.kind in MONTHLY and terms.number == account.period.number:
        pot.ends = account.period.grace_until
    if coming and not pot.has_ended and is_full(account, pot):
        return _merged(account, pot, coming)
    account.pots.append(pot)
    return pot


def is_full(account: Account, pot: Pot) -> bool:
    if pot.kind == "purchase":
        return _others_like(account, pot) >= bounds.MAX_PURCHASE_POTS
    has_terms = pot.kind == "grant" and bool(pot.ends or pot.number)
    return has_terms and _others_like(account, pot) >= bounds.MAX_EXPIRING_GRANTS


def _with_key(account: Account, terms: Pot) -> Pot | None:
    key = terms.key
    return next((p for p in account.pots if p.kind == terms.kind and p.key == key), None)


def _others_like(account: Account, pot: Pot) -> int:
    pinned = (terms for takings in account.pinned.values() for terms, _ in takings)
    in_use = (*(p for p in account.pots if p.spendable), *pinned)
    return len({p.name for p in in_use if p.kind == pot.kind} - {pot.name, "c"})


def _merged(account: Account, pot: Pot, coming: int) -> Pot:
    """Past the bound, credit with like terms shares a pot, which sums what was paid for it.

    No app earns on that pot, since a refund of one of its payments could not cancel the earnings.
    """
    cents = None if pot.cents is None else round(pot.cents * coming / max(1, pot.size))
    shared = replace(pot, number=0, size=0, cents=0, paid_share="0")
    if (found := _with_key(account, shared)) is None:
        ending = [p for p in account.timed_pots() if p.kind == pot.kind and p.spendable]
        alike = [p for p in ending if (p.scope, p.needs_plan) == (pot.scope, pot.needs_plan)]
        if pot.ends and alike and len(ending) >= bounds.MAX_ENDS:
            return next((p for p in alike if (p.ends or 0) >= pot.ends), alike[-1])
        account.pots.append(found := shared)
    found.size += coming
    found.cents = None if cents is None or found.cents is None else found.cents + cents
    return found
