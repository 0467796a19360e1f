"""What can be wrong, or unwise, in a catalog's allowances, limits and scopes."""

from collections.abc import Iterator

from tokentill.pricing.catalog.keys import Catalog, Plan
from tokentill.pricing.catalog.patterns import model_pattern
from tokentill.pricing.catalog.plan_list import sale_terms_view
from tokentill.pricing.catalog.scopes import Scope, has_model, has_operation
from tokentill.pricing.catalog.windows import (
    MAX_LIMITS,
    SHORT_FOR,
    Limits,
    in_words,
    length,
    window_mistake,
)
from tokentill.pricing.catalog.wording import key_path, suggest

# What a refusal or a budget mail calls other things.
_TAKEN = ("allowance", "key_monthly", "live_holds", "requests_per_minute")


def reserved_name(name: str) -> str | None:
    is_taken = name in _TAKEN or name.startswith("member_")
    return "is a name that Tokentill uses for another limit" if is_taken else None


def window_mistakes(catalog: Catalog) -> Iterator[str]:
    for name, plan in catalog.plans.items():
        key = key_path("plans", name)
        yield from _limit_mistakes(key, plan.limits)
        for limit in plan.limits:
            if not plan.applies(limit):
                yield f"{key}.limits.{limit}: is not among applies_limits"
            if (
                problem := "is the name of a meter"
                if limit in plan.meters
                else reserved_name(limit)
            ):
                yield f"{key}.limits.{limit}: {problem}"
        yield from _allowance_mistakes(key, plan)
    pack, top_ups = catalog.packs.get("top_up"), catalog.top_ups
    if pack and top_ups and sale_terms_view(pack) != sale_terms_view(top_ups):
        yield "packs.top_up: is what a top-up's payment is called. Give the pack another name"
    recharge = catalog.auto_recharge
    if recharge and (pack := catalog.packs.get(recharge.pack)) and pack.scope:
        yield "auto_recharge.pack: pays for some work only, so it could not lift a low balance"


def window_warnings(catalog: Catalog) -> Iterator[str]:
    for key, scope in _scopes(catalog):
        yield from unmatched(catalog, scope, f"{key}.")
    for name, plan in catalog.plans.items():
        for rule in plan.rules.values():
            for cap in rule.caps:
                is_shorter = cap.every and length(cap.every) < length(rule.every)
                if (is_shorter or cap.every == rule.every) and (cap.amount or 0) > rule.amount:
                    key = key_path("plans", name, "allowances", rule.name, "limits", cap.name)
                    whole = f"{rule.amount:,} {in_words(rule.every)}"
                    yield f"{key}: is more than its allowance, which gives {whole}"
    yield from _names_that_change_kind(catalog)


def unmatched(catalog: Catalog, scope: Scope, key: str = "") -> Iterator[str]:
    """The patterns that no priced work can be in."""
    for pattern in scope.models:
        if not any(_may_share_a_model(pattern, priced) for priced in catalog.models):
            hint = suggest(pattern, catalog.models)
            yield f'{key}models: "{pattern}" matches no model that has a price{hint}'
    for pattern in () if catalog.any_operation_label else scope.operations:
        if not any(has_operation((pattern,), name) for name in catalog.operations):
            hint = suggest(catalog.find_operation(pattern) or pattern, catalog.operations)
            yield f'{key}operations: "{pattern}" matches no operation\'s name{hint}'


def _may_share_a_model(pattern: str, priced: str) -> bool:
    if "*" in pattern and "*" in priced:  # only their two ends can tell them apart
        (a, *_, y), (b, *_, z) = pattern.lower().split("*"), priced.lower().split("*")
        if (a.startswith(b) or b.startswith(a)) and (y.endswith(z) or z.endswith(y)):
            return True
    return bool(model_pattern(priced).match(pattern)) or has_model((pattern,), priced)


def _limit_mistakes(key: str, limits: Limits) -> Iterator[str]:
    for name, limit in limits.items():
        if problem := window_mistake(name, None if isinstance(limit, int) else limit.every):
            yield f"{key}.limits.{key_path(name)}: {problem}{_likely(name)}"


def _likely(name: str) -> str:
    return "" if name in SHORT_FOR else suggest(name, SHORT_FOR)


def _allowance_mistakes(key: str, plan: Plan) -> Iterator[str]:
    if plan.allowances and plan.allowance is None:
        yield f'{key}.allowances: would never be spent, because allowance = "unlimited"'
    if sum(len(allowance.limits) for allowance in plan.allowances.values()) > MAX_LIMITS:
        yield f"{key}.allowances: may have {MAX_LIMITS} limits in all"
    for name, allowance in plan.allowances.items():
        yield from _limit_mistakes(f"{key}.allowances.{key_path(name)}", allowance.limits)


def _names_that_change_kind(catalog: Catalog) -> Iterator[str]:
    seen: dict[str, tuple[bool, str]] = {}
    for plan_id, plan in catalog.plans.items():
        for name, allowance in plan.allowances.items():
            is_monthly, other = seen.setdefault(name, (allowance.every == "month", plan_id))
            if is_monthly != (allowance.every == "month"):
                yield (
                    f"{key_path('plans', plan_id, 'allowances', name)}: only one of this and the "
                    f"plan {other}'s is monthly, so a change of plan does not carry its use over"
                )


def _scopes(catalog: Catalog) -> Iterator[tuple[str, Scope]]:
    for name, pack in catalog.packs.items():
        yield key_path("packs", name), pack.scope
    for name, plan in catalog.plans.items():
        for cap in plan.caps.values():
            yield key_path("plans", name, "limits", cap.name), cap.scope
        for rule in plan.rules.values():
            yield (key := key_path("plans", name, "allowances", rule.name)), rule.scope
            yield from ((f"{key}.limits.{key_path(cap.name)}", cap.scope) for cap in rule.caps)
