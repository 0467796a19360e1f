"""The refusal for lack of credit: what ran out, and when the work could go on."""

from collections.abc import Iterator

from tokentill.base.errors import Denied
from tokentill.base.times import iso, iso_or_none
from tokentill.ledger.allowances import parts, renewals
from tokentill.ledger.core import counters, funds, pins, shelf
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, Pot
from tokentill.pricing.catalog.display import display
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.windows import Cap, in_words

_MOST_CAUSES = 4


def insufficient(books: Books, cost: int, work: Labels | None) -> Denied:
    account, catalog, available = books.account, books.catalog, books.available_for(work)
    if account.debt and available <= 0:
        message = (
            f"The balance is {display(catalog, funds.for_anything(account))}, because earlier work "
            "cost more than was left or a payment was taken back."
        )
    else:
        left = display(catalog, max(0, available))
        message = f"This needs {display(catalog, cost)}, with {left} available."
    refill = account.next_refill if renewals.will_refill(books) else None
    more = {}
    if shelf.named(account) or not account.is_even:
        free = pins.without_pins(books)
        causes = list(dict.fromkeys(_causes(free, cost, work)))[:_MOST_CAUSES]
        if refill := next_refill(free, cost, work):
            causes.append(f"There is more at {iso(refill)}.")
        message, more = " ".join([message, *causes]), {"balances": parts.parts(free, work)}
    return Denied(
        "insufficient_credits",
        message,
        current_balance=account.balance,
        available=available,
        required_cost=cost,
        next_refill_at=iso_or_none(refill),
        plan=account.plan,
        upgrade_url=catalog.links.upgrade_url,
        refill_url=catalog.links.refill_url,
        recharge_pending=account.recharge.attempt is not None,
        **more,
    )


def next_refill(books: Books, cost: int, work: Labels | None) -> int | None:
    """The first at which the work would fit, and failing that the first that brings it anything."""
    pots = [pot for pot in books.account.live_pots() if pot.pays_for(work)]
    ends = {parts.refills_at(books, pot) for pot in pots} | {books.account.next_refill}
    ends |= {counters.shown_end(books, cap.counter) for pot in pots for cap in pot.caps_on(work)}
    now = _usable_at(books, pots, work, books.now)
    later = {time: _usable_at(books, pots, work, time) for time in sorted(filter(None, ends))}
    better = [time for time, usable in later.items() if usable > now]
    enough = [time for time in better if later[time] - books.account.debt >= cost]
    return next(iter(enough or better), None)


def _usable_at(books: Books, pots: list[Pot], work: Labels | None, time: int) -> int:
    """If nothing is spent until then."""
    account, usable = books.account, 0
    has_turned = account.next_refill <= time
    for pot in pots:
        if pot.kind == "window":
            left = pot.size if (pot.ends or 0) <= time else pot.spendable
        elif pot.kind in (*MONTHLY, "month"):
            left = 0 if has_turned else pot.spendable
        else:
            left = pot.spendable if pot.ends is None or time < pot.ends else 0
        usable += _within(books, pot.caps_on(work), left, time)
    if has_turned:
        plan = renewals.next_plan(books)
        months = [rule for rule in plan.rules.values() if rule.every == "month"]
        for pot in (Pot("month", size=r.amount, allowance=r.name, rule=r) for r in months):
            usable += _within(books, pot.caps_on(work), pot.size, time) * pot.pays_for(work)
        ends = renewals.plan_ends_with_period(account)
        usable += (plan.allowance or 0) if ends else books.period_quota
    return usable


def _within(books: Books, caps: list[Cap], left: int, time: int) -> int:
    for cap in caps:
        is_reset = (counters.shown_end(books, cap.counter) or time + 1) <= time
        left = min(left, (cap.amount or 0) if is_reset else funds.room_in(books.account, cap))
    return max(0, left)


def _causes(books: Books, cost: int, work: Labels | None) -> Iterator[str]:
    account, others = books.account, []
    for pot in account.live_pots():
        amount = display(books.catalog, pot.spendable)
        if work is not None and not pot.scope.covers(work):
            others += [f"Some credit is only for {pot.scope}."] * bool(pot.spendable)
        elif pot.is_waiting and pot.spendable:
            yield f"Bought credit of {amount} needs a plan, and is kept until there is one."
        elif pot.rule and pot.size:
            rooms = {cap: funds.room_in(account, cap) for cap in pot.caps_on(work)}
            full = min(rooms, key=rooms.__getitem__, default=None)
            if full and rooms[full] < min(cost, pot.spendable):
                limit = f"{full.name} limit of {full.amount:,} {in_words(full.every)}"
                yield f"The {pot.allowance} allowance is at its {limit}."
            else:
                left = f"has {amount} left" if pot.spendable else "is used up"
                yield f"The {pot.allowance} allowance {left}."
    yield from others
