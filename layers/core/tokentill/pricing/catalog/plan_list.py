"""The plans on offer, as customers see them."""

from collections.abc import Iterable
from decimal import Decimal
from typing import Annotated, Literal, NotRequired, cast

from pydantic import Field

from tokentill.base.answers import Answer, DecimalText
from tokentill.base.values import decimal_text
from tokentill.pricing.catalog.keys import Catalog, Pack, Plan, SaleTerms, Unit
from tokentill.pricing.catalog.scopes import ScopeView
from tokentill.pricing.catalog.windows import Cap, Rule

Entitlements = dict[str, bool | int | None]


class LimitTerms(ScopeView):
    name: str
    amount: int
    every: Annotated[str | None, Field(description="Null for a limit that never resets")]


class AllowanceTerms(ScopeView):
    name: str
    amount: int
    every: str
    spend: Literal["first", "last"]
    limits: list[LimitTerms]
    per_member: NotRequired[bool]


class SeatTerms(Answer):
    min: int
    max: int


class OverageOffer(Answer):
    price_per_1k: DecimalText
    limit_cents: Annotated[int, Field(description="For each month, until the customer changes it")]
    max_limit_cents: int
    invoice_at_cents: int | None


class ExtraView(Answer):
    id: str
    display_name: str
    price_cents: Annotated[int, Field(description="Of one, for a month")]
    allowance: int
    max: int


class SaleTermsView(ScopeView):
    expires_after_days: NotRequired[int]
    needs_plan: NotRequired[
        Annotated[bool, Field(description="It waits, unspent, while on the default plan")]
    ]


class PlanView(Answer):
    id: str
    display_name: str
    price_cents: int
    interval: Literal["month", "year"]
    for_sale: bool
    monthly_quota: int | None
    rollover_cap: int
    period: Literal["calendar", "anniversary"]
    trial_days: int | None
    trial_allowance: int | None
    entitlements: Entitlements
    meters: dict[str, int | None]
    allowances: NotRequired[list[AllowanceTerms]]
    limits: NotRequired[list[LimitTerms]]
    seats: NotRequired[
        Annotated[SeatTerms, Field(description="Its price and allowances are then for each seat")]
    ]
    max_members: NotRequired[int]
    extras: NotRequired[list[ExtraView]]
    overage: NotRequired[OverageOffer]


class UnitView(Answer):
    name: str
    plural: str
    price: DecimalText | None
    show_as_money: bool
    rounding: NotRequired[Annotated[Literal["carry"], Field(description='Left out for "up"')]]


class PackRate(Answer):
    price_cents: int
    credits: int


class TopUpOffer(SaleTermsView):
    min_cents: int
    max_cents: int
    price_per_1k: DecimalText
    packs: NotRequired[
        Annotated[
            list[PackRate],
            Field(description="A top-up has at least the rate of each of these that costs no more"),
        ]
    ]


class BrandView(Answer):
    name: str | None
    color: str | None
    support_email: str | None
    sales_url: str | None
    product_url: str | None


class PlanList(Answer):
    brand: BrandView
    plans: list[PlanView]
    has_packs: bool
    has_apps: bool
    prompts_when_empty: bool
    default_plan: str
    currency: str
    minor_units: int
    unit: UnitView


def entitlements(catalog: Catalog, plan: Plan) -> Entitlements:
    """Every feature as true or false, and every quantity as a number or null for unlimited."""
    sizes = {
        "max_output_tokens": plan.max_output_tokens,
        "requests_per_minute": plan.requests_per_minute,
    }
    return {
        **{feature: feature in plan.features for feature in (*catalog.features, *plan.features)},
        **{name: size for name, size in sizes.items() if size is not None},
        **plan.entitlements,
    }


def sale_terms_view(terms: SaleTerms) -> SaleTermsView:
    shown = cast(SaleTermsView, terms.scope.view() if isinstance(terms, Pack) else {})
    if terms.expires_after_days:
        shown["expires_after_days"] = terms.expires_after_days
    return {**shown, "needs_plan": True} if terms.needs_plan else shown


def sale_terms_text(terms: SaleTerms) -> str:
    """For Stripe's page, where the buyer pays."""
    said = [f"Only for {terms.scope}."] if isinstance(terms, Pack) and terms.scope else []
    if days := terms.expires_after_days:
        said.append(f"Expires {days:,} day{'s' * (days > 1)} after purchase.")
    return " ".join(said + ["Can be spent only while you have a plan."] * terms.needs_plan)


