"""Bodies of metering requests."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, SkipValidation, model_validator

from tokentill.base.errors import Refusal
from tokentill.base.values import Flag, Id, Input
from tokentill.ledger.spending.sizing import Sizing
from tokentill.pricing.costs.work import Line, Status, Work, usage_of

MAX_EVENTS = 200
MAX_ITEMS = 200
MAX_LINES = 60  # with what catching up may add, they fit one transaction

Action = Literal["check", "charge", "hold", "settle", "release", "refund", "usage"]


class Nothing(Input):
    request_id: Id | None = Field(None, description="Ignored: the id in the path is what replays")


class RefundBody(Nothing):
    response_status: Status | None = Field(None, description="Of the call that failed")


class ChargeBody(Work):
    request_id: Id | None = None


class HoldBody(ChargeBody):
    ttl_seconds: Annotated[int, Field(strict=True, ge=1, le=24 * 3600)] = 900
    partial: Flag = Field(
        False, description="If it does not fit, take what is left. If left out, the catalog says"
    )
    can_wait: Flag = Field(False, description="With partial: never take less for others' holds")
    uncapped: Flag = Field(
        False, description="The call has no output cap, so the catalog sets max_output_tokens"
    )
    choices: Annotated[int, Field(strict=True, ge=1, le=128)] = Field(
        1, description="With uncapped: how many answers the call asks for"
    )

    @property
    def sizing(self) -> Sizing:
        partial = self.partial if "partial" in self.model_fields_set else None
        return Sizing(partial, self.can_wait, self.choices if self.uncapped else 0)


class NextHold(HoldBody):
    request_id: Id


class FinishedBody(ChargeBody):
    metadata: dict[str, Any] | None = None  # of any size, as on a `Line`


class SettleBody(FinishedBody):
    lines: Annotated[list[Line], Field(min_length=1, max_length=MAX_LINES)] | None = None
    next_hold: NextHold | None = None

    @model_validator(mode="after")
    def _lines_alone(self) -> Self:
        if self.lines and any(v is not None for v in (self.amount, self.usage, self.quantity)):
            raise ValueError("lines: cannot go with amount, usage or quantity")
        return self


class UsageEvent(FinishedBody):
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


class BatchItem(Input):
    action: Action
    account: Id
    request_id: Id | None = Field(None, description="The id in the route's path, or in its body")
    body: dict[str, Any] = Field({}, description="What the action's own route takes")


class BatchBody(Input):
    has_parts: ClassVar[bool] = True  # each is checked on its own, and fails alone
    items: Annotated[list[SkipValidation[BatchItem]], Field(max_length=MAX_ITEMS)]


class RewardBody(Input):
    reward: Literal["email_verified", "referral"]
    referrer: Id | None = None
    request_id: Id | None = Field(None, description="Ignored: a reward is given once anyway")

    @model_validator(mode="after")
    def _referrer_for_a_referral(self) -> Self:
        if (self.reward == "referral") != (self.referrer is not None):
            raise ValueError("referrer: is required for a referral, and for no other reward")
        return self
