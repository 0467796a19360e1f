"""Expected costs are worked out from the providers' price lists, in millionths of a dollar."""

import pytest

from tests.support.service import tokens


@pytest.fixture
def till(deploy):
    return deploy("dollar-wallet", now="2026-12-20T12:00:00Z")


def chat(prompt, completion, **more):
    return {"prompt_tokens": prompt, "completion_tokens": completion, **more}


def turn(kind, model, input_tokens, output_tokens):
    return {"type": kind, "model": model, **tokens(input_tokens, output_tokens)}


REALTIME = {
    **tokens(3000, 1200),
    "input_token_details": {
        "text_tokens": 500,
        "audio_tokens": 2500,
        "cached_tokens": 2000,
        "cached_tokens_details": {"audio_tokens": 2000},
    },
    "output_token_details": {"text_tokens": 200, "audio_tokens": 1000},
}
LIVE = {
    "promptTokenCount": 400,
    "responseTokenCount": 2000,
    "responseTokensDetails": [{"modality": "AUDIO", "tokenCount": 2000}],
    "totalTokenCount": 2400,
}
RESEARCH = {"reasoning_tokens": 70_000, "citation_tokens": 7000, "num_search_queries": 70}
BEDROCK = {
    "inputTokens": 100,
    "outputTokens": 10,
    "totalTokens": 1110,
    "cacheReadInputTokens": 1000,
    "cacheReadInputTokenCount": 1000,
}
DRAWING = {**tokens(100, 1000), "input_tokens_details": {"text_tokens": 100, "image_tokens": 0}}
GEMINI = {"promptTokenCount": 1000, "candidatesTokenCount": 100}
SONNET, OPUS = "claude-sonnet-4-6", "claude-opus-4-8"

EXACT = {
    "audio": ("gpt-realtime", REALTIME, 86_000),
    "a live session": ("gemini-2.5-flash-native-audio-preview-12-2025", LIVE, 24_200),
    "tokens only in the total": ("gemini-2.5-flash", chat(1000, 200, total_tokens=4200), 8300),
    "fees beside the tokens": (
        "sonar-deep-research",
        chat(100, 3000, total_tokens=3100, **RESEARCH),
        598_200,
    ),
    "a hosted search": (
        "gpt-5",
        {**tokens(1000), "tool_usage": {"web_search": {"num_requests": 1}}},
        11_250,
    ),
    "a hosted drawing": (
        "gpt-5",
        {**tokens(1000), "tool_usage": {"image_gen": DRAWING}},
        1250 + 500 + 40_000,
    ),
    "a drawing that does not say so": ("gpt-image-1.5", DRAWING, 500 + 32_000),
    "LangChain's cache": (
        "gpt-4.1",
        {**tokens(20_000, 100), "input_token_details": {"cache_read": 18_000}},
        13_800,
    ),
    "Bedrock as on the wire": (f"us.anthropic.{SONNET}", BEDROCK, 330 + 165 + 330),
    "seconds": ("whisper-1", {"type": "duration", "seconds": 60}, 6000),
    "part of a second": ("whisper-1", {"seconds": 1.5}, 150),
    "an embedding with only a total": ("text-embedding-3-small", chat(0, 0, total_tokens=1000), 20),
    "pages": ("mistral-ocr-2505", {"pages_processed": 12, "doc_size_bytes": 99}, 12_000),
    "characters": ("tts-1", {"characters": 1000}, 15_000),
    "flex": ("gpt-5", {**tokens(10_000, 1000), "service_tier": "flex"}, 11_250),
    "LangChain's flex": (
        "gpt-5",
        {**tokens(10_000, 1000), "input_token_details": {"flex": 10_000, "flex_cache_read": 0}},
        11_250,
    ),
    "residency, on tokens alone": (
        SONNET,
        {**tokens(1000), "inference_geo": "us", "server_tool_use": {"web_search_requests": 1}},
        3300 + 10_000,
    ),
    "Vertex AI, which reroutes nothing": (
        "gemini-2.5-pro",
        {**GEMINI, "trafficType": "ON_DEMAND"},
        1250 + 1000,
    ),
    "one fee for a grounded prompt": ("gemini-2.5-flash", {**GEMINI, "web_searches": 3}, 35_550),
    "a fee for each query": ("gemini-3-flash-preview", {**GEMINI, "web_searches": 3}, 42_800),
    "a fallback": (
        "claude-fable-5",
        {
            **tokens(400, 200),
            "iterations": [
                turn("message", "claude-fable-5", 408, 0),
                turn("fallback_message", OPUS, 400, 200),
            ],
        },
        2000 + 5000,
    ),
    "a fallback after some output": (
        OPUS,
        {
            **tokens(400, 200),
            "iterations": [
                turn("message", "claude-fable-5", 400, 10),
                turn("fallback_message", OPUS, 400, 200),
            ],
        },
        7000 + 4000 + 500,
    ),
    "an advisor, summed by LiteLLM": (
        SONNET,
        chat(
            1400,
            300,
            iterations=[turn("message", None, 1000, 100), turn("advisor_message", OPUS, 400, 200)],
        ),
        4500 + 7000,
    ),
    "requests that are long only together": (
        "gpt-5.4",
        {**tokens(400_000), "requests": 2, "request_usage_entries": [tokens(200_000)] * 2},
        1_000_000,
    ),
    "a library's estimate": (
        "gpt-5",
        chat(1000, 0, cost=0.5, completion_tokens_details={"text_tokens": 0}),
        1250,
    ),
    "Anthropic's object with a gateway's additions": (
        SONNET,
        {**tokens(5000, 100), "cache_read_input_tokens": 3000, "cost": 0},
        17_400,
    ),
    "the AI SDK 5 through OpenRouter": (
        "anthropic/claude-sonnet-4.5",
        {"inputTokens": 20_000, "outputTokens": 100, "cachedInputTokens": 18_000},
        12_900,
    ),
    "a span with a count under another's name": (
        "gpt-5",
        {"gen_ai.usage.input_tokens": 1000, "gen_ai.usage.input_tokens.cached": 800},
        350,
    ),
    "Azure's timings": ("gpt-5", chat(1000, 0, latency_checkpoint={"engine_ttft_ms": 40}), 1250),
    "Llama at Bedrock": (
        "gpt-5",
        {"prompt_token_count": 1000, "generation_token_count": 100},
        2250,
    ),
    "a gateway that knows no price": ("gpt-5", chat(1000, 0, cost=0), 1250),
}


