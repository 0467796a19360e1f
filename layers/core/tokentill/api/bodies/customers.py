"""Bodies of requests about a customer's settings and credentials."""

from typing import Annotated

from pydantic import Field

from tokentill.api.bodies.fields import Email, Label, Note
from tokentill.base.values import Count, Flag, Input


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
