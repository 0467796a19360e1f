"""What a new catalog changes: what it may not, and what customers should be told."""

import math
from collections.abc import Iterator, Mapping
from decimal import Decimal
from typing import Any

from tokentill.pricing.catalog.keys import Catalog, ModelRates, Pack, Plan
from tokentill.pricing.catalog.scopes import Scope
from tokentill.pricing.catalog.windows import Rule, length


def unit_changes(old: Catalog, new: Catalog) -> Iterator[str]:
    """Balances are stored in the unit, so changing it would change what every customer owns."""
    fixed: dict[str, tuple[object, object]] = {
        "unit.name": (old.unit.name, new.unit.name),
        "currency": (old.currency, new.currency),
    }
    if old.unit.show_as_money or old.apps:
        fixed["unit.price"] = (old.unit.price, new.unit.price)
    for key, (before, after) in fixed.items():
        if before != after:
            yield f"{key}: balances are in this unit, so it cannot go from {before} to {after}"


def rises(old: Catalog, new: Catalog, plan: str) -> list[str]:
    """What costs a customer on this plan more."""
    found = [
        "model calls" if pattern == "*" else f"calls to {pattern}"
        for pattern in old.models | new.models
        if _model_is_dearer(old.find_model(pattern), new.find_model(pattern))
        or _terms_are_worse(old, new, pattern, plan)
    ]
    if (old.unit.rounding, new.unit.rounding) == ("carry", "up"):
        found.append(f"calls that cost a fraction of a {new.unit.name}")
    for before, after in (
        (
            {n: op.cost for n, op in old.operations.items()},
            {n: op.cost for n, op in new.operations.items()},
        ),
        (
            {n: addon.cost for n, addon in old.addons.items()},
            {n: a.cost for n, a in new.addons.items()},
        ),
        (old.factors, new.factors),
    ):
        found += [name for name, cost in after.items() if _is_more(before.get(name), cost)]
    if _is_more(old.unit.price, new.unit.price):
        found.append(f"each {new.unit.name}")
    was, now = old.plans.get(plan), new.plans.get(plan)
    if was and now:
        shrinks = now.allowance is not None and (
            was.allowance is None or now.allowance < was.allowance
        )
        shrinks |= now.allowance is not None and _gives_less(was, now)
        shrinks |= (now.max_members or math.inf) < (was.max_members or math.inf)
        shrinks |= now.seats is not None and was.seats is None
        if now.price_cents > was.price_cents or shrinks:
            found.append(f"the {now.display_name or plan} plan")
        if was.overage and now.overage and now.overage.price_per_1k > was.overage.price_per_1k:
            found.append("overage")
        for name in sorted(old.extras.keys() & new.extras.keys()) if was.price_cents else ():
            x, y = old.extras[name], new.extras[name]
            if x.goes_with(plan) and (y.price_cents > x.price_cents or y.allowance < x.allowance):
                found.append(f"the extra {y.display_name or name}")
        for name in sorted(old.packs.keys() & new.packs.keys()) if was.packs and now.packs else ():
            a, b = old.packs[name], new.packs[name]
            gave, gives = old.pack_credits(a, was), new.pack_credits(b, now)
            if b.price_cents * gave > a.price_cents * gives or _has_worse_terms(a, b):
                found.append(f"the pack {name}")
    return found


def _gives_less(was: Plan, now: Plan) -> bool:
    """One of its named allowances has no like in the new plan, under whichever name."""
    return not all(
        any(_is_as_good(rule, other) for other in now.rules.values()) for rule in was.rules.values()
    )


def _is_as_good(old: Rule, new: Rule) -> bool:
    limits = {(cap.every, cap.scope): cap.amount or 0 for cap in old.caps}
    return (
        new.amount >= old.amount
        and length(new.every) <= length(old.every)
        and not _is_narrower(old.scope, new.scope)
        and all(limits.get((c.every, c.scope), math.inf) <= (c.amount or 0) for c in new.caps)
    )


def _has_worse_terms(old: Pack, new: Pack) -> bool:
    is_shorter = (new.expires_after_days or math.inf) < (old.expires_after_days or math.inf)
    return is_shorter or new.needs_plan > old.needs_plan or _is_narrower(old.scope, new.scope)


def _is_narrower(old: Scope, new: Scope) -> bool:
    keeps_all = set(old.models) <= set(new.models) and set(old.operations) <= set(new.operations)
    return bool(new) and not (old and keeps_all)


def _is_more(before: Decimal | None, after: Decimal | None) -> bool:
    return before is not None and after is not None and after > before


def _terms_are_worse(old: Catalog, new: Catalog, pattern: str, plan: str) -> bool:
    """The model has a higher margin, or the plan may no longer use it."""
    before, after = old.find_model(pattern), new.find_model(pattern)
    if before is None or after is None:
        return False
    if after.market and new.cost_plus(after) > old.cost_plus(before):
        return True
    was, now = old.plans.get(plan), new.plans.get(plan)
    return bool(was and now and was.has(before.feature) and not now.has(after.feature))


def _model_is_dearer(old: ModelRates | None, new: ModelRates | None) -> bool:
    if old is None or new is None or new.free:
        return False
    if old.market != new.market:
        return True  # it may be, for some model
    tables: list[tuple[Mapping[str, Any], Mapping[str, Any], int]] = [
        (old.per_unit, new.per_unit, 0),
        (old.tiers, new.tiers, 1),
        (old.residencies, new.residencies, 1),
    ]
    return new.per_call > old.per_call or any(
        after.get(name, default) > before.get(name, default)
        for before, after, default in tables
        for name in {*before, *after}
    )
