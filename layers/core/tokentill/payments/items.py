"""A subscription's items, as the plan and the extras that they stand for."""

from collections.abc import Iterable

from tokentill.payments.client import Object, Stripe
from tokentill.payments.products import extra_of, is_an_extras_own, is_list_price

PLAN = ""

# A price and a quantity, for `PLAN` and for each extra by its name. The operator's own items are
# not in it, and are left alone.
Lineup = dict[str, tuple[str, int]]


def item_of(subscription: Object) -> Object:
    """The plan's item."""
    items: list[Object] = subscription["items"]["data"]
    return _plans(items)


def by_name(stripe: Stripe, items: list[Object]) -> dict[str, Object]:
    for item in items:
        stripe.prices.setdefault(item["price"]["id"], item["price"])
    plan = _plans(items)
    named = ((extra_of(stripe, item["price"]), item) for item in items if item is not plan)
    return {PLAN: plan} | {name: item for name, item in named if name}


def lineup_of(stripe: Stripe, items: list[Object]) -> Lineup:
    return {name: _terms(item) for name, item in by_name(stripe, items).items()}


def others(stripe: Stripe, items: list[Object]) -> Iterable[Object]:
    ours = by_name(stripe, items).values()
    return (item for item in items if not any(item is own for own in ours))


def to_reach(stripe: Stripe, subscription: Object, wanted: Lineup) -> list[Object]:
    """The `items` of an update. Stripe resets a quantity with its price unless it is given."""
    known = by_name(stripe, subscription["items"]["data"])
    changes: list[Object] = [
        {"price": price, "quantity": quantity}
        | ({"id": known[name]["id"]} if name in known else {})
        for name, (price, quantity) in wanted.items()
        if (_terms(known[name]) != (price, quantity) if name in known else quantity)
    ]
    return changes + [
        {"id": item["id"], "deleted": True} for n, item in known.items() if n not in wanted
    ]


def _plans(items: list[Object]) -> Object:
    likely = [item for item in items if not is_an_extras_own(item["price"])] or items
    return next((item for item in likely if is_list_price(item["price"])), likely[0])


def _terms(item: Object) -> tuple[str, int]:
    return item["price"]["id"], item.get("quantity", 1) or 0
