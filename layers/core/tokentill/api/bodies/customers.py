"""Bodies of requests about a customer's settings and credentials."""

from typing import Annotated, Any

from pydantic import Field

from tokentill.api.bodies.buying import Url
from tokentill.api.bodies.fields import CodeText, Email, Label, LimitsBody, Note
from tokentill.base.values import Count, Flag, Id, Input


class AlertsBody(Input):
    enabled: Flag | None = None
    threshold_percent: Annotated[int, Field(strict=True, ge=1, le=100)] | None = None
    email: Email | None = None


class NoteBody(Input):
    note: Note | None


class CustomerKeyBody(Input):
    label: Label = ""
    monthly_limit: Count | None = None
    member: Id | None = None


class KeyChangeBody(Input):
    label: Label | None = None
    monthly_limit: Count | None = None


class MemberBody(Input):
    limits: LimitsBody | None = Field(default_factory=LimitsBody)

    @property
    def changes(self) -> dict[str, Any] | None:
        return self.limits.model_dump(exclude_unset=True) if self.limits else None


class RedemptionBody(Input):
    code: CodeText
    request_id: Id | None = Field(None, description="Ignored: a code is given once anyway")


class VerifyBody(Input):
    key: Annotated[str, Field(max_length=4096)]


class SessionBody(Input):
    ttl_seconds: Annotated[int, Field(strict=True, ge=60, le=24 * 3600)] = 3600
    member: Id | None = None
    return_url: Url | None = Field(None, description="Where the page leads back to")
