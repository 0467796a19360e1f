"""Opaque paging cursors."""

import base64
from typing import Annotated, TypeVar

from pydantic import Field

from tokentill.base.errors import invalid
from tokentill.base.values import Stored

S = TypeVar("S", bound=Stored)


class AfterId(Stored):
    """The position in a list that is in order of id."""

    after: Annotated[str, Field(max_length=128)] = ""


def to_cursor(state: Stored) -> str:
    return base64.urlsafe_b64encode(state.encode().encode()).decode().rstrip("=")


def from_cursor(kind: type[S], cursor: str | None) -> S:
    try:
        return kind.model_validate_json(base64.urlsafe_b64decode(cursor + "==") if cursor else "{}")
    except ValueError:
        raise invalid("cursor", "is not a next_cursor of this route") from None
