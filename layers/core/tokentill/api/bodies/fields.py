"""Types of fields that several bodies have."""

import re
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, WithJsonSchema

from tokentill.base.times import parse_time
from tokentill.base.values import Count, Id, Input, Slug
from tokentill.pricing.catalog.windows import SpendLimit, number_or_table


def _one_address(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9.!#$%&'*+/=?^_`{|}~-]+@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)+", text):
        raise ValueError("must be one email address, in ASCII")
    return text


def _not_blank(text: str) -> str:
    if not text.strip():
        raise ValueError("must not be blank")
    return text.strip()


InputTime = Annotated[
    int, BeforeValidator(parse_time), WithJsonSchema({"type": "string", "format": "date-time"})
]
Email = Annotated[str, Field(max_length=254), AfterValidator(_one_address)]
Label = Annotated[str, Field(max_length=200)]
Note = Annotated[str, Field(max_length=500)]
CodeText = Annotated[Id, AfterValidator(_not_blank)]


class LimitBody(SpendLimit):
    until: InputTime | None = Field(None, description="Then the limit before it applies again")


Limit = Annotated[Count | LimitBody, number_or_table(Count, LimitBody)]


class LimitsBody(Input):
    """Any other name is a limit with a window of its own."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[Slug, Limit | None] = Field(init=False)

    daily: Limit | None = None
    weekly: Limit | None = None
    monthly: Limit | None = None
    total: Limit | None = None
