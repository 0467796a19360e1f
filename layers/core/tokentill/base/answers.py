"""The base of every answer's shape. A shape is a handler's return type: mypy holds the code to it,
and the OpenAPI description is made from it. At run time an answer is a plain dict."""

from typing import Annotated, Literal, cast

from pydantic import ConfigDict, Field, with_config
from typing_extensions import TypedDict  # before Python 3.12, pydantic takes no other

from tokentill.base.errors import Refusal

Time = Annotated[str, Field(pattern=r"^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z$")]
DecimalText = Annotated[str, Field(pattern=r"^-?\d+(\.\d+)?$")]


@with_config(ConfigDict(extra="forbid", strict=True))
class Answer(TypedDict):
    pass


class Ok(Answer):
    ok: bool


class Link(Answer):
    url: str


class Problem(Answer):
    code: str
    message: str


@with_config(ConfigDict(extra="allow", strict=True))
class Error(Answer):
    """Details, such as `field` or `resets_at`, stand beside `error`."""

    error: Problem | Literal["no_stripe_customer"]


def error_of(refusal: Refusal, **more: str) -> Error:
    problem = {"code": refusal.code, "message": refusal.message}
    return cast(Error, {**more, "error": problem, **refusal.details})
