"""Anthropic's refusals. Whether one is billed depends on its category, which the usage lacks."""

from collections.abc import Mapping
from itertools import product
from typing import Any

from tokentill_client._plain import first_text, get, items

# Where a message, a stream's event, frameworks and Bedrock's Converse say why the model stopped.
_STOPS = {
    "stop_reason": "stop_details.category",
    "delta.stop_reason": "delta.stop_details.category",
    "response_metadata.stop_reason": "response_metadata.stop_details.category",
    "provider_details.finish_reason": "provider_details.refusal_category",
    "stopReason": "additionalModelResponseFields.stop_details.category",
    "messageStop.stopReason": "messageStop.additionalModelResponseFields.stop_details.category",
}
_AT_LITELLM = ("message.provider_specific_fields", "delta.provider_specific_fields")

Declined = dict[str, str | None]  # by the model that handed over to a fallback, the category


def refusal_in(holder: object) -> dict[str, Any]:
    """The fields to add to the usage. The explanation may quote the prompt, so it stays here."""
    own = (get(choice, path) for choice in items(holder, "choices") for path in _AT_LITELLM)
    for place, (reason, named) in product(filter(None, (holder, *own)), _STOPS.items()):
        if get(place, reason) == "refusal":
            category = first_text(place, named)
            stated = {"stop_details": {"category": category}} if category else {}
            return {"stop_reason": "refusal", **stated}
    return {}


def declined_in(holder: object) -> Declined:
    blocks = (*items(holder, "content"), get(holder, "content_block"))
    return {
        first_text(block, "from.model", "from_.model") or "": first_text(block, "trigger.category")
        for block in blocks
        if get(block, "type") == "fallback"
    }


def fallback_model(usage: Mapping[str, Any]) -> str | None:
    """Anthropic's stream opens with the name of the model that went on to decline."""
    steps = (step for step in items(usage, "iterations") if get(step, "type") == "fallback_message")
    return first_text(next(steps, None), "model")


def with_refusals(
    usage: dict[str, Any], refusal: Mapping[str, Any], declined: Declined
) -> dict[str, Any]:
    usage = {**usage, **refusal}
    if isinstance(raw := usage.get("raw"), dict):  # which is read in place of the summary
        usage["raw"] = with_refusals(raw, refusal, declined)
    if declined and (steps := items(usage, "iterations")):
        categories = _by_the_steps_names(declined, steps, fallback_model(usage))
        usage["iterations"] = [
            {**step, "stop_details": {"category": category}}
            if get(step, "type") == "message" and (category := categories.get(get(step, "model")))
            else step
            for step in steps
        ]
    return usage


def _by_the_steps_names(
    declined: Declined, steps: list[Any], answered_by: str | None
) -> dict[str | None, str | None]:
    """A block may echo the caller's alias where its step has the full name. Those go by order."""
    ran = dict.fromkeys(get(step, "model") for step in steps if get(step, "type") == "message")
    unmatched = [name for name in ran if name not in declined and name != (answered_by or "")]
    aliased = [category for name, category in declined.items() if name not in ran]
    return dict([*declined.items(), *zip(unmatched, aliased, strict=False)])
