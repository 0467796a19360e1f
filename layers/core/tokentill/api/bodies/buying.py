"""Bodies of requests that lead to Stripe."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from tokentill.api.bodies.fields import Email
from tokentill.base.values import Count, Flag, Id, Input, Positive, Rate, Slug

Url = Annotated[str, Field(max_length=2000)]


class WishBody(Input):
    """For a subscriber, what is left out stays as it is."""

    plan: Id | None = None
    seats: Positive | None = None
    extras: Annotated[dict[Slug, Count], Field(max_length=50)] | None = Field(
        None, description="How many of each, in all. 0 drops one"
    )

    @property
    def is_for_a_plan(self) -> bool:
        return (self.plan, self.seats, self.extras) != (None, None, None)


class PreviewBody(WishBody):
    @model_validator(mode="after")
    def _asks_something(self) -> Self:
        if not self.is_for_a_plan:
            raise ValueError("plan: is required, unless you give seats or extras")
        return self


class CheckoutBody(WishBody):
    package_id: Id | None = None
    amount_cents: Positive | None = Field(None, description="A top-up, within the catalog's bounds")
    success_url: Url | None = None
    cancel_url: Url | None = None
    return_url: Url | None = Field(
        None, description="With no success_url: where our page that confirms the payment leads"
    )

    @model_validator(mode="after")
    def _one_item(self) -> Self:
        if (
            self.is_for_a_plan + sum(x is not None for x in (self.package_id, self.amount_cents))
            != 1
        ):
            raise ValueError("package_id: give one of package_id, plan and amount_cents")
        return self


class PlanBody(Input):
    plan: Id


class CancelBody(Input):
    now: Flag = Field(False, description="For an admin: end it now, and not with its period")
    refund: Flag = Field(False, description="With `now`: give back what was paid for time to come")

    @model_validator(mode="after")
    def _refund_ends_it(self) -> Self:
        if self.refund and not self.now:
            raise ValueError("refund: needs now, since otherwise all the paid time is used")
        return self


class PortalBody(Input):
    return_url: Url | None = None


class RechargeBody(Input):
    enabled: Flag | None = None
    threshold: Positive | None = None
    monthly_cap_cents: Count | None = None


class OverageBody(Input):
    enabled: Flag | None = None
    limit_cents: Count | None = Field(None, description="For each month, before tax")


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
