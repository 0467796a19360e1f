"""Providers' batches, and the lines of their output. They cost less, and seldom say so."""

from collections.abc import Mapping
from typing import Any

from tokentill_client._plain import first_text, get
from tokentill_client._tables import FAILED_BATCH_STATUSES, INLINE_LINE_FIELDS

_OUTCOMES = {  # by the name of a line's id: OpenAI's and Anthropic's; Bedrock's
    "custom_id": ("response.body", "response.status_code", "result.type", "error"),
    "recordId": ("modelOutput", "error"),
}
_OF_GEMINI = ("response.usageMetadata", "response.usage_metadata", "response.candidates")


def is_a_batch(source: object) -> bool:
    return first_text(source, "object") == "batch"


def is_a_line(source: object) -> bool:
    """A caller's own record of a call may also have a `response`, and must not get the discount."""
    for name, outcomes in _OUTCOMES.items():
        if get(source, name) is not None and any(get(source, path) for path in outcomes):
            return True
    if not isinstance(source, Mapping):
        return type(source).__name__ == "InlinedResponse"
    names = source.keys()
    if not any(get(source, path) for path in (*_OF_GEMINI, "error", "status", "response.error")):
        return False
    is_of_vertex = "processed_time" in names or {"request", "status"} <= names
    is_inline = names <= set(INLINE_LINE_FIELDS) and names != {"response"}
    return "key" in names or is_of_vertex or is_inline


def failure_of(source: object) -> str | None:
    """Why a batch or a line that has no usage was not billed. None if it has not failed."""
    if is_a_batch(source):
        has_ended = (status := first_text(source, "status")) in FAILED_BATCH_STATUSES
        return status if has_ended and not get(source, "request_counts.completed") else None
    if not is_a_line(source):
        return None
    if (outcome := first_text(source, "result.type")) not in (None, "succeeded"):
        return outcome
    signs = ("error", "response.error", "response.body.error", "status")
    has_failed = any(get(source, path) for path in signs)
    if has_failed or get(source, "response.status_code") not in (None, 200):
        return first_text(source, "error.code", "response.body.error.code") or "errored"
    return None


def requests_in(source: object) -> dict[str, Any]:
    """Without their number, a batch's sum would be priced as one very long request."""
    completed = get(source, "request_counts.completed") if is_a_batch(source) else None
    return {"requests": completed} if completed else {}
