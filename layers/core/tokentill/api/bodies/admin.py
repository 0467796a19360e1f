"""Bodies of an operator's requests."""

import re
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, model_validator

from tokentill.api.bodies.fields import CodeText, Email, InputTime, Label, LimitsBody, Note
from tokentill.base.values import MAX_AMOUNT, Count, Flag, Id, Input, Positive, PositiveRate, Rate
from tokentill.pricing.catalog.bounds import MAX_CHARACTERS
from tokentill.pricing.catalog.keys import SeatCount
from tokentill.pricing.catalog.scopes import Scoped


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        raise ValueError("must be an IANA time zone, such as Europe/Paris") from None
    return name


def _origin(text: str) -> str:
    origin = text.lower().removesuffix("/")
    if not re.fullmatch(r"https?://[a-z0-9.-]+(:\d{1,5})?", origin):
        raise ValueError("must be an origin with no path, such as https://app.example.com")
    return origin


def _not_reserved(account: str) -> str:
    if account == "me":
        raise ValueError('"me" is for a customer\'s own credential; give an account id')
    return account


AccountId = Annotated[Id, AfterValidator(_not_reserved)]
Origin = Annotated[str, Field(max_length=300), AfterValidator(_origin)]
Zone = Annotated[Id, AfterValidator(_known_zone)]
Toml = Annotated[str, Field(max_length=MAX_CHARACTERS)]


class SignUpBody(Input):
    email: Email | None = None
    timezone: Zone | None = None


class AccountBody(SignUpBody):
    plan: Id | None = None
    unlimited: Flag | None = None
    monthly_quota: Count | None = None
    seats: SeatCount | None = Field(None, description="On a plan that no subscription pays for")
    cost_factor: PositiveRate | None = None
    limits: LimitsBody | None = None
    requests_per_minute: Positive | None = None


class GrantBody(Scoped):
    request_id: Id | None = None
    amount: Annotated[int, Field(strict=True, ge=-MAX_AMOUNT, le=MAX_AMOUNT)]
    reason: Note = ""
    expires_at: InputTime | None = None
    needs_plan: Flag = Field(False, description="It waits, unspent, while on the default plan")
    paid_cents: Positive | None = Field(
        None, description="What it was sold for elsewhere, before tax. It then counts as bought"
    )

    @model_validator(mode="after")
    def _moves_something(self) -> Self:
        if self.amount == 0:
            raise ValueError("amount: must not be zero")
        if self.amount < 0 and self.paid_cents:
            raise ValueError("paid_cents: is for positive amounts")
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


class CodeBody(Scoped):
    code: CodeText | None = Field(None, description="By default, one that cannot be guessed")
    amount: Positive
    max_redemptions: Positive | None = None
    expires_at: InputTime | None = Field(None, description="Of the code")
    credits_expire_at: InputTime | None = None
    credits_expire_after_days: Annotated[int, Field(strict=True, ge=1, le=3650)] | None = None


class CatalogBody(Input):
    toml: Toml | None = None
    unit_price: PositiveRate | None = Field(
        None, description="In place of toml: today's catalog, with this as its unit.price"
    )
    effective_at: InputTime | None = None
    grandfather_days: Annotated[int, Field(strict=True, ge=0, le=3650)] = 0
    dry_run: Flag = False

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.toml is None) == (self.unit_price is None):
            raise ValueError("toml: is required, unless unit_price is given in its place")
        return self


class WhatIfBody(Input):
    toml: Toml
    days: Annotated[int, Field(strict=True, ge=1, le=366)] = 30
    cursor: str | None = None


class AppBody(Input):
    markup_percent: Rate | None = None
    developer: AccountId | None = Field(
        None, description="The account that the app's own keys spend"
    )
    return_origins: Annotated[list[Origin], Field(max_length=20)] | None = Field(
        None, description="Its own sites, to which its checkouts may return"
    )