@pytest.mark.parametrize("case", EXACT)
def test_the_whole_price_is_billed(till, case):
    model, usage, cost = EXACT[case]
    ada = till.account(funds=10**7)
    assert ada.charge(model=model, usage=usage).ok.pick("charged", "warnings") == (cost, [])
    assert ada.transactions[0]["price_source"] == "market" and ada.books_balance()


BYOK = {"is_byok": True, "cost_details": {"upstream_inference_cost": 0.02}}


@pytest.mark.parametrize(
    ("model", "provider", "more", "cost", "biller"),
    [
        ("openai/gpt-oss-120b", "openrouter", {"cost": 0.0425}, 42_500, "openrouter"),
        ("new/model", None, {"cost": 0.00012600000000000002, "is_byok": False}, 126, "openrouter"),
        ("google/gemini-2.5-flash", None, {"cost": 0.001, **BYOK}, 21_000, "openrouter"),
        ("grok-4.5", None, {"cost_in_usd_ticks": 1_721_250}, 173, "x-ai"),
        ("sonar", None, {"cost": {"total_cost": 0.005, "request_cost": 0.004}}, 5000, "perplexity"),
    ],
)
def test_the_providers_own_cost_wins(till, model, provider, more, cost, biller):
    answer = till.quote(model=model, provider=provider, usage=chat(100_000, 10_000, **more)).ok
    assert answer.pick("cost", "price_source", "provider") == (cost, "provider", biller)


@pytest.mark.parametrize(
    ("given", "stated", "cost"),
    [
        ({"service_tier": "flex"}, None, 11_250),
        ({"service_tier": "priority"}, "auto", 45_000),
        ({"service_tier": "priority"}, "default", 22_500),
        ({"batch": True}, "default", 11_250),
        ({"service_tier": "batch"}, "default", 11_250),
    ],
)
def test_a_holds_tier_stands_unless_the_response_states_one(till, given, stated, cost):
    ada = till.account(funds=10**6)
    estimate = {"model": "gpt-5", "input_tokens": 10_000, "max_output_tokens": 1000, **given}
    assert ada.hold(request_id="h", **estimate)["held"] == till.quote(**estimate)["cost"] != 22_500
    assert ada.settle("h", usage=tokens(10_000, 1000), service_tier=stated)["charged"] == cost


