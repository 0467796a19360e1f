"""Makes up a catalog from a seed, and its later versions."""

import random
from dataclasses import replace
from typing import TypeVar

from evidence.simulation.windows.terms import SCOPES, Allowance, Catalog, Limit, Plan

Rule = TypeVar("Rule", bound=Limit)

PLANS = {"free": 1, "pro": 2, "max": 4}  # how much larger each one's amounts are

# No two have the same place in the order of spending, since the rules do not say how a tie ends.
ALLOWANCES = {
    "burst": Allowance(20, "5h"),
    "daily": Allowance(30, "day", limits={"monthly": Limit(100, "month")}),
    "weekly": Allowance(
        120,
        "week",
        limits={"session": Limit(35, "5h"), "opus": Limit(25, "week", SCOPES["opus"])},
    ),
    "extra": Allowance(90, "month", limits={"daily": Limit(40, "day")}),
    "small": Allowance(25, "day", SCOPES["mini"]),
    "art": Allowance(45, "30h", SCOPES["mixed"], {"dear": Limit(10, "3h", SCOPES["opus"])}),
    "house": Allowance(80, "month", SCOPES["mini"], {"weekly": Limit(50, "week")}),
    "spare": Allowance(15, "day", is_last=True),
    "reserve": Allowance(35, "week", SCOPES["image"], is_last=True),
}
LIMITS = {
    "daily": Limit(150, "day"),
    "weekly": Limit(400, "week"),
    "monthly": Limit(900, "month"),
    "images": Limit(40, "day", SCOPES["image"]),
    "sitting": Limit(90, "4h"),
    "dear": Limit(60, "week", SCOPES["opus"]),
}
_OTHER_WINDOWS = {"5h": "8h", "day": "50h", "week": "100h", "30h": "week", "8h": "2h"}


def first_catalog(seed: int) -> Catalog:
    chance = random.Random(f"catalog {seed}")
    offered = chance.sample(list(ALLOWANCES), chance.choice([1, 2, 3, 5, 9]))
    limited = chance.sample(list(LIMITS), chance.choice([0, 0, 1, 3]))
    plans = {
        plan: Plan(
            chance.choice([0, 0, 50]) * scale,
            {n: _scaled(ALLOWANCES[n], scale, chance) for n in offered if chance.random() < 0.75},
            {n: _larger(LIMITS[n], scale) for n in limited if chance.random() < 0.75},
        )
        for plan, scale in PLANS.items()
    }
    return Catalog(plans, is_local=chance.random() < 0.7)


def _larger(rule: Rule, scale: float) -> Rule:
    return replace(rule, amount=max(1, int(rule.amount * scale)))


def _scaled(rule: Allowance, scale: int, chance: random.Random) -> Allowance:
    limits = {n: _larger(inner, scale) for n, inner in rule.limits.items() if chance.random() < 0.8}
    return replace(_larger(rule, scale), limits=limits)


def renamed(name: str) -> str:
    return name.removesuffix("_2") if name.endswith("_2") else f"{name}_2"


def revised(catalog: Catalog, change: str, nth: int) -> Catalog:
    """The next version. Every plan changes alike."""
    names = sorted({name for plan in catalog.plans.values() for name in plan.allowances})
    absent = [name for name in ALLOWANCES if name not in names and renamed(name) not in names]
    if not (choices := absent if change == "add" else names):
        return catalog
    name, plans = choices[nth % len(choices)], {}
    for title, plan in catalog.plans.items():
        rules = dict(plan.allowances)
        if change == "add":
            rules[name] = _larger(ALLOWANCES[name], PLANS[title])
        elif (rule := rules.pop(name, None)) and change != "remove":
            rules |= {
                "rename": {renamed(name): rule},
                "grow": {name: _larger(rule, 2)},
                "shrink": {name: _larger(rule, 0.4)},
                "rewindow": {name: _rewindowed(rule, rules)},
            }[change]
        plans[title] = replace(plan, allowances=rules)
    return replace(catalog, plans=plans)


def _rewindowed(rule: Allowance, others: dict[str, Allowance]) -> Allowance:
    changed = replace(rule, every=_OTHER_WINDOWS.get(rule.every, rule.every))
    return rule if any(other.rank == changed.rank for other in others.values()) else changed
