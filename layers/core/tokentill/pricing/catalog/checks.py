"""What can be wrong, or unwise, between a catalog's keys."""

from collections.abc import Collection, Iterator
from fractions import Fraction

from tokentill.base.values import MAX_AMOUNT
from tokentill.pricing.catalog.display import display_cents
from tokentill.pricing.catalog.keys import (
    RATE_KEYS,
    Addon,
    Catalog,
    ModelRates,
    Operation,
)
from tokentill.pricing.catalog.plan_list import top_up_credits, top_up_offer
from tokentill.pricing.catalog.plan_size import most_per_invoice
from tokentill.pricing.catalog.seat_checks import seat_mistakes
from tokentill.pricing.catalog.window_checks import window_mistakes, window_warnings
from tokentill.pricing.catalog.windows import LIMIT_NAMES
from tokentill.pricing.catalog.wording import key_path, suggest
from tokentill.pricing.usage.kinds import KINDS, TOKEN_KINDS


def find_mistakes(catalog: Catalog) -> Iterator[str]:
    yield from _reference("default_plan", catalog.default_plan, catalog.plans, "plan")
    if catalog.unit.price is None and (catalog.unit.show_as_money or catalog.apps):
        yield "unit.price: is required with unit.show_as_money or [apps]"
    yield from _pack_mistakes(catalog)
    yield from _top_up_mistakes(catalog)
    yield from _trial_mistakes(catalog)
    yield from _overage_mistakes(catalog)
    if feature := catalog.api_keys_feature:
        yield from _reference(
            "api_keys_feature", feature, catalog.features, "plan with the feature"
        )
    yield from _gate_mistakes(catalog)
    yield from window_mistakes(catalog)
    yield from seat_mistakes(catalog)
    for pattern, rates in catalog.models.items():
        yield from _model_mistakes(catalog, key_path("models", pattern), rates)


def find_unsellable(catalog: Catalog) -> Iterator[str]:
    """Mistakes in a new catalog. One that is already in use still opens with them."""
    least = catalog.least_charge
    prices = {("packs", name): pack.price_cents for name, pack in catalog.packs.items()}
    prices |= {("plans", name): p.price_cents for name, p in catalog.plans.items() if p.for_sale}
    keyed = {key_path(*item, "price_cents"): cents for item, cents in prices.items()}
    keyed |= {"top_ups.min_cents": catalog.top_ups.min_cents} if catalog.top_ups else {}
    for key, cents in keyed.items():
        if cents < least:
            yield f"{key}: is under {least}, the least that Stripe charges in {catalog.currency}"


def find_warnings(catalog: Catalog) -> Iterator[str]:
    yield from _packs_that_undercut(catalog)
    yield from _worse_top_ups(catalog)
    yield from window_warnings(catalog)
    on_the_first = [
        n for n, plan in catalog.plans.items() if plan.for_sale and plan.period == "calendar"
    ]
    if catalog.checkout.promotion_codes and on_the_first:
        yield (
            f"checkout.promotion_codes: a code for a fixed amount cannot be used on the plan "
            f"{on_the_first[0]}, because its first month is prorated. Give it period = "
            '"anniversary", or use codes for a percentage'
        )
    if catalog.cost_plus_percent and not catalog.uses_the_market:
        yield "cost_plus_percent: has no effect, because no model has market = true"


def _packs_that_undercut(catalog: Catalog) -> Iterator[str]:
    for name, plan in catalog.plans.items():
        if not (plan.packs and plan.for_sale and (units := most_per_invoice(plan))):
            continue
        plan_rate = Fraction(plan.price_cents, units)
        for pack_id, pack in catalog.packs.items():
            credits = catalog.pack_credits(pack, plan)
            if not pack.scope and Fraction(pack.price_cents, credits) < plan_rate:
                yield (
                    f"{key_path('packs', pack_id)}: undercuts the plan {name}: it gives {credits:,}"
                    f" for what buys {int(pack.price_cents / plan_rate):,} on the plan"
                )


def _worse_top_ups(catalog: Catalog) -> Iterator[str]:
    for plan in catalog.plans.values():
        if (offer := top_up_offer(catalog, plan)) is None:
            continue
        for pack_id, pack in catalog.packs.items():
            cents = max(pack.price_cents, offer["min_cents"])
            as_packs = cents * catalog.pack_credits(pack, plan) // pack.price_cents
            given = top_up_credits(catalog, offer, cents)
            if cents <= offer["max_cents"] and given < as_packs and not pack.scope:
                yield (
                    f"top_ups: a top-up of {display_cents(catalog, cents)} gives {given:,}, which "
                    f"is a worse deal than the {as_packs:,} at the rate of the pack {pack_id}. "
                    "Set top_ups.match_packs = true to give it that rate"
                )
                return


def _reference(key: str, value: str, known: Collection[str], kind: str) -> Iterator[str]:
    if value not in known:
        yield f'{key}: there is no {kind} "{value}"{suggest(value, known)}'


def _pack_mistakes(catalog: Catalog) -> Iterator[str]:
    for name, plan in catalog.plans.items():
        key = key_path("plans", name, "refill_price_per_1k")
        for pack_id, pack in catalog.packs.items():
            if not plan.packs or pack.credits is not None:
                continue
            if plan.refill_price_per_1k is None:
                yield f"{key}: is required, because the pack {pack_id} has no fixed credits"
            elif not 1 <= catalog.pack_credits(pack, plan) <= MAX_AMOUNT:
                yield f"{key}: makes the pack {pack_id} smaller than 1 or larger than 10^12"
    if recharge := catalog.auto_recharge:
        yield from _reference("auto_recharge.pack", recharge.pack, catalog.packs, "pack")
        if recharge.thresholds and recharge.threshold not in recharge.thresholds:
            yield "auto_recharge.threshold: must be one of auto_recharge.thresholds"


