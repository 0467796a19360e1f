"""An app earns its markup on what money paid for, so free credits cannot be cashed."""

from decimal import Decimal
from fractions import Fraction

from tokentill.ledger.core.books import add
from tokentill.ledger.core.pots import Takings
from tokentill.ledger.core.records import Earned
from tokentill.pricing.costs.exact import ONE
from tokentill.pricing.costs.price import Price

_PLACES = 9  # of what a carried cost earns


def earned_on(price: Price, paid_by: Takings) -> Earned:
    """`paid_by` is in exact amounts. What is earned is rounded down."""
    is_carried = price.exact is not None
    markup = Fraction(price.exact_markup * 10**_PLACES, ONE) if is_carried else price.markup
    earned: dict[str, int] = {}
    purchased: Fraction | int = 0
    for source, amount in paid_by if markup else ():
        if source.earning_share:
            purchased += amount * source.earning_share
            add(earned, source.name, markup * purchased // price.owed - sum(earned.values()))
    return {pot: Decimal(n).scaleb(-_PLACES) if is_carried else n for pot, n in earned.items()}
