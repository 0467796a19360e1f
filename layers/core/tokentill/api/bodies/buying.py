"""Bodies of requests that lead to Stripe."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tokentill.api.bodies.fields import Email
from tokentill.base.values import Count, Flag, Id, Input, Positive, Rate

Url = Annotated[str, Field(max_length=2000)]


class CheckoutBody(Input):
    package_id: Id | None = None
    plan: Id | None = None
    amount_cents: Positive | None = Field(None, description="A top-up, within the catalog's bounds")
    success_url: Url | None = None
    cancel_url: Url | None = None
    return_url: Url | None = Field(
        None, description="With no success_url: where our page that confirms the payment leads"
    )

    @model_validator(mode="after")
    def _one_item(self) -> Self:
        if sum(item is not None for item in (self.package_id, self.plan, self.amount_cents)) != 1:
            raise ValueError("package_id: give one of package_id, plan and amount_cents")
        return self


class PlanBody(Input):
    plan: Id


class PortalBody(Input):
    return_url: Url | None = None


class RechargeBody(Input):
    enabled: Flag | None = None
    threshold: Positive | None = None
    monthly_cap_cents: Count | None = None


class CreditsPurchaseBody(Input):
    user_id: Id | None = None
    action: Literal["purchase"]
    pack_usd: Positive = 20
    tier: Any = Field(None, description="Ignored: the account's plan sets the rate")


class CreditsSettingsBody(Input):
    user_id: Id | None = None
    auto_recharge: Flag | None = None
    auto_recharge_threshold: Positive | None = None


class MarkupBody(Input):
    markup_percent: Rate


class OnboardingBody(Input):
    email: Email | None = None
    country: Annotated[str, Field(pattern=r"^[A-Za-z]{2}$")] = "US"
    return_url: Url | None = None
