"""What providers answer, for the tests of prices here and in integrations/. Pairs are a whole
response and its stream."""

import io
import wave

SUBTITLES = b"1\n00:00:00,000 --> 00:00:02,000\nHello there.\n"
RANKED = [{"index": 0, "relevance_score": 0.9}]
COHERE_RERANK = {"id": "r", "results": RANKED, "meta": {"billed_units": {"search_units": 1}}}
VOYAGE_RERANK = {"object": "list", "data": RANKED, "usage": {"total_tokens": 5000}}


def tokens(input_tokens, output_tokens=0):
    return {"input_tokens": input_tokens, "output_tokens": output_tokens}


def _claude(model, content, stop, usage):
    whole = {"id": "msg", "type": "message", "role": "assistant", "model": model}
    opening = whole | {"model": "claude-fable-5", "content": []}
    opening["usage"] = tokens(usage["input_tokens"], 1)
    events = [{"type": "message_start", "message": opening}]
    for index, block in enumerate(content):
        events.append({"type": "content_block_start", "index": index, "content_block": block})
        events.append({"type": "content_block_stop", "index": index})
    events += [{"type": "message_delta", "delta": stop, "usage": usage}, {"type": "message_stop"}]
    return whole | stop | {"content": content, "usage": usage}, events


def refusal(category, output_tokens=0):
    details = {"type": "refusal", "category": category, "explanation": "private"}
    stop = {"stop_reason": "refusal", "stop_details": details}
    return _claude("claude-fable-5", [], stop, tokens(100_000, output_tokens))


def handover(named, category, to="claude-opus-4-8"):
    trigger = {"type": "refusal", "category": category}
    return {"type": "fallback", "from": {"model": named}, "to": {"model": to}, "trigger": trigger}


def fallback(category, named="claude-fable-5"):
    steps = [
        {"type": "message", "model": "claude-fable-5", **tokens(535)},
        {"type": "fallback_message", "model": "claude-opus-4-8", **tokens(412, 264)},
    ]
    content = [handover(named, category), {"type": "text", "text": "Hello"}]
    usage = tokens(412, 264) | {"iterations": steps}
    return _claude("claude-opus-4-8", content, {"stop_reason": "end_turn"}, usage)


def image_tokens(count):
    details = {"input_tokens_details": {"text_tokens": 10, "image_tokens": 0}}
    return tokens(10, 1000 * count) | details | {"total_tokens": 10 + 1000 * count}


def images(count):
    return {"created": 1, "data": [{"b64_json": "AAAA"}] * count, "usage": image_tokens(count)}


def drawing(status="completed", **more):
    """The Responses API, whose hosted tool has made one image."""
    item = {"id": "ig", "type": "image_generation_call", "status": status, "result": "AAAA"}
    whole = {"id": "resp", "object": "response", "created_at": 1, "model": "gpt-5", "tools": []}
    opening = whole | {"status": "in_progress", "output": []}
    usage = tokens(1000, 100) | {"total_tokens": 1100}
    whole |= {"status": "completed", "output": [item], "usage": usage, **more}
    return whole, [
        {"type": "response.created", "response": opening},
        {"type": "response.output_item.done", "output_index": 0, "item": item},
        {"type": "response.completed", "response": whole},
    ]


def wav(seconds, rate=16_000):
    with wave.open(file := io.BytesIO(), "wb") as sound:
        sound.setparams((1, 2, rate, 0, "NONE", ""))
        sound.writeframes(bytes(2 * rate * seconds))
    return file.getvalue()
