"""Anthropic's messages."""

from tokentill_tools.sandbox.providers.writing import (
    Answer,
    Json,
    new_id,
    number,
    required,
    tokens_in,
    write,
)

_INPUT = ("messages", "system", "tools")


def error(message: str, status: int) -> Json:
    kind = "not_found_error" if status == 404 else "invalid_request_error"
    return {"type": "error", "error": {"type": kind, "message": message}}


def message(body: Json, output_tokens: int) -> Answer:
    required(body, "model", "messages", "max_tokens")
    text = write(output_tokens, number(body, "max_tokens"))
    usage = {
        "input_tokens": tokens_in(body, *_INPUT),
        "cache_creation_input_tokens": 0,
        "cache_read_input_tokens": 0,
        "output_tokens": text.tokens,
    }
    begun: Json = {
        "id": new_id("msg_"),
        "type": "message",
        "role": "assistant",
        "model": body["model"],
        "content": [],
        "stop_reason": None,
        "stop_sequence": None,
        "usage": usage | {"output_tokens": min(1, text.tokens)},
    }
    stop = {"stop_reason": "max_tokens" if text.is_cut else "end_turn", "stop_sequence": None}
    deltas = ({"type": "text_delta", "text": piece} for piece in text.pieces)
    return Answer(
        {**begun, **stop, "content": [{"type": "text", "text": text.whole}], "usage": usage},
        [
            {"type": "message_start", "message": begun},
            {
                "type": "content_block_start",
                "index": 0,
                "content_block": {"type": "text", "text": ""},
            },
            *({"type": "content_block_delta", "index": 0, "delta": delta} for delta in deltas),
            {"type": "content_block_stop", "index": 0},
            {"type": "message_delta", "delta": stop, "usage": usage},
            {"type": "message_stop"},
        ],
    )


def count_tokens(body: Json, output_tokens: int) -> Answer:
    required(body, "model", "messages")
    return Answer({"input_tokens": tokens_in(body, *_INPUT)})
