"""What the client finds in responses and chunks, at market prices."""

from dataclasses import dataclass, field
from decimal import Decimal
from itertools import islice
from types import SimpleNamespace

import openai
import pytest
from openai.types.responses import Response

from tests.support.service import tokens

CHAT = {"prompt_tokens": 10_000, "completion_tokens": 1000}
GEMINI = {"promptTokenCount": 1000, "candidatesTokenCount": 100}
SEARCH = {"type": "web_search_call", "status": "completed", "action": {"type": "search"}}
GROUNDED = [{"groundingMetadata": {"webSearchQueries": ["a", "b"]}}]
DRAWING = {**tokens(0, 1000), "input_tokens_details": {"text_tokens": 0, "image_tokens": 0}}


@dataclass
class RunUsage:
    """As pydantic-ai's, which leaves what was never set on the class."""

    input_tokens: int = 0
    output_tokens: int = 0
    cost: Decimal = Decimal("0.5")
    details: dict = field(default_factory=lambda: {"reasoning_tokens": 0})


@pytest.fixture
def till(deploy):
    till = deploy("dollar-wallet", now="2026-12-20T12:00:00Z")
    till.account(funds=10**7)
    return till


def held(client, model):
    return client.hold("ada", model=model, input_tokens=100, max_output_tokens=2000)


RESPONSES = {
    "a stated tier": ("gpt-5", {"service_tier": "flex", "usage": CHAT}, 11_250),
    "another model": ("gpt-5", {"model": "gpt-4.1-nano", "usage": tokens(16, 363)}, 147),
    "a caller's metadata": (
        "gpt-5",
        {"usage": CHAT, "metadata": {"model": "gpt-4.1-nano", "usage": "none"}},
        22_500,
    ),
    "tool usage, in the SDK's object": (
        "gpt-5",
        Response.construct(
            usage=tokens(1000), output=[SEARCH] * 2, tool_usage={"web_search": {"num_requests": 1}}
        ),
        11_250,
    ),
    "searches among the output": (
        "gpt-5",
        {
            "usage": tokens(1000),
            "output": [
                SEARCH,
                {**SEARCH, "action": {"type": "open_page"}},
                {"type": "file_search_call", "status": "completed"},
            ],
        },
        1250 + 10_000 + 2500,
    ),
    "the drawing tool's model": (
        "gpt-5",
        {
            "usage": tokens(1000),
            "tools": [{"type": "image_generation", "model": "gpt-image-1-mini"}],
            "tool_usage": {"image_gen": DRAWING},
        },
        1250 + 8000,
    ),
    "a line of a batch": (
        "gpt-5",
        {"custom_id": "1", "response": {"body": {"service_tier": "default", "usage": CHAT}}},
        11_250,
    ),
    "grounding": (
        "gemini-3-flash-preview",
        {"usageMetadata": GEMINI, "candidates": GROUNDED},
        800 + 28_000,
    ),
    "pages": ("mistral-ocr-2505", {"pages": [{}], "usage_info": {"pages_processed": 2}}, 2000),
    "Cohere's meta": ("embed-v4.0", {"meta": {"billed_units": {"input_tokens": 1000.0}}}, 120),
    "LangChain's message": (
        "gpt-5",
        SimpleNamespace(
            usage_metadata=tokens(1000),
            response_metadata={
                "model_name": "claude-sonnet-4-6",
                "usage": {**tokens(1000), "server_tool_use": {"web_search_requests": 1}},
            },
        ),
        13_000,
    ),
    "pydantic-ai's result": ("gpt-5", SimpleNamespace(usage=lambda: RunUsage(1000)), 1250),
    "pydantic-ai's residency": (
        "claude-sonnet-4-6",
        {"usage": RunUsage(1000), "response": {"provider_details": {"inference_geo": "us"}}},
        3300,
    ),
    "the Agents SDK's result": ("gpt-5", {"context_wrapper": {"usage": RunUsage(1000)}}, 1250),
    "the Agents SDK's searches": (
        "gpt-5",
        {"context_wrapper": {"usage": tokens(1000)}, "raw_responses": [{"output": [SEARCH]}] * 2},
        21_250,
    ),
    "a span's attributes": (
        "gpt-5",
        {"gen_ai.usage.input_tokens": 1000, "gen_ai.request.max_tokens": 50},
        1250,
    ),
}


@pytest.mark.parametrize("case", RESPONSES)
def test_settle_finds_the_whole_price_in_a_response(till, connect, case):
    model, response, cost = RESPONSES[case]
    hold = connect(till).hold("ada", model=model, usage={**tokens(1), "pages": 1})
    charge = hold.settle(response)
    assert (charge.charged, charge.warnings) == (cost, [])


def test_a_response_with_no_usage_is_never_sent(till, connect):
    hold = held(connect(till), "gpt-5")
    with pytest.raises(ValueError, match="no usage"):
        hold.settle({"choices": [{"message": {"content": "private"}}]})
    assert len(till.requests) == 1


def test_only_the_counts_of_a_body_with_no_usage_object_are_sent(till, connect):
    body = {"embedding": [0.25, 0.5], "generation": "private", "inputTextTokenCount": 1000}
    charge = held(connect(till), "amazon.titan-embed-text-v2:0").settle(body)
    assert (charge.charged, charge.warnings) == (20, [])
    assert b"private" not in till.requests[-1].body and b"0.25" not in till.requests[-1].body


