"""The catalog's keys, which docs/reference/catalog.md describes, and what follows from them."""

import math
import re
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from tokentill.base.values import Count, Flag, Input, Name, Positive, PositiveRate, Rate, Slug
from tokentill.pricing.catalog.patterns import OperationMatcher, by_specificity, model_pattern
from tokentill.pricing.catalog.scopes import Scope, Scoped
from tokentill.pricing.catalog.windows import (
    LIMIT_NAMES,
    MAX_ALLOWANCES,
    SHORT_FOR,
    Allowance,
    Cap,
    Limits,
    Rule,
    cap,
    caps_of,
)
from tokentill.pricing.usage import kinds
from tokentill.pricing.usage.model_names import bare_name

# The kinds whose rates have keys of their own. The rest go under `rates`.
RATE_KEYS = {
    kinds.INPUT: "input",
    kinds.OUTPUT: "output",
    kinds.CACHE_READ: "cache_read",
    kinds.CACHE_WRITE: "cache_write",
    kinds.CACHE_WRITE_1H: "cache_write_1h",
}

_ZERO_DECIMAL_CURRENCIES = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF"
_THREE_DECIMAL_CURRENCIES = "BHD JOD KWD OMR TND"
_STRIPE_MINIMUMS = {"USD": 50, "EUR": 50, "GBP": 30, "JPY": 50}


def _unlimited_as_none(value: Any) -> Any:
    if isinstance(value, str) and value != "unlimited":
        raise ValueError('must be a whole number or "unlimited"')
    return None if value == "unlimited" else value


Bound = Annotated[Count | None, BeforeValidator(_unlimited_as_none)]
Days = Annotated[int, Field(strict=True, ge=1, le=3650)]
MAX_SEATS = 20_000  # an account lists who has one, in a few bytes for each at worst
MAX_EXTRAS = 19  # Stripe allows a subscription 20 items
SeatCount = Annotated[int, Field(strict=True, ge=1, le=MAX_SEATS)]
Cents = Annotated[int, Field(strict=True, ge=1, le=99_999_999)]  # the most that Stripe takes
WebLink = Annotated[str, Field(pattern=r"^(https?://|mailto:)[!-~]+$", max_length=2000)]


class Unit(Input):
    name: Name
    plural: Name | None = None
    price: PositiveRate | None = None
    show_as_money: Flag = False
    rounding: Literal["up", "carry"] = "up"

    @property
    def plural_name(self) -> str:
        return self.plural or f"{self.name}s"


class Links(Input):
    upgrade_url: Name | None = None
    refill_url: Name | None = None


class Brand(Input):
    name: Name | None = None
    color: Annotated[str, Field(pattern=r"^#[0-9A-Fa-f]{6}$")] | None = None
    support_email: Annotated[str, Field(pattern=r"^[\w.+-]+@[\w-]+(\.[\w-]+)+$")] | None = None
    sales_url: WebLink | None = None
    product_url: WebLink | None = None


class Seats(Input):
    min: SeatCount = 1
    max: SeatCount = MAX_SEATS


class OverageTerms(Input):
    price_per_1k: PositiveRate
    limit_cents: Cents
    max_limit_cents: Cents | None = None
    invoice_at_cents: Cents | None = None

    @property
    def most_cents(self) -> int:
        return self.max_limit_cents or self.limit_cents


class Plan(Input):
    display_name: Name | None = None
    price_cents: Count = 0
    interval: Literal["month", "year"] = "month"
    self_serve: Flag = True
    allowance: Bound = 0
    allowances: Annotated[dict[Slug, Allowance], Field(max_length=MAX_ALLOWANCES)] = {}
    seats: Seats | None = None
    max_members: SeatCount | None = None
    period: Literal["calendar", "anniversary"] = "calendar"
    rollover_cap: Count = 0
    overage: OverageTerms | None = None
    trial_days: Annotated[int, Field(strict=True, ge=1, le=365)] | None = None
    trial_allowance: Count | None = None
    packs: Flag = True
    refill_price_per_1k: PositiveRate | None = None
    auto_recharge: Flag = True
    features: list[Slug] = []
    entitlements: dict[Slug, Bound] = {}
    meters: dict[Slug, Bound] = {}
    limits: Limits = {}
    applies_limits: list[Literal["daily", "weekly", "monthly", "total"]] | None = None
    max_output_tokens: Positive | None = None
    requests_per_minute: Positive | None = None
    max_live_holds: Annotated[int, Field(strict=True, ge=1, le=500)] = 500

    @property
    def for_sale(self) -> bool:
        return self.self_serve and self.price_cents > 0

    def applies(self, limit: str) -> bool:
        chosen = self.applies_limits
        return chosen is None or limit in chosen or limit not in SHORT_FOR

    @cached_property
    def caps(self) -> dict[str, Cap]:
        """Its limits on spending, after those that are counted even where none is set."""
        counted = {name: cap(name, None, None, Scope()) for name in LIMIT_NAMES}
        return {n: c for n, c in (counted | caps_of(self.limits)).items() if self.applies(n)}

    @cached_property
    def rules(self) -> dict[str, Rule]:
        """Its named allowances."""
        return {name: allowance.rule(name) for name, allowance in self.allowances.items()}

    def has(self, feature: str | None) -> bool:
        return feature is None or feature in self.features

    @property
    def trial_quota(self) -> int | None:
        if self.trial_allowance is not None:
            return self.trial_allowance
        return self.allowance and self.allowance * self.least_quantity

    @property
    def least_quantity(self) -> int:
        return self.seats.min if self.seats else 1

    def amount_of(self, rule: Rule) -> int:
        """What one of the plan gives of a named allowance. That is one seat, if it has seats."""
        return rule.amount * ((self.max_members or 1) if rule.per_member else 1)

    @property
    def months_per_invoice(self) -> int:
        return 12 if self.interval == "year" else 1


