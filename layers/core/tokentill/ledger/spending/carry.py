"""Fractions of a unit, under `rounding = "carry"`. Balances stay whole.

An account has always been charged the exact sum of its calls, rounded up once. `Account.carry` is
the difference: the part of its last unit that no call has used yet.

A charge's whole units are its own, and a refund returns them to where they came from. A unit that
pays for fractions serves many charges, so the account remembers its source, and the refund that
makes it whole again returns it. Unlimited work has a carry of its own, as nothing paid for that.
"""

from tokentill.ledger.core.account import MAX_CARRY_SOURCES, Account
from tokentill.ledger.core.pots import Taking, Takings, plain_credit, remember, split_off, total
from tokentill.ledger.core.records import Carried
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.costs.exact import ONE, rounded_up
from tokentill.pricing.costs.price import Price


def of(account: Account, unlimited: bool) -> int:
    return account.unlimited_carry if unlimited else account.carry


def due(carry: int, price: Price) -> int:
    """The whole units that work at this price takes."""
    return price.cost if price.exact is None else rounded_up(price.exact - carry)


def is_for(account: Account, work: Labels) -> bool:
    """Whether the unit that it is left from could have paid for this work."""
    if not (account.carry and account.carry_sources):
        return True
    source = account.carry_sources[-1].pot
    return source.is_even or source.fits(work)


def keep(
    account: Account, price: Price, taken: Takings, unlimited: bool
) -> tuple[Takings, Takings]:
    """Carries what is left of `taken`, which is `price.cost` units unless the work is unlimited.

    Returns the units that are the charge's own, and what paid for each part of its exact cost.
    """
    left = price.cost * ONE - price.owed
    if unlimited:
        account.unlimited_carry += left
        return [], []
    own, fraction = list(taken), price.owed % ONE
    opened = split_off(own, price.cost - price.owed // ONE)
    from_carry = min(fraction, account.carry)
    paid_by = [
        *(Taking(source, amount * ONE) for source, amount in own),
        *(Taking(source, from_carry) for source, _ in account.carry_sources[-1:]),
        *(Taking(source, fraction - from_carry) for source, _ in opened),
    ]
    account.carry += left
    remember(sources := account.carry_sources, opened, MAX_CARRY_SOURCES)
    if len(sources) > MAX_CARRY_SOURCES and sources[0].pot == plain_credit():
        del sources[0]  # what is forgotten is taken for that
    return own, paid_by


def give_back(account: Account, carried: Carried) -> tuple[int, Takings]:
    """Returns the whole units that the refund comes to, and the sources of those not its own."""
    freed, left = divmod(of(account, carried.unlimited) + carried.fraction, ONE)
    refunded = (carried.exact - carried.fraction) // ONE + freed
    if carried.unlimited:
        account.unlimited_carry = left
        return refunded, []
    account.carry = left
    sources = split_off(account.carry_sources, freed)
    if forgotten := freed - total(sources):
        sources.append(Taking(plain_credit(), forgotten))
    return refunded, sources