def delta(input_tokens, output_tokens):
    return {"content": "x" * 40, "usage_metadata": tokens(input_tokens, output_tokens)}


def gemini_chunk(**usage):
    return {"candidates": [{"content": {"parts": [{"text": "x" * 400}]}}], "usageMetadata": usage}


HEARD = {"type": "conversation.item.input_audio_transcription.completed", "usage": {"seconds": 3}}
FALLBACK = {"type": "fallback_message", "model": "claude-opus-4-8", **tokens(400, 200)}
STREAMS = {
    "the last tier": (
        "gpt-5",
        [
            {"response": {"service_tier": "auto"}},
            {"response": {"service_tier": "flex", "usage": CHAT}},
        ],
        11_250,
    ),
    "LangChain's deltas": ("gpt-5", [delta(1000, 10), delta(0, 90)], 2250),
    "realtime turns": (
        "gpt-realtime",
        [{"type": "response.done", "response": {"usage": tokens(100, 10)}}] * 3,
        1680,
    ),
    "a realtime session that transcribes": (
        "gpt-realtime",
        [
            {"session": {"audio": {"input": {"transcription": {"model": "whisper-1"}}}}},
            *[{"type": "response.done", "response": {"usage": tokens(100, 10)}}, HEARD] * 2,
        ],
        1120 + 600,
    ),
    "a session that only transcribes": (
        "gpt-4o-transcribe",
        [{**HEARD, "usage": tokens(100, 10)}] * 5,
        1750,
    ),
    "an agent's turns": (
        "gpt-5",
        [{"data": {"type": "response.created"}}, {"data": {"response": {"usage": tokens(1000)}}}]
        * 3,
        3750,
    ),
    "turns of two models": (
        "gpt-5",
        [{"response": {"id": m, "model": m, "usage": tokens(1000)}} for m in ("gpt-5", "gpt-4.1")],
        3250,
    ),
    "running totals under ever new ids": (
        "gpt-5",
        [{"id": str(n), "choices": [{}], "usage": {"prompt_tokens": 1000}} for n in range(3)],
        1250,
    ),
    "xAI's pairs": (
        "gpt-5",
        [({}, {"proto": {"model": "grok-4.5", "usage": {"prompt_tokens": n}}}) for n in (5, 1000)],
        2000,
    ),
    "Bedrock's bytes": (
        "amazon.nova-pro-v1:0",
        [{"chunk": {"bytes": b'{"amazon-bedrock-invocationMetrics": {"inputTokenCount": 1000}}'}}],
        800,
    ),
    "live turns": (
        "gemini-3.1-flash-live-preview",
        [{"usageMetadata": {"promptTokenCount": 1000, "responseTokenCount": 100}}] * 2,
        2400,
    ),
    "queries in two chunks": (
        "gemini-3-flash-preview",
        [{"candidates": GROUNDED}, {"candidates": GROUNDED, "usageMetadata": GEMINI}],
        28_800,
    ),
    "Cohere": (
        "command-a-03-2025",
        [{"delta": {"usage": {"billed_units": tokens(1000, 100)}}}],
        3500,
    ),
    "Groq": ("llama-3.3-70b-versatile", [{"x_groq": {"usage": CHAT}}], 6690),
    "Interactions": (
        "gpt-5",
        [{"interaction": {"model": "gemini-2.5-flash", "usage": {"total_input_tokens": 1000}}}],
        300,
    ),
    "a fallback": (
        "claude-fable-5",
        [
            {"type": "message_start", "message": {"model": "claude-fable-5", "usage": tokens(9)}},
            {"type": "message_delta", "usage": {**tokens(400, 200), "iterations": [FALLBACK]}},
        ],
        7000,
    ),
}


@pytest.mark.parametrize("case", STREAMS)
def test_a_stream_finds_the_whole_price_in_its_chunks(till, connect, case):
    model, chunks, cost = STREAMS[case]
    with held(connect(till), model) as hold:
        list(hold.stream(chunks))
    assert (hold.charge.charged, hold.charge.warnings) == (cost, [])
    assert "estimated" not in till.account().transactions[0]["metadata"]


@pytest.mark.parametrize(
    ("chunk", "counted"),
    [
        (gemini_chunk(promptTokenCount=70, totalTokenCount=70), (70, 1000)),
        (gemini_chunk(promptTokenCount=70, thoughtsTokenCount=5, totalTokenCount=75), (70, 1005)),
        (gemini_chunk(trafficType="ON_DEMAND"), (100, 1000)),
        ({"content": "x" * 40}, (100, 100)),
        (delta(7, 30), (70, 300)),
    ],
)
def test_a_reader_who_leaves_is_billed_for_what_was_written(till, connect, chunk, counted):
    with held(connect(till), "gemini-2.5-flash") as hold:
        list(islice(hold.stream([chunk] * 20), 10))
    entry = till.account().transactions[0]
    assert (entry["input_tokens"], entry["output_tokens"]) == counted
    assert entry["metadata"]["estimated"]


def test_openais_stream_helper_is_exact(till, connect, provider):
    helper = openai.OpenAI(**provider).chat.completions.stream(
        model="gpt-5", messages=[], stream_options={"include_usage": True}
    )
    with held(connect(till), "gpt-5") as hold, helper as events:
        list(hold.stream(events))
    assert hold.charge.charged == 1000 + 400