@pytest.mark.parametrize(
    ("model", "more", "unpriced"),
    [
        ("gpt-4o-audio-preview", {"input_audio_tokens": 900}, "input_audio_tokens"),
        ("ft:gpt-4o-mini-2024-07-18:acme::a1", {"cache_read_tokens": 900}, "cache_read_tokens"),
        ("grok-4.5", {"web_searches": 1}, "web_searches"),
        ("gpt-4.1-nano", {"service_tier": "flex"}, "service_tier=flex"),
        ("gpt-5", {"inference_geo": "eu"}, "residency=eu"),
        ("gpt-5.4", {"input_tokens": 400_000, "requests": 2}, "long_context"),
        (SONNET, {"iterations": [turn("advisor_message", "nobody", 1, 1)]}, "model=nobody"),
        ("gpt-5", {"other_models": [{"model": "nobody", "seconds": 5}]}, "model=nobody"),
        ("gemini-2.5-flash-image", {"output_tokens": 1290}, "output_image_tokens"),
        ("gpt-oss-120b", {}, "provider"),
    ],
)
def test_what_the_table_has_no_rate_for_is_billed_as_usual_and_flagged(till, model, more, unpriced):
    ada = till.account(funds=10**7)
    answer = ada.charge(model=model, usage={**tokens(1000, 10), **more}).ok
    assert answer["charged"] > 0 and answer["warnings"] == ["unpriced_usage"]
    assert ada.transactions[0]["unpriced_usage"] == [unpriced]
    [alert] = till.sent("alerts")
    assert unpriced in alert["text"]


@pytest.mark.parametrize(
    ("model", "cost", "provider"),
    [
        ("text-embedding-3-small", 20, "openai"),
        ("ft:gpt-4o-mini-2024-07-18:acme::a1", 300, "openai"),
        ("openai:gpt-5", 1250, "openai"),
        ("gateway/openai:gpt-5", 1250, "openai"),
        ("azure_openai:gpt-5", 1250, "azure"),
        ("models/gemini-2.5-flash", 300, "google"),
        ("projects/p/locations/eu/publishers/google/models/gemini-2.5-flash", 300, "google"),
        (f"arn:aws:bedrock:us-east-1:1:inference-profile/us.anthropic.{SONNET}", 3300, "aws"),
        ("anthropic/claude-4.6-sonnet-20260217", 3000, "openrouter"),
        ("qwen/qwen3-max-20260123", 1200, "openrouter"),
        ("deepseek/deepseek-r1:free", 0, "openrouter"),
        ("groq:openai/gpt-oss-120b", 330, "groq"),
        ("llama-3.3-70b-versatile", 590, "groq"),
    ],
)
def test_names_are_found_as_people_write_them(till, model, cost, provider):
    assert till.quote(model=model, usage=tokens(1000)).ok.pick("cost", "provider") == (
        cost,
        provider,
    )


def test_a_model_with_several_sellers_needs_one_named(till):
    call = {"model": "meta-llama/llama-3.3-70b-instruct", "usage": tokens(1000)}
    refused = till.quote(**call)
    assert (refused.refusal, refused["field"]) == ((400, "unknown_model"), "provider")
    assert {"novita", "openrouter"} <= set(refused["providers"])
    assert "novita, openrouter" in refused["error"]["message"]
    assert till.quote(**call, provider="novita").ok["provider"] == "novita"


@pytest.mark.parametrize(
    ("model", "usage", "says"),
    [
        ("made/up:free", tokens(5), "No price"),
        ("whisper-1", tokens(5), "by audio_seconds"),
        ("gpt-5", {"seconds": 5}, "by input_tokens"),
    ],
)
def test_work_is_not_given_away_for_want_of_a_price(till, model, usage, says):
    refused = till.quote(model=model, usage=usage)
    assert refused.refusal == (400, "unknown_model") and says in refused["error"]["message"]


@pytest.mark.parametrize(
    ("held", "provider", "answered", "cost", "priced"),
    [
        ("gpt-5", None, "gpt-4.1-nano", 147, "gpt-4.1-nano"),
        ("gpt-5", None, "my-deployment", 3650, "gpt-5"),
        ("gpt-4o", None, "gpt-4o-2024-05-13", 5525, "gpt-4o-2024-05-13"),
        ("groq/openai/gpt-oss-120b", None, "openai/gpt-oss-120b", 264, "groq/openai/gpt-oss-120b"),
        ("gpt-5", "openai", SONNET, 5493, SONNET),
        (f"us.anthropic.{SONNET}", None, SONNET, 6043, f"us.anthropic.{SONNET}"),
        ("openai/gpt-oss-20b", "groq", "openai/gpt-oss-120b", 264, "openai/gpt-oss-120b"),
    ],
)
def test_the_model_that_answered_is_priced_and_failing_that_the_holds(
    till, held, provider, answered, cost, priced
):
    ada = till.account(funds=10**6)
    ada.hold(request_id="h", model=held, provider=provider, input_tokens=9, max_output_tokens=9).ok
    assert ada.settle("h", model=answered, usage=tokens(16, 363)).ok["charged"] == cost
    entry = ada.transactions[0]
    assert (entry["model"], entry["answered_by"] or priced) == (priced, answered)
