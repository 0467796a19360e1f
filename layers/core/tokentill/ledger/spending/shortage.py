"""The refusal for lack of credit: what ran out, and when the work could go on."""

from collections.abc import Iterator

from tokentill.base.errors import Denied
from tokentill.base.times import iso, iso_or_none
from tokentill.ledger.allowances import parts, renewals
from tokentill.ledger.core import counters, funds, pins, shelf
from tokentill.ledger.core.books import Books
from tokentill.ledger.core.pots import MONTHLY, Pot
from tokentill.ledger.funding import overage
from tokentill.ledger.spending import own_allowances
from tokentill.ledger.spending.seats import Seat
from tokentill.pricing.catalog.display import display, display_cents
from tokentill.pricing.catalog.scopes import Labels
from tokentill.pricing.catalog.windows import Cap, in_words

_MOST_CAUSES = 4
_PAUSES = {
    "plan_required": "the plan does not have it",
    "subscription_unpaid": "the subscription's renewal is unpaid",
    "invoice_unpaid": "an invoice for it is unpaid",
    "payment_disputed": "a payment is disputed",
}


def insufficient(books: Books, cost: int, work: Labels | None, seat: Seat | None) -> Denied:
    account, catalog = books.account, books.catalog
    available = own_allowances.available(books, seat, work)
    if account.debt and available <= 0:
        message = (
            f"The balance is {display(catalog, funds.for_anything(account))}, because earlier work "
            "cost more than was left or a payment was taken back."
        )
    else:
        left = display(catalog, max(0, available))
        message = f"This needs {display(catalog, cost)}, with {left} available."
    refill = account.next_refill if renewals.will_refill(books) else None
    more: dict[str, object] = {}
    if shelf.named(account) or not account.is_even:
        free = pins.without_pins(books)
        own = dict(_own_causes(free, cost, work, seat)) if seat else {}
        causes = list(dict.fromkeys((*own, *_causes(free, cost, work))))[:_MOST_CAUSES]
        if refill := min(
            filter(None, (next_refill(free, cost, work), *own.values())), default=None
        ):
            causes.append(f"There is more at {iso(refill)}.")
        message, more = " ".join([message, *causes]), {"balances": parts.parts(free, work)}
    if account.overage and account.overage.enabled:
        shown = overage.view(books)
        reason, limit = shown["paused_reason"], display_cents(catalog, shown["limit_cents"])
        at_the_limit = f"The overage limit of {limit} has too little room for it."
        message += (
            f" Overage is paused, because {_PAUSES[reason]}." if reason else f" {at_the_limit}"
        )
        more["overage"] = shown
        refill = refill or (None if reason else account.period.end)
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


def _own_causes(
    books: Books, cost: int, work: Labels | None, seat: Seat
) -> Iterator[tuple[str, int | None]]:
    """With the time at which each ends."""
    for pot, room in own_allowances.rooms(books, seat, work):
        whose, left = (
            f"The member's {pot.allowance} allowance",
            own_allowances.left_of(books, seat, pot),
        )
        caps = own_allowances.caps_on(pot, work)
        full = [
            cap for cap in caps if own_allowances.room_in(books, seat, pot, cap) < min(cost, left)
        ]
        if full and (counter := own_allowances.counter_of(books, seat, full[0])):
            yield f"{whose} is at its {_limit(full[0])}.", counter.resets_at
        else:
            state = f"has {display(books.catalog, room)} left" if room else "is used up"
            yield f"{whose} {state}.", parts.refills_at(books, pot)


def _limit(cap: Cap) -> str:
    return f"{cap.name} limit of {cap.amount:,} {in_words(cap.every)}"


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
            yield f"Credit of {amount} needs a plan, and is kept until there is one."
        elif pot.rule and pot.size and not pot.is_per_member:
            rooms = {cap: funds.room_in(account, cap) for cap in pot.caps_on(work)}
            full = min(rooms, key=rooms.__getitem__, default=None)
            if full and rooms[full] < min(cost, pot.spendable):
                yield f"The {pot.allowance} allowance is at its {_limit(full)}."
            else:
                left = f"has {amount} left" if pot.spendable else "is used up"
                yield f"The {pot.allowance} allowance {left}."
    yield from others
