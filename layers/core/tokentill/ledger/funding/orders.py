"""What a subscription is for, and what a customer's wish makes of that."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tokentill.base.errors import Refusal, invalid
from tokentill.ledger.core.account import Subscription
from tokentill.ledger.core.books import Books
from tokentill.pricing.catalog.keys import Extra, Plan
from tokentill.pricing.costs.price import named


@dataclass(frozen=True)
class Order:
    plan: str
    quantity: int = 1
    extras: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Wish:
    """What is left out stays as it is."""

    plan: str | None
    seats: int | None
    extras: dict[str, int]
    count_members: Callable[[], int]


def paid_for(subscription: Subscription) -> Order:
    return Order(subscription.plan, subscription.quantity, subscription.extra_counts)


def plan_named(books: Books, plan_id: str) -> Plan:
    """A subscriber's own plan is as it was promised, and any other is as it is sold today."""
    own = books.account.subscription
    version = books.version if own and own.plan == plan_id else books.todays_version
    return books.catalogs.find_plan(plan_id, version.number)


def has_had_seats(books: Books, plan_id: str) -> bool:
    """In any catalog. Then a subscriber's quantity counts seats, and is not the operator's own."""
    plans = (version.catalog.plans.get(plan_id) for version in reversed(books.catalogs.versions))
    return any(plan and plan.seats for plan in plans)


def extras_on_offer(books: Books, plan_id: str) -> dict[str, Extra]:
    own = books.account.subscription
    promised = books.catalog.extras if own and own.plan == plan_id else {}
    known = books.todays.extras | promised
    return {name: extra for name, extra in known.items() if extra.goes_with(plan_id)}


def check(books: Books, wish: Wish, plan_id: str, have: Order | None) -> None:
    """What is already paid for may be kept or lowered, whatever the catalog says by now."""
    plan, is_same = plan_named(books, plan_id), have is not None and have.plan == plan_id
    kept = have if have and is_same else Order(plan_id, 0)
    if wish.seats is not None and wish.seats != kept.quantity:
        if plan.seats is None:
            raise invalid("seats", f"the plan {plan_id} is not sold by the seat")
        least, most = plan.seats.min, max(plan.seats.max, kept.quantity)
        if not least <= wish.seats <= most:
            raise invalid("seats", f"must be from {least:,} to {most:,} on the plan {plan_id}")
    on_offer = extras_on_offer(books, plan_id)
    for name, quantity in wish.extras.items():
        if name not in (have.extras if have else ()):
            named(books.todays.extras | on_offer, name, "extras")
        if quantity > kept.extras.get(name, 0):
            if name not in on_offer:
                raise invalid(f"extras.{name}", f"is not sold with the plan {plan_id}")
            if quantity > on_offer[name].max:
                raise invalid(f"extras.{name}", f"must be at most {on_offer[name].max:,}")
    room = (wish.seats or plan.seats.max) if plan.seats else plan.max_members
    is_fewer = not is_same or (wish.seats or kept.quantity) < kept.quantity
    if room and is_fewer and room < (members := wish.count_members()):
        message = f"The account has {members:,} members, and that leaves room for {room:,}."
        raise Refusal("seats_in_use", f"{message} Remove some first.", members=members)


def granted(books: Books, wish: Wish, plan_id: str, base: Order | None) -> Order:
    """`base` has what the wish leaves out. What does not go with another plan is fitted to it."""
    plan, is_same = plan_named(books, plan_id), base is not None and base.plan == plan_id
    quantity = base.quantity if base else 1
    if plan.seats and (wish.seats or not is_same):
        wanted = wish.seats or max(quantity, wish.count_members())
        most = max(plan.seats.max, quantity if is_same else 0)
        quantity = (
            wanted if is_same and wanted == quantity else min(max(wanted, plan.seats.min), most)
        )
    elif base and not is_same and quantity != 1 and has_had_seats(books, base.plan):
        quantity = 1
    had, on_offer = base.extras if base else {}, extras_on_offer(books, plan_id)
    fits = {*on_offer, *(had if is_same else ())}
    extras = {name: n for name, n in (had | wish.extras).items() if n and name in fits}
    return Order(plan_id, quantity, extras)
