"""What a stream has used so far, from its chunks."""

import json
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

from tokentill_client._outputs import IMAGE_EVENTS, finished_calls, hosted_tools
from tokentill_client._plain import first_text, get, items
from tokentill_client._tables import (
    DELTA_TEXT_PATHS,
    OUTPUT_COUNTS,
    TOTAL_COUNTS,
    TRANSCRIBER_PATHS,
)
from tokentill_client._usage import Findings, has_counts, look_at

_CHARACTERS_PER_TOKEN = 4


class StreamMeter:
    """Watches a stream's chunks, and knows what to settle whenever it ends."""

    def __init__(self, image_tool_model: str | None = None, *, draws: bool = False) -> None:
        self.has_begun = False
        # Of the response that is under way:
        self._found = Findings(image_tool_model=image_tool_model, draws=draws)
        self._calls: list[str | None] = []  # of hosted tools, which only its last event repeats
        self._earlier: dict[str | None, Any] = {}  # the usage of those before it, by model
        self._heard: dict[str, Any] = {}  # a realtime session's transcription, by another model
        self._transcriber: str | None = None
        self._is_final = False
        self._is_only_the_opening = False
        self._characters = 0

    @property
    def has_worked(self) -> bool:
        """Whether there has been any output, or a bill."""
        has_output = self._characters or self._found.images or hosted_tools(self._calls)
        return bool(has_output or self._is_final or self._earlier)

    def see(self, chunk: object) -> None:
        self.has_begun = True
        chunk = _unwrapped(chunk)
        seen, found = look_at(chunk), self._found
        kind = first_text(chunk, "type") or ""
        self._transcriber = first_text(chunk, *TRANSCRIBER_PATHS) or self._transcriber
        if seen.usage is not None and kind.endswith("input_audio_transcription.completed"):
            self._heard = add_counts(self._heard, seen.usage)
            return
        is_gemini = any(get(chunk, name) for name in ("usage_metadata", "usageMetadata"))
        is_a_piece = seen.usage is not None and _is_a_piece(chunk, seen.usage)
        # Some gateways give every chunk an id of its own, so a new id alone starts no new turn.
        may_be_over = self._is_final or (is_gemini and not is_a_piece)
        characters = _characters(chunk)
        its_id = seen.response_id or (characters and first_text(chunk, "id"))
        is_another = its_id and found.response_id not in (None, its_id)
        is_another = is_another or get(chunk, "data.type") == "response.created"  # an agent's
        if found.usage and (kind == "response.done" or (is_another and may_be_over)):
            turn = replace(found, refusal={}).work({})["usage"] | {"requests": 1}
            self._earlier[found.model] = add_counts(self._earlier.get(found.model), turn)
            found.usage, found.queries, self._characters, self._is_final = None, set(), 0, False
            found.images, found.refusal, found.declined, self._calls = 0, {}, {}, []
        self._characters += characters
        self._see_the_output(chunk, seen)
        found.model = seen.model or found.model
        found.service_tier = seen.service_tier or found.service_tier
        found.residency = seen.residency or found.residency
        found.response_id = seen.response_id or found.response_id
        if seen.usage is None:
            return
        usage = {name: value for name, value in seen.usage.items() if value is not None}
        # Counts are running totals, and Anthropic's later events leave some out.
        found.usage = add_counts(found.usage, usage) if is_a_piece else (found.usage or {}) | usage
        self._is_only_the_opening = kind == "message_start"
        may_go_on = is_a_piece or is_gemini or items(chunk, "choices", "chunk.choices")
        self._is_final = kind in IMAGE_EVENTS or not (may_go_on or self._is_only_the_opening)

    def _see_the_output(self, chunk: object, seen: Findings) -> None:
        found = self._found
        found.queries |= seen.queries
        repeats = get(chunk, "interaction") is not None
        found.images = max(found.images, seen.images) if repeats else found.images + seen.images
        found.shows_its_output = found.shows_its_output or seen.shows_its_output
        found.ran_code = found.ran_code or seen.ran_code
        found.image_tool_model = seen.image_tool_model or found.image_tool_model
        found.refusal = seen.refusal or found.refusal
        found.declined |= seen.declined
        if "response.output_item.done" in (get(chunk, "type"), get(chunk, "data.type")):
            self._calls += finished_calls([get(chunk, "item") or get(chunk, "data.item")])

    def reached_the_end(self) -> None:
        if self._heard and not self._found.usage:  # a session that only transcribes
            self._found.usage, self._found.model, self._heard = self._heard, self._transcriber, {}
        self._is_final = has_counts(self._found.usage) and not self._is_only_the_opening

    def result(self, input_tokens: int, max_output_tokens: int | None) -> dict[str, Any]:
        work = (
            self._found.work({})
            if self._is_final
            else self._estimate(input_tokens, max_output_tokens)
        )
        others = dict(self._earlier)
        # An estimate may be under other names, which would be read as the same tokens.
        # A refused turn stays apart too, since it may be free.
        is_alike = others.get(self._found.model, {}).keys() & work["usage"].keys()
        if is_alike and not self._found.refusal:
            same = others.pop(self._found.model)
            work["usage"] = add_counts(same, work["usage"] | {"requests": 1})
        if self._heard:
            others[self._transcriber or "unnamed"] = self._heard
        if others:
            work["usage"]["other_models"] = [
                {**used, "model": name} for name, used in others.items()
            ]
        return work

    def guess(self, input_tokens: int, max_output_tokens: int | None) -> dict[str, Any]:
        """From the text alone, with none of the provider's counts."""
        output = math.ceil(self._characters / _CHARACTERS_PER_TOKEN)
        output = min(output, max_output_tokens or output)
        return {"usage": {"input_tokens": input_tokens, "output_tokens": output}, "estimated": True}

    def _estimate(self, input_tokens: int, max_output_tokens: int | None) -> dict[str, Any]:
        output = self.guess(input_tokens, max_output_tokens)["usage"]["output_tokens"]
        so_far = hosted_tools(self._calls) | (self._found.usage or {})
        work = replace(self._found, usage=so_far).work({"estimated": True})
        usage = work["usage"]
        if not has_counts(self._found.usage):
            usage |= {"input_tokens": input_tokens, "output_tokens": 0}
        for input_name, name in OUTPUT_COUNTS.items():
            if input_name in usage and usage.get(name, 0) < output:
                more, usage[name] = output - usage.get(name, 0), output
                usage |= {total: usage[total] + more for total in TOTAL_COUNTS if total in usage}
        return work


