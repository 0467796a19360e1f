"""From a gateway event's body to JSON that is within the limits."""

import base64
import codecs
import math
from typing import Any

from pydantic_core import from_json

from tokentill.base.errors import Refusal, invalid

MAX_BODY_BYTES = 1024 * 1024
MAX_NESTING = 32


def raw_body(event: dict[str, Any]) -> bytes:
    text: str = event.get("body") or ""
    encoded = event.get("isBase64Encoded")
    data = base64.b64decode(text) if encoded else text.encode(errors="surrogatepass")
    if len(data) > MAX_BODY_BYTES:
        raise Refusal("body_too_large", "body: must be at most 1 MB", field="body")
    return data


def json_object(data: bytes) -> dict[str, Any]:
    return within_limits(any_json_object(data))


def any_json_object(data: bytes) -> dict[str, Any]:
    """An empty body is an empty object."""
    try:
        value = from_json(data.removeprefix(codecs.BOM_UTF8).strip() or b"{}", allow_inf_nan=True)
    except ValueError as error:
        if "recursion" in str(error):
            raise _too_deep([]) from None
        raise invalid("body", f"is not valid JSON: {error}") from None
    if not isinstance(value, dict):
        raise invalid("body", "must be a JSON object")
    return value


def within_limits(value: dict[str, Any]) -> dict[str, Any]:
    _check(value, [])
    return value


def _check(value: dict[str, Any] | list[Any], path: list[str | int]) -> None:
    if len(path) >= MAX_NESTING:
        raise _too_deep(path)
    for name, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(item, dict | list):
            _check(item, [*path, name])
        elif isinstance(item, float) and not math.isfinite(item):
            field = ".".join(str(part)[:64] for part in (*path, name))
            raise invalid(field, "must be a finite number, not NaN or Infinity")


def _too_deep(path: list[str | int]) -> Refusal:
    field = str(path[0])[:64] if path else "body"
    return invalid(field, f"JSON nesting must be at most {MAX_NESTING} deep")