class Extra(Input):
    display_name: Name | None = None
    price_cents: Positive
    allowance: Count = 0
    plans: list[Slug] | None = None
    max: Annotated[int, Field(strict=True, ge=1, le=100_000)] = 1000

    def goes_with(self, plan: str) -> bool:
        return self.plans is None or plan in self.plans


class SaleTerms(Input):
    expires_after_days: Days | None = None
    needs_plan: Flag = False


class Pack(SaleTerms, Scoped):
    price_cents: Positive
    credits: Positive | None = None


class TopUps(SaleTerms):
    min_cents: Positive
    max_cents: Cents
    price_per_1k: PositiveRate | None = None
    match_packs: Flag = False


class AutoRecharge(Input):
    pack: Slug
    threshold: Positive
    thresholds: list[Positive] = []
    monthly_cap_cents: Count = 20_000


class Operation(Input):
    cost: Rate | None = None
    hold: Positive | None = None
    match: list[Name] = []
    feature: Slug | None = None
    meter: Slug | None = None
    once_per_day: Flag = False


class Addon(Input):
    cost: Rate
    feature: Slug | None = None


class ModelRates(Input):
    input: Rate | None = None
    output: Rate | None = None
    cache_read: Rate | None = None
    cache_write: Rate | None = None
    cache_write_1h: Rate | None = None
    per_tokens: Positive = 1
    per_call: Rate = Decimal(0)
    market: Flag = False
    cost_plus_percent: Rate | None = None
    feature: Slug | None = None
    free: Flag = False
    provider: Name | None = None
    provider_cost_per_1k: Rate | None = None
    rates: dict[Slug, Rate] = {}
    tiers: dict[Slug, Rate] = {}
    residencies: dict[Slug, Rate] = {}

    @property
    def holds_at_any_seller(self) -> bool:
        """It has terms that a caller must not escape by naming the model's seller."""
        return (
            bool(self.feature or kinds.IMAGES in self.rates) or self.cost_plus_percent is not None
        )

    @cached_property
    def per_unit(self) -> dict[str, Fraction | int]:
        """The cost of one token, search or second. Tokens with no rate have their parent's."""
        given = {key: getattr(self, name) for key, name in RATE_KEYS.items()} | self.rates
        found = {
            kind: Fraction(rate) / (self.per_tokens if kind in kinds.TOKEN_KINDS else 1)
            for kind, rate in given.items()
            if rate is not None
        }
        for medium, cached in kinds.CACHED_MEDIA.items():
            if self.cache_read is None and kinds.INPUT_MEDIA[medium] in found:
                found.setdefault(cached, found[kinds.INPUT_MEDIA[medium]])
        for kind, parent in kinds.PARENTS.items():
            if parent in found:
                found.setdefault(kind, found[parent])
        return {kind: rate if rate % 1 else int(rate) for kind, rate in found.items()}


class Holds(Input):
    uncapped_output_tokens: Annotated[int, Field(strict=True, ge=1, le=10**7)] = 4096
    partial: Flag = False
    enforce_cap: Flag = False


class Rewards(Input):
    signup: Count = 0
    email_verified: Count = 0
    referrer: Count = 0
    referred: Count = 0


class Warnings(Input):
    low_balance: Positive | None = None
    large_charge: Positive | None = None
    prompt_when_empty: Flag = False


class OperatorAlerts(Input):
    account_hourly_spend: Positive | None = None
    total_hourly_spend: Positive | None = None
    provider_cost_rise_percent: PositiveRate | None = None