def _unwrapped(chunk: object) -> object:
    if isinstance(data := get(chunk, "chunk.bytes"), bytes):  # Bedrock's InvokeModel
        with suppress(ValueError):
            return json.loads(data)
    if isinstance(chunk, tuple) and len(chunk) == 2:  # xAI's whole and chunk; LangGraph's pair
        return chunk[1] if get(chunk[1], "proto") else chunk[0]
    return chunk


def _is_a_piece(chunk: object, usage: dict[str, Any]) -> bool:
    """LangChain's chunks count only what is new. So do a live session's turns, and images."""
    is_langchain = get(chunk, "usage_metadata") is not None and "input_tokens" in usage
    is_live = get(chunk, "server_content") or get(chunk, "serverContent")
    is_live = is_live or usage.keys() & {"responseTokenCount", "response_token_count"}
    return bool(is_langchain or is_live or first_text(chunk, "type") in IMAGE_EVENTS)


def add_counts(so_far: Any, more: Any) -> Any:
    if isinstance(so_far, dict) and isinstance(more, dict):
        return so_far | {name: add_counts(so_far.get(name), value) for name, value in more.items()}
    if type(so_far) is type(more) and type(more) in (int, float, list):
        return so_far + more
    return so_far if more is None else more


def _characters(chunk: object) -> int:
    """How much output a chunk carries: text, reasoning and tool arguments."""
    choices = items(chunk, "choices")
    deltas = [*choices, *(get(choice, "delta") or get(choice, "message") for choice in choices)]
    deltas += [get(chunk, "delta"), get(chunk, "contentBlockDelta.delta")]
    deltas += [get(chunk, "delta.message.content"), *items(chunk, "content")]
    deltas += [
        part for found in items(chunk, "candidates") for part in items(found, "content.parts")
    ]
    pieces = [chunk, get(chunk, "content"), get(chunk, "generation"), get(chunk, "outputText")]
    for delta in filter(None, deltas):
        pieces += [delta, *(get(delta, name) for name in DELTA_TEXT_PATHS)]
        pieces += [get(call, "function.arguments") for call in items(delta, "tool_calls")]
    return sum(len(piece) for piece in pieces if isinstance(piece, str))
