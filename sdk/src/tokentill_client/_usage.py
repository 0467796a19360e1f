"""Finding what was used in a provider's or a framework's response."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict

from tokentill_client._plain import first_text, get, items, plain

# Where a response, a stream's event, a batch's line or an agent's result keeps the response.
_ENVELOPES = (
    *("", "response", "message", "interaction", "chunk", "data", "data.response"),
    *(
        "response.body",
        "result.message",
        "result",
        "result.response",
        "context_wrapper",
        "proto",
        "raw",
    ),
)
_USAGE = (
    *("totalUsage", "usage", "usage_metadata", "usageMetadata", "usage_info"),
    *("metadata.usage", "delta.usage", "x_groq.usage", "amazon-bedrock-invocationMetrics"),
)
_MODEL = (
    *("model", "model_version", "modelVersion", "model_name", "response.model_name"),
    *("response_metadata.model_name", "response_metadata.model", "response.modelId"),
    *("trace.promptRouter.invokedModelId", "metadata.trace.promptRouter.invokedModelId"),
)
_TIER = (
    *("service_tier", "serviceTier.type", "metadata.serviceTier.type"),
    *("response_metadata.service_tier", "provider_details.service_tier"),
)
_QUERIES = ("grounding_metadata.web_search_queries", "groundingMetadata.webSearchQueries")
_SIGNS_OF_CONTENT = {
    "choices",
    "candidates",
    "content",
    "output",
    "text",
    "data",
    "messages",
    *_USAGE,
}
# Of a usage's text and plain lists, only these are sent: the rest may be a response's content.
_MAY_BE_TEXT = re.compile(
    r"(tokens?|count|cost|ticks|seconds|requests|queries|pages|characters|searches|units"
    r"|modality|ttl|type|model|tier|speed|geo|tools_used)$",
    re.IGNORECASE,
)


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

    def work(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """The caller's `model` wins over the response's, and the response's tier over theirs."""
        usage = _without_content(self.usage or {})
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


def work_body(work: Mapping[str, Any]) -> dict[str, Any]:
    body = {name: value for name, value in work.items() if value is not None}
    if (source := body.get("usage")) is None:
        return body
    found = look_at(source)
    if found.usage is None:
        found.usage = _as_usage(source)
    elif get(source, "custom_id") and get(source, "response.body"):  # a line of OpenAI's batch
        body.setdefault("batch", True)
    return found.work(body)


def look_at(source: object) -> Findings:
    found = Findings()
    for envelope in _ENVELOPES:
        holder = get(source, envelope)
        if holder is None or isinstance(holder, str | list):
            continue
        if found.usage is None and (usage := _usage_in(holder)) is not None:
            turns = items(source, "raw_responses") if envelope == "context_wrapper" else [holder]
            found.usage = usage | _beside_the_usage(holder, turns, usage)
            found.response_id = first_text(holder, "id", "response_id", "responseId")
            found.model = _fallback_model(usage) or found.model
        if envelope.endswith("response"):
            found.response_id = found.response_id or first_text(holder, "id")
        found.model = found.model or first_text(holder, *_MODEL)
        if (tier := first_text(holder, *_TIER)) != "auto":
            found.service_tier = found.service_tier or tier
        found.residency = found.residency or first_text(holder, "provider_details.inference_geo")
        for candidate in items(holder, "candidates"):
            found.queries.update(filter(None, items(candidate, *_QUERIES)))
    return found


def _usage_in(holder: object) -> dict[str, Any] | None:
    for path in _USAGE:
        usage = get(holder, path)
        usage = plain(usage() if callable(usage) and not hasattr(usage, "input_tokens") else usage)
        if isinstance(usage, dict):
            return usage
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


def _beside_the_usage(holder: object, turns: list[Any], usage: dict[str, Any]) -> dict[str, Any]:
    """What is billed, and is reported somewhere else in the response."""
    beside = {name: plain(get(holder, name)) for name in ("tool_usage", "svg_usage")}
    if images := get(beside, "tool_usage.image_gen"):
        tools = (tool for tool in items(holder, "tools") if get(tool, "type") == "image_generation")
        images["model"] = first_text(next(tools, None), "model")
    calls = [
        get(item, "type")
        for turn in turns
        for item in items(turn, "output", "content")
        if get(item, "status") == "completed" and get(item, "action.type") in (None, "search")
    ]
    beside["storage_searches"] = calls.count("file_search_call")
    if not beside["tool_usage"]:
        beside["web_searches"] = calls.count("web_search_call")
        beside["images"] = calls.count("image_generation_call")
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


def _fallback_model(usage: dict[str, Any]) -> str | None:
    """Anthropic's stream opens with the name of the model that went on to decline."""
    steps = (step for step in items(usage, "iterations") if get(step, "type") == "fallback_message")
    return first_text(next(steps, None), "model")


def _as_usage(source: object) -> dict[str, Any]:
    """The source is no response with a usage, so it has to be a usage itself."""
    names = source if isinstance(source, Mapping) else getattr(source, "__dict__", {})
    if _SIGNS_OF_CONTENT & set(names):  # a whole response must not be sent as its usage
        raise ValueError("The response has no usage. For a stream, use hold.stream().")
    is_known = isinstance(source, Mapping) or any(
        hasattr(source, name) for name in ("model_dump", "ListFields", "_pb", "input_tokens")
    )
    if not (is_known or any("token" in name.lower() for name in names)):
        raise TypeError(f"A {type(source).__name__} has no usage. For a stream, use hold.stream().")
    usage: dict[str, Any] = plain(source)
    span = {name: value for name, value in usage.items() if name.startswith("gen_ai.usage.")}
    return span or usage
