"""Bounded value types and model bases, shared by catalogs, requests and stored items."""

import base64
import hashlib
import re
from decimal import Decimal
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from tokentill.base.errors import invalid

MAX_AMOUNT = 10**12
MAX_BALANCE = 2**53 - 1  # the last integer that every JSON reader keeps exact

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def no_control_characters(text: str) -> str:
    if _CONTROL.search(text):
        raise ValueError("must not contain control characters")
    return text


def checked_id(field: str, value: str) -> str:
    """For an id that did not come in a body."""
    if not 1 <= len(value) <= 128:
        raise invalid(field, "must have 1 to 128 characters")
    try:
        value.encode()
        return no_control_characters(value)
    except ValueError:
        raise invalid(field, "must be UTF-8 text with no control characters") from None


def _few_places(rate: Decimal) -> Decimal:
    if int(rate.as_tuple().exponent) < -18:
        raise ValueError("must have at most 18 decimal places")
    return rate


Count = Annotated[int, Field(strict=True, ge=0, le=MAX_AMOUNT)]
Positive = Annotated[int, Field(strict=True, ge=1, le=MAX_AMOUNT)]
Flag = Annotated[bool, Field(strict=True)]
Rate = Annotated[
    Decimal, Field(ge=0, le=MAX_AMOUNT, allow_inf_nan=False), AfterValidator(_few_places)
]
PositiveRate = Annotated[
    Decimal, Field(gt=0, le=MAX_AMOUNT, allow_inf_nan=False), AfterValidator(_few_places)
]
Id = Annotated[str, Field(min_length=1, max_length=128), AfterValidator(no_control_characters)]
Name = Annotated[str, Field(min_length=1, max_length=256), AfterValidator(no_control_characters)]
Slug = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]{0,63}$")]


class Input(BaseModel):
    """What a person wrote: an unknown key is a mistake."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)


class Stored(BaseModel):
    """Part of the storage format. Defaults are not written, so a default must never change."""

    model_config = ConfigDict(extra="forbid", defer_build=True)

    def encode(self) -> str:
        return self.model_dump_json(exclude_defaults=True)


def short_hash(text: str) -> str:
    """72 bits in 12 characters: keeps collections in the account item small."""
    return base64.urlsafe_b64encode(hashlib.sha256(text.encode()).digest()[:9]).decode()


def decimal_text(number: Decimal) -> str:
    """Without an exponent or trailing zeros."""
    text = f"{number:f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def split_list(setting: str) -> list[str]:
    """The values of a setting or secret that holds several, between commas or white space."""
    return setting.replace(",", " ").split()