class Checkout(Input):
    promotion_codes: Flag = False
    automatic_tax: Flag = False
    invoices: Flag = False


class AppRules(Input):
    max_markup_percent: Rate
    payout_after_days: Annotated[int, Field(strict=True, ge=0, le=180)] = 7


class Catalog(Input):
    default_plan: Slug
    currency: Annotated[str, Field(pattern=r"^[A-Z]{3}$")] = "USD"
    any_operation_label: Flag = False
    local_windows: Flag = False
    api_keys_feature: Slug | None = None
    cost_plus_percent: Rate = Decimal(0)
    billed_refusals: list[Slug] = ["bio", "frontier_llm", "reasoning_extraction"]
    unit: Unit
    brand: Brand = Field(default_factory=Brand)
    links: Links = Field(default_factory=Links)
    plans: dict[Slug, Plan]
    extras: Annotated[dict[Slug, Extra], Field(max_length=MAX_EXTRAS)] = {}
    packs: dict[Slug, Pack] = {}
    top_ups: TopUps | None = None
    auto_recharge: AutoRecharge | None = None
    checkout: Checkout = Field(default_factory=Checkout)
    operations: dict[Name, Operation] = {}
    addons: dict[Slug, Addon] = {}
    factors: dict[Slug, PositiveRate] = {}
    models: dict[Name, ModelRates] = {}
    holds: Holds = Field(default_factory=Holds)
    rewards: Rewards = Field(default_factory=Rewards)
    warnings: Warnings = Field(default_factory=Warnings)
    operator_alerts: OperatorAlerts = Field(default_factory=OperatorAlerts)
    apps: AppRules | None = None

    @property
    def currency_places(self) -> int:
        if self.currency in _ZERO_DECIMAL_CURRENCIES.split():
            return 0
        return 3 if self.currency in _THREE_DECIMAL_CURRENCIES.split() else 2

    @property
    def minor_units(self) -> int:
        """How many "cents" make one unit of the currency."""
        return int(10**self.currency_places)

    @property
    def least_charge(self) -> int:
        """At Stripe, where it is known."""
        return _STRIPE_MINIMUMS.get(self.currency, 0)

    @cached_property
    def features(self) -> list[str]:
        return list(dict.fromkeys(name for plan in self.plans.values() for name in plan.features))

    @cached_property
    def uses_the_market(self) -> bool:
        return any(rates.market for rates in self.models.values())

    def cost_plus(self, rates: ModelRates) -> Decimal:
        own = rates.cost_plus_percent
        return self.cost_plus_percent if own is None else own

    def pack_credits(self, pack: Pack, plan: Plan) -> int:
        if pack.credits is not None:
            return pack.credits
        assert plan.refill_price_per_1k is not None  # the catalog check requires it
        return self.credits_for(pack.price_cents, plan.refill_price_per_1k)

    def top_up_price_per_1k(self, plan: Plan) -> Decimal | None:
        if self.top_ups is None or not plan.packs:
            return None
        at_face_value = self.unit.price and self.unit.price * 1000
        return self.top_ups.price_per_1k or plan.refill_price_per_1k or at_face_value

    def credits_for(self, cents: int, price_per_1k: Decimal) -> int:
        return math.floor(Fraction(cents, self.minor_units) * 1000 / Fraction(price_per_1k))

    def find_operation(self, text: str) -> str | None:
        """The catalog's name for an operation, which reports group by."""
        if text in self.operations:
            return text
        matcher, names = self._operation_rules
        return names.get(matcher.find(text.partition("?")[0]) or "")

    def find_model(self, model: str) -> ModelRates | None:
        rank = self.model_rank(model)
        return self._model_rules[rank][1] if rank < len(self.models) else None

    def model_rank(self, model: str) -> int:
        """How many patterns are more specific than the model's own; all, if it has none."""
        rules = self._model_rules
        rank = next((n for n, (rule, _) in enumerate(rules) if rule.match(model)), len(rules))
        is_named = rank < len(rules) and rules[rank][1] is not self.models.get("*")
        if is_named or (bare := bare_name(model)) == model:
            return rank
        bare_rank = self.model_rank(bare)
        return bare_rank if rank == len(rules) or rules[bare_rank][1].holds_at_any_seller else rank

    @cached_property
    def _operation_rules(self) -> tuple[OperationMatcher, dict[str, str]]:
        names = {text: name for name, op in self.operations.items() for text in (name, *op.match)}
        return OperationMatcher(by_specificity(names)), names

    @cached_property
    def _model_rules(self) -> list[tuple[re.Pattern[str], ModelRates]]:
        return [(model_pattern(text), self.models[text]) for text in by_specificity(self.models)]