def top_up_offer(catalog: Catalog, plan: Plan) -> TopUpOffer | None:
    bounds, rate = catalog.top_ups, catalog.top_up_price_per_1k(plan)
    if bounds is None or rate is None:
        return None
    offer: TopUpOffer = {
        "min_cents": bounds.min_cents,
        "max_cents": bounds.max_cents,
        "price_per_1k": decimal_text(rate),
    }
    offer.update(cast(TopUpOffer, sale_terms_view(bounds)))
    if bounds.match_packs:
        offer["packs"] = [
            {"price_cents": pack.price_cents, "credits": catalog.pack_credits(pack, plan)}
            for pack in catalog.packs.values()
            if (pack.credits or plan.refill_price_per_1k) and not pack.scope
        ]
    return offer


def top_up_credits(catalog: Catalog, offer: TopUpOffer, cents: int) -> int:
    at_pack_rates = (
        cents * pack["credits"] // pack["price_cents"]
        for pack in offer.get("packs", ())
        if pack["price_cents"] <= cents
    )
    return max([catalog.credits_for(cents, Decimal(offer["price_per_1k"])), *at_pack_rates])


def plans_view(catalog: Catalog) -> PlanList:
    return {
        "plans": [_plan_view(catalog, name, plan) for name, plan in catalog.plans.items()],
        "brand": cast(BrandView, catalog.brand.model_dump()),
        "has_packs": bool(catalog.packs or catalog.top_ups),
        "has_apps": catalog.apps is not None,
        "prompts_when_empty": catalog.warnings.prompt_when_empty,
        "default_plan": catalog.default_plan,
        "currency": catalog.currency,
        "minor_units": catalog.minor_units,
        "unit": _unit_view(catalog.unit),
    }


def _plan_view(catalog: Catalog, name: str, plan: Plan) -> PlanView:
    shown: PlanView = {
        "id": name,
        "display_name": plan.display_name or name,
        "price_cents": plan.price_cents,
        "interval": plan.interval,
        "for_sale": plan.for_sale,
        "monthly_quota": plan.allowance,
        "rollover_cap": plan.rollover_cap,
        "period": plan.period,
        "trial_days": plan.trial_days,
        "trial_allowance": plan.trial_quota if plan.trial_days else None,
        "entitlements": entitlements(catalog, plan),
        "meters": plan.meters,
    }
    if plan.rules:
        shown["allowances"] = [_allowance_terms(rule) for rule in plan.rules.values()]
    if plan.limits:
        shown["limits"] = _limit_terms(plan.caps.values())
    if plan.seats:
        shown["seats"] = {"min": plan.seats.min, "max": plan.seats.max}
    if terms := plan.overage:
        shown["overage"] = {
            "price_per_1k": decimal_text(terms.price_per_1k),
            "limit_cents": terms.limit_cents,
            "max_limit_cents": terms.most_cents,
            "invoice_at_cents": terms.invoice_at_cents,
        }
    if plan.max_members:
        shown["max_members"] = plan.max_members
    if extras := _extras(catalog, name) if plan.price_cents else []:
        shown["extras"] = extras
    return shown


def _extras(catalog: Catalog, plan: str) -> list[ExtraView]:
    return [
        {
            "id": name,
            "display_name": extra.display_name or name,
            "price_cents": extra.price_cents,
            "allowance": extra.allowance,
            "max": extra.max,
        }
        for name, extra in catalog.extras.items()
        if extra.goes_with(plan)
    ]


def _allowance_terms(rule: Rule) -> AllowanceTerms:
    shown: AllowanceTerms = {
        "name": rule.name,
        "amount": rule.amount,
        "every": rule.every,
        "spend": "last" if rule.is_last else "first",
        "limits": _limit_terms(rule.caps),
    }
    shown.update(cast(AllowanceTerms, rule.scope.view()))
    return {**shown, "per_member": True} if rule.per_member else shown


def _limit_terms(caps: Iterable[Cap]) -> list[LimitTerms]:
    return [
        {"name": cap.name, "amount": cap.amount, "every": cap.every, **cap.scope.view()}
        for cap in caps
        if cap.amount is not None
    ]


def _unit_view(unit: Unit) -> UnitView:
    shown: UnitView = {
        "name": unit.name,
        "plural": unit.plural_name,
        "price": None if unit.price is None else decimal_text(unit.price),
        "show_as_money": unit.show_as_money,
    }
    return {**shown, "rounding": "carry"} if unit.rounding == "carry" else shown
