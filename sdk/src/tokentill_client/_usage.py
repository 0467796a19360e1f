"""Finding what was used in a provider's or a framework's response."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from tokentill_client import _batches, _outputs, _refusals
from tokentill_client._plain import first_text, get, items, plain
from tokentill_client._tables import (
    CONTENT_FIELDS,
    ENVELOPES,
    MODEL_PATHS,
    SEARCH_PATHS,
    TEXT_FIELD_ENDINGS,
    TIER_PATHS,
    USAGE_PATHS,
)

_SIGNS_OF_CONTENT = {*CONTENT_FIELDS, *USAGE_PATHS}
# Of a usage's text and plain lists, only these are sent: the rest may be a response's content.
_MAY_BE_TEXT = re.compile(f"({'|'.join(TEXT_FIELD_ENDINGS)})$", re.IGNORECASE)
_NOTHING = {"amount": 0}


class Work(TypedDict, total=False):
    """What to price. `usage` may be a provider's response, its usage object or a dict."""

    amount: int
    operation: str
    quantity: int
    model: str
    provider: str
    usage: Any
    service_tier: str
    batch: bool
    residency: str
    input_tokens: int
    max_output_tokens: int
    addons: list[str]
    factors: list[str]
    app: str
    key_id: str
    member: str
    metadata: dict[str, Any]
    response_status: int
    calls: int
    estimated: bool


