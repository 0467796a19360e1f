"""OpenAI's chat completions, responses, embeddings and images."""

import base64
import json
import math
import random
import struct
import time
import zlib

from tokentill_tools.sandbox.providers.writing import (
    Answer,
    Json,
    new_id,
    number,
    required,
    tokens_in,
    write,
)

_TOKENS_PER_IMAGE = 1056


def error(message: str, status: int) -> Json:
    return {"error": {"message": message, "type": "invalid_request_error", "code": None}}


def chat(body: Json, output_tokens: int) -> Answer:
    required(body, "model", "messages")
    text = write(output_tokens, number(body, "max_completion_tokens") or number(body, "max_tokens"))
    choices = range(number(body, "n", most=128) or 1)
    read, written = tokens_in(body, "messages", "tools"), text.tokens * len(choices)
    usage = {"prompt_tokens": read, "completion_tokens": written, "total_tokens": read + written}
    common = {"id": new_id("chatcmpl-"), "created": int(time.time()), "model": body["model"]}
    finish = "length" if text.is_cut else "stop"

    def chunk(index: int, delta: Json, reason: str | None = None) -> Json:
        choice = {"index": index, "delta": delta, "finish_reason": reason}
        return {**common, "object": "chat.completion.chunk", "choices": [choice]}

    events: list[Json | str] = [
        *(chunk(index, {"role": "assistant", "content": ""}) for index in choices),
        *(chunk(index, {"content": piece}) for piece in text.pieces for index in choices),
        *(chunk(index, {}, finish) for index in choices),
    ]
    if isinstance(options := body.get("stream_options"), dict) and options.get("include_usage"):
        events.append(chunk(0, {}) | {"choices": [], "usage": usage})
    message = {"role": "assistant", "content": text.whole, "refusal": None}
    listed = [{"index": index, "message": message, "finish_reason": finish} for index in choices]
    whole = {**common, "object": "chat.completion", "choices": listed, "usage": usage}
    return Answer(whole, [*events, "[DONE]"])


def response(body: Json, output_tokens: int) -> Answer:
    required(body, "model")
    text = write(output_tokens, number(body, "max_output_tokens"))
    read = tokens_in(body, "input", "instructions", "tools")
    status = "incomplete" if text.is_cut else "completed"
    part = {"type": "output_text", "text": text.whole, "annotations": [], "logprobs": []}
    item = {"id": new_id("msg_"), "type": "message", "role": "assistant"}
    done = {**item, "status": status, "content": [part]}
    begun: Json = {
        "id": new_id("resp_"),
        "object": "response",
        "created_at": int(time.time()),
        "model": body["model"],
        "status": "in_progress",
        "max_output_tokens": body.get("max_output_tokens"),
        "parallel_tool_calls": True,
        "tool_choice": "auto",
        "tools": [],
        "output": [],
        "usage": None,
    }
    whole = begun | {
        "status": status,
        "incomplete_details": {"reason": "max_output_tokens"} if text.is_cut else None,
        "output": [done],
        "usage": {
            "input_tokens": read,
            "input_tokens_details": {"cached_tokens": 0, "cache_write_tokens": 0},
            "output_tokens": text.tokens,
            "output_tokens_details": {"reasoning_tokens": 0},
            "total_tokens": read + text.tokens,
        },
    }
    place = {"item_id": item["id"], "output_index": 0, "content_index": 0}
    added = {**item, "status": "in_progress", "content": []}
    steps: list[tuple[str, Json]] = [
        ("created", {"response": begun}),
        ("in_progress", {"response": begun}),
        ("output_item.added", {"output_index": 0, "item": added}),
        ("content_part.added", {**place, "part": {**part, "text": ""}}),
        *(("output_text.delta", {**place, "delta": p, "logprobs": []}) for p in text.pieces),
        ("output_text.done", {**place, "text": text.whole, "logprobs": []}),
        ("content_part.done", {**place, "part": part}),
        ("output_item.done", {"output_index": 0, "item": done}),
        (status, {"response": whole}),
    ]
    return Answer(
        whole,
        [
            {"type": f"response.{name}", "sequence_number": index, **fields}
            for index, (name, fields) in enumerate(steps)
        ],
    )


def embeddings(body: Json, output_tokens: int) -> Answer:
    required(body, "model", "input")
    given = body["input"]
    inputs = given if isinstance(given, list) and type(given[0]) is not int else [given]
    size = number(body, "dimensions", most=3072) or (
        3072 if "large" in str(body["model"]) else 1536
    )

    def vector(one: object) -> list[float] | str:
        """The same text always gets the same vector, of length 1."""
        chance = random.Random(json.dumps(one))
        values = [chance.random() - 0.5 for _ in range(size)]
        length = math.hypot(*values)
        values = [value / length for value in values]
        if body.get("encoding_format") == "base64":
            return base64.b64encode(struct.pack(f"<{size}f", *values)).decode()
        return values

    data = [
        {"object": "embedding", "index": index, "embedding": vector(one)}
        for index, one in enumerate(inputs)
    ]
    read = tokens_in(body, "input")
    usage = {"prompt_tokens": read, "total_tokens": read}
    return Answer({"object": "list", "model": body["model"], "data": data, "usage": usage})


def images(body: Json, output_tokens: int) -> Answer:
    required(body, "prompt")
    count = number(body, "n", most=10) or 1
    image = base64.b64encode(_png(str(body["prompt"]))).decode()
    now = int(time.time())
    if str(body.get("model") or "dall-e").startswith("dall-e"):  # sold by the image: no usage
        is_inline = body.get("response_format") == "b64_json"
        one = {"b64_json": image} if is_inline else {"url": f"data:image/png;base64,{image}"}
        return Answer({"created": now, "data": [one] * count})
    read, written = tokens_in(body, "prompt"), count * _TOKENS_PER_IMAGE
    fields = {
        "background": "opaque",
        "output_format": "png",
        "quality": "medium",
        "size": "1024x1024",
        "usage": {
            "input_tokens": read,
            "input_tokens_details": {"text_tokens": read, "image_tokens": 0},
            "output_tokens": written,
            "total_tokens": read + written,
        },
    }
    event = {"type": "image_generation.completed", "b64_json": image, "created_at": now, **fields}
    return Answer({"created": now, "data": [{"b64_json": image}] * count, **fields}, [event])


def _png(prompt: str, side: int = 256) -> bytes:
    """A square of one colour, which the prompt picks."""

    def chunk(kind: bytes, data: bytes) -> bytes:
        return len(data).to_bytes(4) + kind + data + zlib.crc32(kind + data).to_bytes(4)

    row = b"\0" + random.Random(json.dumps(prompt)).randbytes(3) * side
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    pixels = chunk(b"IDAT", zlib.compress(row * side))
    return b"\x89PNG\r\n\x1a\n" + header + pixels + chunk(b"IEND", b"")
