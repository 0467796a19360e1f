"""What a stream has used so far, from its chunks."""

import math
from typing import Any

from tokentill_client._plain import get, items
from tokentill_client._usage import Findings, look_at

_CHARACTERS_PER_TOKEN = 4
# By the name of the input, the name of the output beside it.
_OUTPUTS = {
    "input_tokens": "output_tokens",
    "prompt_tokens": "completion_tokens",
    "promptTokenCount": "candidatesTokenCount",
    "prompt_token_count": "candidates_token_count",
}
_TOTALS = ("total_tokens", "totalTokenCount", "total_token_count")


class StreamMeter:
    """Watches a stream's chunks, and knows what to settle whenever it ends."""

    def __init__(self) -> None:
        self.has_begun = False
        self._found = Findings()
        self._is_final = False
        self._is_only_the_opening = False
        self._characters = 0

    def see(self, chunk: object) -> None:
        self.has_begun = True
        self._characters += _characters(chunk)
        seen, found = look_at(chunk), self._found
        found.model = seen.model or found.model
        found.service_tier = seen.service_tier or found.service_tier
        found.queries |= seen.queries
        if seen.usage is None:
            return
        usage = {name: value for name, value in seen.usage.items() if value is not None}
        is_a_piece = _is_a_piece(chunk, usage)
        # Otherwise counts are running totals, and Anthropic's later events leave some out.
        found.usage = _sum(found.usage, usage) if is_a_piece else (found.usage or {}) | usage
        self._is_only_the_opening = get(chunk, "type") == "message_start"
        is_gemini = any(get(chunk, name) for name in ("usage_metadata", "usageMetadata"))
        may_go_on = is_a_piece or is_gemini or items(chunk, "choices", "chunk.choices")
        self._is_final = not (may_go_on or self._is_only_the_opening)

    def reached_the_end(self) -> None:
        self._is_final = _has_counts(self._found.usage) and not self._is_only_the_opening

    def result(self, input_tokens: int, max_output_tokens: int | None) -> dict[str, Any]:
        if self._is_final:
            return self._found.work({})
        output = math.ceil(self._characters / _CHARACTERS_PER_TOKEN)
        output = min(output, max_output_tokens or output)
        work = self._found.work({"estimated": True})
        usage = work["usage"]
        if not _has_counts(self._found.usage):
            usage |= {"input_tokens": input_tokens, "output_tokens": 0}
        for input_name, name in _OUTPUTS.items():
            if input_name in usage and usage.get(name, 0) < output:
                more, usage[name] = output - usage.get(name, 0), output
                usage |= {total: usage[total] + more for total in _TOTALS if total in usage}
        return work


def _is_a_piece(chunk: object, usage: dict[str, Any]) -> bool:
    """LangChain's chunks count only what is new, and a live session counts each turn."""
    is_langchain = get(chunk, "usage_metadata") is not None and "input_tokens" in usage
    is_live = get(chunk, "server_content") or get(chunk, "serverContent")
    is_live = is_live or usage.keys() & {"responseTokenCount", "response_token_count"}
    return bool(is_langchain or is_live or get(chunk, "type") == "response.done")


def _sum(so_far: Any, more: Any) -> Any:
    if isinstance(so_far, dict) and isinstance(more, dict):
        return so_far | {name: _sum(so_far.get(name), value) for name, value in more.items()}
    if type(so_far) is type(more) and type(more) in (int, float, list):
        return so_far + more
    return so_far if more is None else more


def _has_counts(usage: Any) -> bool:
    """Vertex AI's early chunks have a usage that says only `trafficType`."""
    if isinstance(usage, dict):
        return any(map(_has_counts, usage.values()))
    return type(usage) in (int, float)


def _characters(chunk: object) -> int:
    """How much output a chunk carries: text, reasoning and tool arguments."""
    deltas = [get(choice, "delta") for choice in items(chunk, "choices")]
    deltas += [get(chunk, "delta"), get(chunk, "contentBlockDelta.delta")]
    deltas += [get(chunk, "delta.message.content"), *items(chunk, "content")]
    deltas += [
        part for found in items(chunk, "candidates") for part in items(found, "content.parts")
    ]
    pieces = [chunk, get(chunk, "content"), *deltas]
    for delta in deltas:
        names = ("content", "reasoning_content", "text", "thinking", "partial_json")
        pieces += [get(delta, name) for name in names]
        pieces += [get(call, "function.arguments") for call in items(delta, "tool_calls")]
    return sum(len(piece) for piece in pieces if isinstance(piece, str))
