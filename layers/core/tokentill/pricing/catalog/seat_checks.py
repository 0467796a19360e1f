"""What can be wrong in a catalog's seats and extras."""

from collections.abc import Iterator

from tokentill.base.values import MAX_AMOUNT
from tokentill.pricing.catalog.keys import Catalog, Plan
from tokentill.pricing.catalog.wording import key_path, suggest


def seat_mistakes(catalog: Catalog) -> Iterator[str]:
    for name, plan in catalog.plans.items():
        yield from _plan_mistakes(key_path("plans", name), plan)
    for name, extra in catalog.extras.items():
        key = key_path("extras", name)
        if extra.allowance * extra.max > MAX_AMOUNT:
            yield f"{key}.allowance: times max is over 10^12"
        for plan_id in extra.plans or ():
            if plan_id not in catalog.plans:
                yield f'{key}.plans: there is no plan "{plan_id}"{suggest(plan_id, catalog.plans)}'
            elif not catalog.plans[plan_id].price_cents:
                yield f"{key}.plans: {plan_id} has no price, and so no subscription to add it to"


def _plan_mistakes(key: str, plan: Plan) -> Iterator[str]:
    if plan.seats and plan.max_members:
        yield f"{key}.max_members: cannot go with seats, which are the bound. Use seats.max"
    if plan.seats and plan.seats.max < plan.seats.min:
        yield f"{key}.seats.max: is under seats.min"
    amounts = (plan.allowance or 0, *map(plan.amount_of, plan.rules.values()))
    if max(amounts) * (plan.seats.max if plan.seats else 1) > MAX_AMOUNT:
        yield f"{key}: would give over 10^12 with all the members that it may have"
    for rule in plan.rules.values():
        if rule.per_member and not (plan.seats or plan.max_members):
            yield f"{key}.allowances.{key_path(rule.name)}.per_member: needs seats or max_members"