def _top_up_mistakes(catalog: Catalog) -> Iterator[str]:
    if (bounds := catalog.top_ups) is None:
        return
    if bounds.max_cents < bounds.min_cents:
        yield "top_ups.max_cents: is under top_ups.min_cents"
    for name, plan in catalog.plans.items():
        if plan.packs and (rate := catalog.top_up_price_per_1k(plan)) is None:
            yield f"top_ups.price_per_1k: is required, because the plan {name} has no rate for them"
        elif plan.packs and rate:
            least, most = (
                catalog.credits_for(c, rate) for c in (bounds.min_cents, bounds.max_cents)
            )
            if bounds.match_packs and (offer := top_up_offer(catalog, plan)):
                most = top_up_credits(catalog, offer, bounds.max_cents)
            if least < 1 or most > MAX_AMOUNT:
                yield f"top_ups: on the plan {name}, one would be under 1 or over 10^12"


def _trial_mistakes(catalog: Catalog) -> Iterator[str]:
    for name, plan in catalog.plans.items():
        key = key_path("plans", name)
        if plan.trial_allowance is not None and plan.trial_days is None:
            yield f"{key}.trial_allowance: needs trial_days"
        if plan.trial_days and name == catalog.default_plan:
            yield f"{key}.trial_days: a trial ends on the default plan, so that cannot have one"


def _overage_mistakes(catalog: Catalog) -> Iterator[str]:
    for name, plan in catalog.plans.items():
        if (terms := plan.overage) is None:
            continue
        key, least = key_path("plans", name, "overage"), catalog.least_charge
        if not plan.price_cents:
            yield f"{key}: is for subscribers, and the plan has no price_cents"
        if plan.allowance is None:
            yield f'{key}: would never be used, because allowance = "unlimited"'
        if terms.most_cents < terms.limit_cents:
            yield f"{key}.max_limit_cents: is under limit_cents"
        if not 1 <= catalog.credits_for(terms.most_cents, terms.price_per_1k) <= MAX_AMOUNT:
            yield f"{key}.price_per_1k: makes the highest limit less than 1 or more than 10^12"
        if (terms.invoice_at_cents or least) < least:
            yield f"{key}.invoice_at_cents: is under {least}, the least that Stripe charges"


def _gate_mistakes(catalog: Catalog) -> Iterator[str]:
    gated: dict[str, Operation | Addon | ModelRates] = {
        **{key_path("operations", name): op for name, op in catalog.operations.items()},
        **{key_path("addons", name): addon for name, addon in catalog.addons.items()},
        **{key_path("models", name): rates for name, rates in catalog.models.items()},
    }
    for key, item in gated.items():
        if item.feature:
            kind = "plan with the feature"
            yield from _reference(f"{key}.feature", item.feature, catalog.features, kind)
    for name, operation in catalog.operations.items():
        key = key_path("operations", name)
        if operation.once_per_day and not operation.cost:
            yield f"{key}.once_per_day: needs a cost"
        if operation.hold and operation.cost is not None:
            yield f"{key}.hold: is for operations priced by their tokens; remove it or the cost"
        if operation.meter in LIMIT_NAMES:
            yield f'{key}.meter: "{operation.meter}" is the name of a limit'
    meters = {op.meter for op in catalog.operations.values() if op.meter}
    for name, plan in catalog.plans.items():
        key = key_path("plans", name)
        for meter in sorted(meters - plan.meters.keys()):
            yield f'{key}.meters.{meter}: is required: give a number or "unlimited"'
        for meter in plan.meters:
            yield from _reference(f"{key}.meters", meter, meters, "operation with the meter")


def _model_mistakes(catalog: Catalog, key: str, rates: ModelRates) -> Iterator[str]:
    for kind in rates.rates:
        if kind in RATE_KEYS:
            yield f"{key}.rates.{kind}: write it as {key}.{RATE_KEYS[kind]}"
        else:
            yield from _reference(f"{key}.rates", kind, KINDS, "kind")
    has_tokens = bool(rates.per_unit.keys() & set(TOKEN_KINDS))
    has_own = has_tokens or (bool(rates.rates) and not rates.market)
    if not (has_own or rates.market or rates.free):
        yield (
            f"{key}: has no price. Under [{key}], give input and output rates (input = 1 and "
            "output = 4), or a rate for other work (rates.images = 5), or market = true, "
            "or free = true"
        )
    elif has_own + rates.market + rates.free != 1:
        yield f"{key}: give input and output rates, or market = true, or free = true (one of them)"
    elif rates.cost_plus_percent is not None and not rates.market:
        yield f"{key}.cost_plus_percent: is added to market prices only, so it needs market = true"
    elif has_tokens and (rates.input is None or rates.output is None):
        yield f"{key}.{'input' if rates.input is None else 'output'}: is required"
    elif has_own and not (
        rates.input or rates.output or rates.per_call or any(rates.rates.values())
    ):
        yield f"{key}: every rate is zero; write free = true if that is meant"
    elif rates.free and rates.per_call:
        yield f"{key}.per_call: cannot go with free = true"
    elif rates.market and (catalog.unit.price is None or catalog.currency != "USD"):
        yield f'{key}.market: market prices are in dollars: set unit.price and currency = "USD"'
