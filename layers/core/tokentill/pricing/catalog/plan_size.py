"""The most that a plan's allowances pay for, to set against its price."""

from collections.abc import Iterable
from fractions import Fraction

from tokentill.base.times import DAY
from tokentill.pricing.catalog.keys import Plan
from tokentill.pricing.catalog.scopes import UNLABELLED, Labels
from tokentill.pricing.catalog.windows import Cap, length

_MONTH = 30 * DAY


def most_per_invoice(plan: Plan, work: Labels = UNLABELLED) -> int:
    """For a customer who does only this work, and uses up every window. 0 if it is unlimited."""
    if plan.allowance is None:
        return 0
    named = (
        _within(_per_month(plan.amount_of(rule), rule.every), rule.caps, work)
        for rule in plan.rules.values()
        if rule.scope.covers(work)
    )
    month = _within(sum(named, Fraction(plan.allowance)), plan.caps.values(), work)
    return int(month) * plan.months_per_invoice


def _within(amount: Fraction, caps: Iterable[Cap], work: Labels) -> Fraction:
    bounds = (
        _per_month(cap.amount, cap.every)
        for cap in caps
        if cap.amount is not None and cap.every and cap.scope.touches(work)
    )
    return min([amount, *bounds])


def _per_month(amount: int, every: str) -> Fraction:
    return Fraction(amount) if every == "month" else Fraction(amount * _MONTH, length(every))
