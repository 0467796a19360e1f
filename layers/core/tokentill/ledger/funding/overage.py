"""Overage: work that goes on past all credit, on a tab in money, up to the customer's limit.

It is no pot and no debt, so it is not in the balance and nothing repays it but an invoice. A charge
keeps a taking for it, with the tab's number, the price of a unit in `cents`, and its period's start
in `ends`.
"""

from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import Field

from tokentill.base.answers import Answer, DecimalText, Time
from tokentill.base.errors import Refusal, invalid
from tokentill.base.times import iso
from tokentill.base.values import decimal_text
from tokentill.ledger.allowances import renewals
from tokentill.ledger.core import moves
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import Pot, Taking, Takings
from tokentill.ledger.core.tabs import MAX_OPEN_INVOICES, Overage
from tokentill.pricing.costs.exact import ONE

Pause = Literal["plan_required", "subscription_unpaid", "invoice_unpaid", "payment_disputed"]

_WARNED_AT_PERCENT = 80
_VALUED_BY = 10**9  # units, whose price in whole cents is exact enough


class OverageView(Answer):
    enabled: bool
    offered: bool
    used: Annotated[int, Field(description="In this period")]
    used_cents: int
    unbilled_cents: int
    unpaid_cents: Annotated[int, Field(description="Invoiced, and not paid yet. Before tax")]
    limit_cents: int
    max_limit_cents: int
    room: Annotated[int, Field(description="How many more units the limit allows, before holds")]
    price_per_1k: DecimalText | None
    resets_at: Time
    paused_reason: Pause | None


def credit_line(books: Books) -> int:
    """How far past its credit an account may start work."""
    return renewals.advance(books) + room(books)


def room(books: Books) -> int:
    state = books.account.overage
    if state is None or not state.enabled or paused_reason(books):
        return 0
    return max(0, limit_cents(books) * ONE - state.used_money) // _rate(books)


def limit_cents(books: Books) -> int:
    state, terms = books.account.overage, books.plan.overage
    if terms is None:
        return 0
    return min(state.limit_cents, terms.most_cents) if state else terms.limit_cents


def paused_reason(books: Books) -> Pause | None:
    account, state = books.account, books.account.overage
    if state is None or not state.enabled:
        return None
    if books.plan.overage is None or account.billed_subscription is None:
        return (
            "subscription_unpaid"
            if account.subscription and account.subscription.unpaid
            else "plan_required"
        )
    if not renewals.is_paid_up(books):
        return "subscription_unpaid"
    bills = state.bills.values()
    is_late = any(bill.error_code or (bill.due_at or books.now + 1) <= books.now for bill in bills)
    if is_late or len(bills) >= MAX_OPEN_INVOICES:
        return "invoice_unpaid"
    return "payment_disputed" if account.disputes else None


def take(books: Books, short: int) -> Takings:
    """Of what credit could not pay. Allowance that a renewal is about to bring goes first."""
    state = books.account.overage
    if state is None:
        return []
    ahead = max(0, renewals.advance(books) - books.account.debt)
    if (units := min(short - ahead, room(books))) <= 0:
        return []
    rate, state.tab = _rate(books), state.tab or books.account.seq + 1
    _count(state, units, rate, in_this_period=True)
    return [Taking(Pot("overage", state.tab, cents=rate, ends=state.period_start), units)]


def units_in(takings: Takings) -> int:
    return sum(amount for terms, amount in takings if terms.kind == "overage")


def give_back(books: Books, takings: Takings) -> int:
    """Returns the units that do not come back as credit. Those that are billed already do."""
    state, without_credit = books.account.overage, 0
    for terms, units in takings:
        if state is None or terms.kind != "overage":
            continue
        rate = terms.cents or 0
        if terms.number == state.tab:
            _count(state, -units, rate, in_this_period=terms.ends == state.period_start)
        elif terms.number not in state.lost_tabs:
            moves.give(books, returned_pot(terms.number, rate), units)
            continue
        without_credit += units
    return without_credit


def returned_pot(tab: int, rate: int = 0) -> Pot:
    """No app earns on it, since its invoice may never be paid."""
    return Pot("purchase", tab, size=_VALUED_BY, cents=rate * _VALUED_BY // ONE, paid_share="0")


def warn(books: Books) -> None:
    """Once for each period and limit, after the debit's entry."""
    state = books.account.overage
    if state is None or state.is_warned or not state.used_money:
        return
    if 100 * state.used_money >= _WARNED_AT_PERCENT * (limit := limit_cents(books)) * ONE:
        state.is_warned, ends = True, iso(books.account.period.end)
        books.announce(
            "overage.near_limit",
            used_cents=state.used_money // ONE,
            limit_cents=limit,
            resets_at=ends,
        )


def configure(books: Books, changes: dict[str, Any]) -> OverageView:
    """The limit is fixed when it is first set up, so that no catalog can raise it."""
    account, terms = books.account, books.plan.overage
    enabled, limit = changes.get("enabled"), changes.get("limit_cents")
    if terms is None and (enabled or limit is not None):
        raise books.plan_required("overage", feature="overage")
    if enabled and not renewals.is_paid_up(books):
        raise Refusal("subscription_conflict", "Overage needs a subscription that is paid up.")
    if terms and limit is not None and limit > terms.most_cents:
        raise invalid("limit_cents", f"must be at most {terms.most_cents}")
    if terms and account.overage is None and (enabled or limit is not None):
        account.overage = Overage(
            limit_cents=terms.limit_cents,
            plan=account.plan,
            period_start=account.period.start,
            checked_at=books.now,
        )
    if state := account.overage:
        before = state.enabled, state.limit_cents
        state.enabled = state.enabled if enabled is None else enabled
        if limit is not None and limit != state.limit_cents:
            state.limit_cents, state.is_warned = limit, False
        if (state.enabled, state.limit_cents) != before:  # the record of what was agreed to
            agreed = {"enabled": state.enabled, "limit_cents": state.limit_cents}
            books.post("account_change", details={"set": {"overage": agreed}})
    return view(books)


def view(books: Books) -> OverageView:
    state, terms = books.account.overage or Overage(), books.plan.overage
    return {
        "enabled": state.enabled,
        "offered": terms is not None and books.account.billed_subscription is not None,
        "used": state.used,
        "used_cents": state.used_money // ONE,
        "unbilled_cents": max(0, state.unbilled // ONE),
        "unpaid_cents": sum(bill.cents for bill in state.bills.values()),
        "limit_cents": limit_cents(books),
        "max_limit_cents": terms.most_cents if terms else 0,
        "room": room(books),
        "price_per_1k": decimal_text(terms.price_per_1k) if terms else None,
        "resets_at": iso(books.account.period.end),
        "paused_reason": paused_reason(books),
    }


def _rate(books: Books) -> int:
    terms = books.plan.overage
    assert terms is not None
    return max(1, int(Fraction(terms.price_per_1k) * books.catalog.minor_units * ONE / 1000))


def _count(state: Overage, units: int, rate: int, *, in_this_period: bool) -> None:
    state.units, state.unbilled = state.units + units, state.unbilled + units * rate
    if in_this_period:
        state.used, state.used_money = state.used + units, state.used_money + units * rate