@dataclass
class Findings:
    """What a response, or one chunk of it, says of its own price."""

    usage: dict[str, Any] | None = None
    model: str | None = None
    service_tier: str | None = None
    residency: str | None = None
    response_id: str | None = None
    queries: set[str] = field(default_factory=set)  # Gemini's searches, which its usage lacks
    images: int = 0
    shows_its_output: bool = False
    draws: bool = False  # the request was for images, whatever the model is called
    ran_code: bool = False
    image_tool_model: str | None = None
    refusal: dict[str, Any] = field(default_factory=dict)
    declined: _refusals.Declined = field(default_factory=dict)

    def work(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The caller's `model` wins over the response's, and the response's tier over theirs."""
        usage = _refusals.with_refusals(self.usage or {}, self.refusal, self.declined)
        usage = _without_content(usage)
        if self.images and not self.ran_code:
            usage.setdefault("images", self.images)
        elif self._made_no_image(usage, given):
            usage.setdefault("images", 0)
        if self.image_tool_model and (drawn := get(usage, "tool_usage.image_gen")):
            drawn.setdefault("model", self.image_tool_model)
        if self.queries:
            usage["web_searches"] = len(self.queries)
        body = {**given, "usage": usage}
        if self.model:
            body.setdefault("model", self.model)
        if self.service_tier and given.get("service_tier") != "batch":
            body["service_tier"] = self.service_tier
        if self.residency:
            body["residency"] = self.residency
        return body

    def _made_no_image(self, usage: dict[str, Any], given: Mapping[str, Any]) -> bool:
        """Unless it is told so, the service takes an image model's output for an image."""
        draws = self.draws or _outputs.is_an_image_model(given.get("model") or self.model)
        is_in_the_text = get(usage, "completion_tokens_details.image_tokens")  # at some gateways
        is_whole = self.shows_its_output and not given.get("estimated")
        return draws and is_whole and not (self.images or is_in_the_text)


class NoUsage(ValueError):
    """A response says nothing of what it used."""


def work_body(work: Mapping[str, Any]) -> dict[str, Any]:
    body = {name: value for name, value in work.items() if value is not None}
    if (source := body.get("usage")) is None:
        return body
    if why_unbilled(source):
        return {name: v for name, v in body.items() if name not in ("usage", "model")} | _NOTHING
    found = look_at(source)
    if _batches.is_a_batch(source) or _batches.is_a_line(source):
        if found.usage is None and not found.images:
            raise NoUsage("The batch or its line has no usage, and does not say that it failed.")
        found.usage = _batches.requests_in(source) | (found.usage or {})
        body.setdefault("batch", True)
    elif found.usage is None and not found.images:
        found.usage = _as_usage(source)
    return found.work(body)


def why_unbilled(source: object) -> str | None:
    """For a batch, or a line of one, that the provider did not carry out."""
    failure = _batches.failure_of(source)
    return failure if failure and not has_counts(look_at(source).usage, above=0) else None


def has_counts(usage: Any, above: int = -1) -> bool:
    """Vertex AI's early chunks have a usage that says only `trafficType`."""
    if isinstance(usage, dict):
        return any(has_counts(value, above) for value in usage.values())
    return type(usage) in (int, float) and usage > above


def look_at(source: object) -> Findings:
    found = Findings()
    for envelope in ENVELOPES:
        holder = get(source, envelope)
        if holder is None or isinstance(holder, str | list):
            continue
        if found.usage is None and (usage := _usage_in(holder)) is not None:
            turns = items(source, "raw_responses") if envelope == "context_wrapper" else [holder]
            found.usage = usage | _beside_the_usage(holder, turns, usage)
            found.response_id = first_text(holder, "id", "response_id", "responseId")
            found.model = _refusals.fallback_model(usage) or found.model
        if envelope.endswith("response"):
            found.response_id = found.response_id or first_text(holder, "id")
        found.model = found.model or first_text(holder, *MODEL_PATHS)
        if (tier := first_text(holder, *TIER_PATHS)) != "auto":
            found.service_tier = found.service_tier or tier
        found.residency = found.residency or first_text(holder, "provider_details.inference_geo")
        for candidate in items(holder, "candidates"):
            found.queries.update(filter(None, items(candidate, *SEARCH_PATHS)))
        found.images = found.images or _outputs.images_in(holder)
        found.shows_its_output = found.shows_its_output or _outputs.shows_its_output(holder)
        found.draws = found.draws or (get(holder, "data") == [] and bool(get(holder, "created")))
        found.ran_code = found.ran_code or _outputs.ran_code(holder)
        found.image_tool_model = found.image_tool_model or _outputs.image_tool_model(holder)
        found.refusal = found.refusal or _refusals.refusal_in(holder)
        found.declined |= _refusals.declined_in(holder)
    return found


def _usage_in(holder: object) -> dict[str, Any] | None:
    for path in USAGE_PATHS:
        usage = get(holder, path)
        usage = plain(usage() if callable(usage) and not hasattr(usage, "input_tokens") else usage)
        if isinstance(usage, dict):
            return _with_its_input(usage) if items(holder, "data", "results") else usage
    if total := get(holder, "meta.billed_units.total_tokens"):  # a reranker's, through LiteLLM
        return {"input_tokens": total, "output_tokens": 0}
    if get(holder, "meta.billed_units") is not None:  # Cohere, outside chat
        return {name: plain(get(holder, f"meta.{name}")) for name in ("billed_units", "tokens")}
    if (
        isinstance(seconds := get(holder, "duration"), int | float)
        and get(holder, "text") is not None
    ):
        return {"seconds": seconds}
    if counts := [get(found, "statistics.token_count") for found in items(holder, "embeddings")]:
        return {"promptTokenCount": sum(counts)} if None not in counts else None  # Vertex AI
    return None


def _with_its_input(usage: dict[str, Any]) -> dict[str, Any]:
    """Voyage's and Jina's embeddings and rankings have only a total, which is all input."""
    stated = {name for name, value in usage.items() if value is not None}
    return usage | {"prompt_tokens": usage["total_tokens"]} if stated == {"total_tokens"} else usage


def _beside_the_usage(holder: object, turns: list[Any], usage: dict[str, Any]) -> dict[str, Any]:
    """What is billed, and is reported somewhere else in the response."""
    calls = _outputs.finished_calls(i for turn in turns for i in items(turn, "output", "content"))
    if get(usage, "server_side_tool_usage_details.image_generation_calls"):  # xAI counts its own
        calls = [call for call in calls if call != "image_generation_call"]
    beside = _outputs.hosted_tools(calls, plain(get(holder, "tool_usage")))
    beside["svg_usage"] = plain(get(holder, "svg_usage"))
    beside["request_usage_entries"] = [  # Groq's compound systems
        {"model": get(step, "model"), **plain(get(step, "usage"))}
        for step in items(holder, "usage_breakdown.models")
    ]
    own = get(holder, "response_metadata.usage") or get(holder, "response_metadata.token_usage")
    beside["raw"] = plain(own)  # LangChain's summary has no searches, steps or cost
    return {name: value for name, value in beside.items() if value and name not in usage}


def _without_content(value: Any, name: str = "") -> Any:
    if isinstance(value, dict):
        kept = {key: _without_content(item, str(key)) for key, item in value.items()}
        return {key: item for key, item in kept.items() if item is not None}
    may_be_text = _MAY_BE_TEXT.search(name)
    if isinstance(value, list):
        return [_without_content(i, name) for i in value if may_be_text or isinstance(i, dict)]
    return value if not isinstance(value, str) or (may_be_text and len(value) <= 256) else None


def _as_usage(source: object) -> dict[str, Any]:
    """The source is no response with a usage, so it has to be a usage itself."""
    names = source if isinstance(source, Mapping) else getattr(source, "__dict__", {})
    if _SIGNS_OF_CONTENT & set(names):  # a whole response must not be sent as its usage
        raise NoUsage("The response has no usage. For a stream, use hold.stream().")
    is_known = isinstance(source, Mapping) or any(
        hasattr(source, name) for name in ("model_dump", "ListFields", "_pb", "input_tokens")
    )
    if not (is_known or any("token" in name.lower() for name in names)):
        raise TypeError(f"A {type(source).__name__} has no usage. For a stream, use hold.stream().")
    usage: dict[str, Any] = plain(source)
    span = {name: value for name, value in usage.items() if name.startswith("gen_ai.usage.")}
    return span or usage
