"""Request bodies."""

import re
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from tokentill.errors import Refusal
from tokentill.pricing.work import Line, Work, usage_of
from tokentill.times import parse_time
from tokentill.values import MAX_AMOUNT, Count, Flag, Id, Input, Positive, PositiveRate, Rate

MAX_EVENTS = 200
MAX_LINES = 60  # with what catching up may add, they fit one transaction


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("must be an IANA time zone, such as Europe/Paris") from None
    return name


def _one_address(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+", text):
        raise ValueError("must be one email address, in ASCII")
    return text


Time = Annotated[
    int, BeforeValidator(parse_time), WithJsonSchema({"type": "string", "format": "date-time"})
]
Email = Annotated[str, Field(max_length=254), AfterValidator(_one_address)]
Zone = Annotated[Id, AfterValidator(_known_zone)]
Label = Annotated[str, Field(max_length=200)]
Toml = Annotated[str, Field(max_length=80_000)]  # at four bytes each, still one item
Url = Annotated[str, Field(max_length=2000)]
Note = Annotated[str, Field(max_length=500)]


class Nothing(Input):
    request_id: Id | None = Field(None, description="Ignored: the id in the path is what replays")


class ChargeBody(Work):
    request_id: Id | None = None


class HoldBody(ChargeBody):
    ttl_seconds: Annotated[int, Field(strict=True, ge=1, le=24 * 3600)] = 900


class NextHold(HoldBody):
    request_id: Id


class SettleBody(ChargeBody):
    lines: Annotated[list[Line], Field(min_length=1, max_length=MAX_LINES)] | None = None
    next_hold: NextHold | None = None

    @model_validator(mode="after")
    def _lines_alone(self) -> Self:
        if self.lines and any(v is not None for v in (self.amount, self.usage, self.quantity)):
            raise ValueError("lines: cannot go with amount, usage or quantity")
        return self


class UsageEvent(Work):
    request_id: Id

    @model_validator(mode="after")
    def _readable(self) -> Self:
        """A malformed event fails the whole call here, before any of it is written."""
        if self.usage is not None:
            try:
                usage_of(self)
            except Refusal as refusal:
                raise ValueError(refusal.message) from None
        return self


class UsageBody(Input):
    events: Annotated[list[UsageEvent], Field(max_length=MAX_EVENTS)]


class LimitsBody(Input):
    daily: Count | None = None
    monthly: Count | None = None
    total: Count | None = None


class AccountBody(Input):
    plan: Id | None = None
    email: Email | None = None
    timezone: Zone | None = None
    unlimited: Flag | None = None
    monthly_quota: Count | None = None
    cost_factor: PositiveRate | None = None
    limits: LimitsBody | None = None


class GrantBody(Input):
    request_id: Id | None = None
    amount: Annotated[int, Field(strict=True, ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
    reason: Note = ""
    expires_at: Time | None = None

    @model_validator(mode="after")
    def _moves_something(self) -> Self:
        if self.amount == 0:
            raise ValueError("amount: must not be zero")
        if self.amount < 0 and self.expires_at is not None:
            raise ValueError("expires_at: is for positive amounts")
        return self


class OperatorKeyBody(Input):
    role: Literal["admin", "service", "app"]
    label: Label = ""
    app: Id | None = None

    @model_validator(mode="after")
    def _app_for_its_role(self) -> Self:
        if (self.role == "app") != (self.app is not None):
            raise ValueError("app: is required with the role app, and with no other")
        return self


class CheckoutBody(Input):
    package_id: Id | None = None
    plan: Id | None = None
    success_url: Url | None = None
    cancel_url: Url | None = None

    @model_validator(mode="after")
    def _one_item(self) -> Self:
        if (self.package_id is None) == (self.plan is None):
            raise ValueError("package_id: give either package_id or plan")
        return self


class PortalBody(Input):
    return_url: Url | None = None


class RechargeBody(Input):
    enabled: Flag | None = None
    threshold: Positive | None = None
    monthly_cap_cents: Count | None = None


class AlertsBody(Input):
    enabled: Flag | None = None
    threshold_percent: Annotated[int, Field(strict=True, ge=1, le=100)] | None = None
    email: Email | None = None


class NoteBody(Input):
    note: Note | None


class CustomerKeyBody(Input):
    label: Label = ""
    monthly_limit: Count | None = None


class VerifyBody(Input):
    key: Annotated[str, Field(max_length=4096)]


class SessionBody(Input):
    ttl_seconds: Annotated[int, Field(strict=True, ge=60, le=24 * 3600)] = 3600


class CreditsPurchaseBody(Input):
    user_id: Id | None = None
    action: Literal["purchase"]
    pack_usd: Positive = 20
    tier: Any = Field(None, description="Ignored: the account's plan sets the rate")


class CreditsSettingsBody(Input):
    user_id: Id | None = None
    auto_recharge: Flag | None = None
    auto_recharge_threshold: Positive | None = None


class RewardBody(Input):
    reward: Literal["email_verified", "referral"]
    referrer: Id | None = None
    request_id: Id | None = Field(None, description="Ignored: a reward is given once anyway")

    @model_validator(mode="after")
    def _referrer_for_a_referral(self) -> Self:
        if (self.reward == "referral") != (self.referrer is not None):
            raise ValueError("referrer: is required for a referral, and for no other reward")
        return self


class CatalogBody(Input):
    toml: Toml
    effective_at: Time | None = None
    grandfather_days: Annotated[int, Field(strict=True, ge=0, le=3650)] = 0
    dry_run: Flag = False


class WhatIfBody(Input):
    toml: Toml
    days: Annotated[int, Field(strict=True, ge=1, le=366)] = 30
    cursor: str | None = None


class AppBody(Input):
    markup_percent: Rate | None = None
    developer: Id | None = Field(None, description="The account that the app's own keys spend")


class OnboardingBody(Input):
    email: Email | None = None
    country: Annotated[str, Field(pattern=r"^[A-Za-z]{2}$")] = "US"
    return_url: Url | None = None
