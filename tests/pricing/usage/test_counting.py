import pytest
from anthropic.types import Usage as AnthropicUsage
from openai.types import CompletionUsage

from tests.support.service import tokens

# Each kind of token has its own power of a thousand, so a cost spells out how it was read:
# 1-hour writes, other writes, reads, output, fresh input.
SPELLING = """
default_plan = "p"
unit.name = "unit"
plans.p = {}
models."*" = { input = 1, output = 1e3, cache_read = 1e6, cache_write = 1e9, cache_write_1h = 1e12 }
models.advisor = { input = 100, output = 0 }
"""
CHAT = {"prompt_tokens": 100, "completion_tokens": 50}
REASONING = {"completion_tokens_details": {"reasoning_tokens": 20}}
GEMINI = {
    "promptTokenCount": 100,
    "cachedContentTokenCount": 30,
    "toolUsePromptTokenCount": 5,
    "candidatesTokenCount": 50,
    "thoughtsTokenCount": 20,
}
SHAPES = {
    "plain": ("m", tokens(100, 50), 50_100),
    "openai chat": (
        "m",
        {
            **CHAT,
            **REASONING,
            "prompt_tokens_details": {"cached_tokens": 30, "cache_write_tokens": 4},
        },
        4_030_050_066,
    ),
    "openai chat with the SDK's nulls": (
        "m",
        CompletionUsage(**CHAT, total_tokens=150).model_dump(),
        50_100,
    ),
    "openai embeddings": ("m", {"prompt_tokens": 8, "total_tokens": 8}, 8),
    "openai responses": (
        "m",
        {
            **tokens(100, 50),
            "input_tokens_details": {"cached_tokens": 30},
            "output_tokens_details": {"reasoning_tokens": 20},
        },
        30_050_070,
    ),
    "anthropic": (
        "m",
        {
            **tokens(100, 50),
            "cache_read_input_tokens": 30,
            "cache_creation_input_tokens": 7,
            "cache_creation": {"ephemeral_5m_input_tokens": 4, "ephemeral_1h_input_tokens": 3},
        },
        3_004_030_050_100,
    ),
    "anthropic with the SDK's nulls": ("m", AnthropicUsage(**tokens(100, 50)).model_dump(), 50_100),
    "anthropic compaction and advisor": (
        "m",
        {
            **tokens(10, 50),
            "iterations": [
                {"type": "compaction", **tokens(20, 5), "cache_read_input_tokens": 9},
                {"type": "advisor_message", "model": "advisor", **tokens(4, 77)},
                {"type": "message", **tokens(10, 50)},
            ],
        },
        9_055_430,
    ),
    "gemini": ("m", GEMINI, 30_070_075),
    "gemini in snake case": (
        "m",
        {
            "prompt_token_count": 100,
            "cached_content_token_count": None,
            "thoughts_token_count": 20,
            "prompt_tokens_details": [{"modality": 1, "token_count": 100}],
        },
        20_100,
    ),
    "bedrock": (
        "m",
        {
            "inputTokens": 100,
            "outputTokens": 50,
            "cacheReadInputTokens": 30,
            "cacheWriteInputTokens": 4,
        },
        4_030_050_100,
    ),
    "xai chat": ("grok-4", {**CHAT, **REASONING, "total_tokens": 170}, 70_100),
    "xai chat with no total": ("grok-4", {**CHAT, **REASONING}, 70_100),
    "grok through a gateway": ("x-ai/grok-4", {**CHAT, **REASONING, "total_tokens": 150}, 50_100),
    "xai grpc": (
        "grok-4",
        {**CHAT, "reasoning_tokens": 20, "cached_prompt_text_tokens": 30, "total_tokens": 170},
        30_070_070,
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_provider_is_counted_by_its_own_rules(deploy, shape):
    model, usage, cost = SHAPES[shape]
    assert deploy(SPELLING).quote(model=model, usage=usage).ok["cost"] == cost


@pytest.mark.parametrize(
    ("usage", "named"),
    [
        ({}, "usage"),
        ({"tokens": 5}, "usage"),
        ({"input_tokens": 5}, "output_tokens"),
        ({"totalTokenCount": 5}, "usage"),
        (tokens(-1), "usage.input_tokens"),
        (tokens(1.5), "usage.input_tokens"),
        (tokens(True), "usage.input_tokens"),
        (tokens("5"), "usage.input_tokens"),
        (tokens(1, 10**12 + 1), "usage.output_tokens"),
        ({**CHAT, "prompt_tokens_details": {"cached_tokens": -1}}, "details.cached_tokens"),
        ({**CHAT, "prompt_tokens_details": {"cached_tokens": 101}}, "cached tokens (101)"),
        ({**GEMINI, "cachedContentTokenCount": 999}, "cached tokens"),
        ({**tokens(1), "cache_creation": {"ephemeral_1h_input_tokens": 5}}, "cache writes"),
        ({"inputTokens": 1, "outputTokens": 1, "cacheDetails": [{"ttl": 1}]}, "usage"),
        ({**tokens(1), "iterations": [3]}, "usage.iterations"),
    ],
)
def test_usage_that_cannot_be_right_is_refused(till, usage, named):
    refused = till.account().charge(model="m", usage=usage)
    assert refused.refusal == (400, "invalid_request") and named in refused["error"]["message"]
    assert till.account().get("/balance").status == 404


def test_anthropics_batch_tier_is_priced_as_such(deploy):
    usage = {**tokens(1000), "cache_read_input_tokens": 0, "service_tier": "batch"}
    till = deploy("dollar-wallet", now="2026-12-01T00:00:00Z")
    assert till.quote(model="claude-sonnet-4-5", usage=usage)["cost"] == 1500
