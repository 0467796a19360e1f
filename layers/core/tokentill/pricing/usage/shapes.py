"""Every usage object that is known, and what each of its counts means.

To add one, add a `Shape` to `SHAPES` and a sample to tests/pricing/usage/samples.py. A field that
an object's own shape lacks is read as the first shape that has it reads it, which covers gateways
that mix providers' names. Of shapes that know an object equally well, the first is taken.
"""

from tokentill.pricing.usage import kinds as k
from tokentill.pricing.usage.roles import (
    FREE,
    NOTE,
    PART,
    REQUESTS,
    TOTAL,
    RoleTable,
    Shape,
    beside,
    by_medium,
    dollars,
    each,
    either,
    likely_beside,
    priced,
    setting,
    under,
)

_IN_OUT = {"input_tokens": priced(k.INPUT), "output_tokens": priced(k.OUTPUT)}
_PLAIN = _IN_OUT | {"total_tokens": TOTAL}
_PLAIN_NEEDS = "input_tokens output_tokens|total_tokens"
_PROMPT = {
    "prompt_tokens": priced(k.INPUT),
    "completion_tokens": priced(k.OUTPUT),
    "total_tokens": TOTAL,
}
_CACHED = {"text": k.CACHED_TEXT, **k.CACHED_MEDIA}
_LIFETIMES = {
    "ephemeral_5m_input_tokens": priced(k.CACHE_WRITE_5M),
    "ephemeral_1h_input_tokens": priced(k.CACHE_WRITE_1H),
}

_INPUT_DETAILS = {
    **by_medium("{}_tokens", k.INPUT_MEDIA),
    **by_medium("cached_tokens_details.{}_tokens", _CACHED),
    "cached_tokens": priced(k.CACHE_READ),
    "cache_write_tokens": priced(k.CACHE_WRITE),
    "cache_write_tokens_details.ttl_30m_tokens": PART,
}
_OUTPUT_DETAILS = {
    **by_medium("{}_tokens", k.OUTPUT_MEDIA),
    **each("accepted_prediction_tokens rejected_prediction_tokens", PART),
    "reasoning_tokens": priced(k.REASONING),
}

_ANTHROPIC = {
    **_PLAIN,  # LiteLLM adds a total that leaves the cache out, so a total never moves the cache
    **under("cache_creation", _LIFETIMES),
    "cache_read_input_tokens": beside(k.CACHE_READ),
    "cache_creation_input_tokens": beside(k.CACHE_WRITE),
    "output_tokens_details.thinking_tokens": priced(k.REASONING),
    "server_tool_use.web_search_requests": priced(k.WEB_SEARCHES),
    "server_tool_use.web_fetch_requests": FREE,
    "server_tool_use.tool_search_requests": FREE,
    "service_tier": setting("service_tier"),
    "speed": setting("speed"),
    "inference_geo": setting("residency"),
    "pydantic_ai_gateway.cost_estimate": NOTE,
}
_ANTHROPIC_AT_A_GATEWAY = {
    **{name: role for name, role in _ANTHROPIC.items() if name not in _PLAIN},
    "cache_read_input_tokens": either(k.CACHE_READ),
    "cache_creation_input_tokens": either(k.CACHE_WRITE),
}

_AZURE_TIMINGS = (
    "engine_tbt engine_ttft engine_ttlt service_tbt service_ttft service_ttlt "
    "pre_inference total_duration user_visible_ttft"
)
_CHAT = {
    **_PROMPT,
    **_ANTHROPIC_AT_A_GATEWAY,
    **under("prompt_tokens_details", _INPUT_DETAILS),
    **under("completion_tokens_details", _OUTPUT_DETAILS),
    **{f"latency_checkpoint.{timing}_ms": NOTE for timing in _AZURE_TIMINGS.split()},
}
_RESPONSES = {
    **_PLAIN,
    **_ANTHROPIC_AT_A_GATEWAY,
    **under("input_tokens_details input_token_details", _INPUT_DETAILS),
    **under("output_tokens_details output_token_details", _OUTPUT_DETAILS),
    "tool_usage.web_search.num_requests": priced(k.WEB_SEARCHES),
    "cost": dollars("gateway"),
}

_OPENROUTER = {
    **_PROMPT,
    **under("prompt_tokens_details", _INPUT_DETAILS),
    **by_medium("completion_tokens_details.{}_tokens", k.OUTPUT_MEDIA),
    "completion_tokens_details.reasoning_tokens": priced(k.REASONING),
    "cost": dollars("gateway"),
    **each("is_byok market_cost gateway_cost", NOTE),  # the last two are Vercel's
    "cost_details.upstream_inference_cost": dollars("upstream"),
    **{
        f"cost_details.upstream_inference_{what}_cost": FREE
        for what in ("prompt", "completions", "input", "output", "request")
    },
    **under("server_tool_use_details", each("tool_calls_requested tool_calls_executed", FREE)),
    "server_tool_use_details.web_search_requests": priced(k.WEB_SEARCHES),
}
del _OPENROUTER["completion_tokens_details.text_tokens"]  # it tells LiteLLM's objects from these

_LITELLM_INPUT_DETAILS = {
    **under("cache_creation_token_details", _LIFETIMES),
    "cache_creation_token_details.ephemeral_30m_input_tokens": PART,
    "cache_creation_tokens": either(k.CACHE_WRITE),
    **each("tool_use_tokens initial_prompt_tokens", PART),
    "web_search_requests": priced(k.WEB_SEARCHES),
    "character_count": priced(k.CHARACTERS),
    "image_count": priced(k.IMAGES),
    "audio_length_seconds": priced(k.SECONDS),
}

_XAI_TOOLS = {
    "web_search": priced(k.WEB_SEARCHES),
    "x_search": priced(k.SOCIAL_SEARCHES),
    **each("code_interpreter code_execution", priced(k.CODE_RUNS)),
    **each("file_search collections_search", priced(k.FILE_SEARCHES)),
    **each("document_search attachment_search", priced(k.FILE_SEARCHES, "documents")),
    "image_generation": priced(k.IMAGES),
    **each("mcp view_image view_x_video", FREE),
}
_XAI = {
    **each(
        "reasoning_tokens completion_tokens_details.reasoning_tokens", likely_beside(k.REASONING)
    ),
    **each("prompt_text_tokens context_details.input_tokens context_details.output_tokens", PART),
    "cached_prompt_text_tokens": priced(k.CACHE_READ),
    "prompt_image_tokens": priced(k.INPUT_MEDIA["image"]),
    "num_sources_used": priced(k.WEB_SEARCHES, "sources"),
    "num_server_side_tools_used": PART,
    **{f"server_side_tool_usage_details.{n}_calls": role for n, role in _XAI_TOOLS.items()},
    **{f"server_side_tools_used.server_side_tool_{n}": role for n, role in _XAI_TOOLS.items()},
    "cost_in_usd_ticks": dollars("ticks"),
}

_PERPLEXITY_COSTS = (
    "input_tokens output_tokens reasoning_tokens citation_tokens search_queries request "
    "input output cache_read cache_creation tool_calls"
)
_PERPLEXITY = {
    "reasoning_tokens": beside(k.REASONING),  # and outside its total
    "citation_tokens": beside(k.CITATION),
    **each("num_search_queries tool_calls_details.search_web.invocation", priced(k.WEB_SEARCHES)),
    "search_context_size": NOTE,
    "input_tokens_details.cache_read_input_tokens": priced(k.CACHE_READ),
    "input_tokens_details.cache_creation_input_tokens": priced(k.CACHE_WRITE),
    "cost.total_cost": dollars("total"),
    **{f"cost.{what}_cost": FREE for what in _PERPLEXITY_COSTS.split()},
}

_GEMINI = {
    "promptTokenCount": priced(k.INPUT),
    "toolUsePromptTokenCount": priced(k.INPUT, "tools"),
    "initialPromptTokenCount": PART,
    "cachedContentTokenCount": priced(k.CACHE_READ),
    **each("candidatesTokenCount responseTokenCount", priced(k.OUTPUT)),
    "thoughtsTokenCount": likely_beside(k.REASONING),
    "totalTokenCount": TOTAL,
    **under("promptTokensDetails promptTokenDetails", by_medium("{}", k.INPUT_MEDIA)),
    **by_medium("toolUsePromptTokensDetails.{}", k.INPUT_MEDIA, "tools"),
    **by_medium("cacheTokensDetails.{}", _CACHED),
    **under("candidatesTokensDetails responseTokensDetails", by_medium("{}", k.OUTPUT_MEDIA)),
    "serviceTier": setting("service_tier"),
    "trafficType": setting("service_tier")._replace(says=("platform", "vertex")),
}
_INTERACTIONS = {
    "total_input_tokens": priced(k.INPUT),
    "total_tool_use_tokens": priced(k.INPUT, "tools"),
    "initial_input_tokens": PART,
    "total_cached_tokens": priced(k.CACHE_READ),
    "total_output_tokens": priced(k.OUTPUT),
    "total_thought_tokens": likely_beside(k.REASONING),
    "total_tokens": TOTAL,
    **by_medium("input_tokens_by_modality.{}", k.INPUT_MEDIA),
    **by_medium("tool_use_tokens_by_modality.{}", k.INPUT_MEDIA, "tools"),
    **by_medium("cached_tokens_by_modality.{}", _CACHED),
    **by_medium("output_tokens_by_modality.{}", k.OUTPUT_MEDIA),
    "grounding_tool_count.google_search": priced(k.WEB_SEARCHES),
    "total_audio_seconds": priced(k.SECONDS),
}

_BEDROCK = {
    **_PLAIN,
    **each("inputTokenCount inputTextTokenCount", priced(k.INPUT)),
    **each("outputTokenCount generation_token_count results.tokenCount", priced(k.OUTPUT)),
    **each("cacheReadInputTokens cacheReadInputTokenCount", beside(k.CACHE_READ)),
    **each("cacheWriteInputTokens cacheWriteInputTokenCount", beside(k.CACHE_WRITE)),
    "cacheDetails.5m": priced(k.CACHE_WRITE_5M),
    "cacheDetails.1h": priced(k.CACHE_WRITE_1H),
    **each("invocationLatency firstByteLatency", FREE),
    "serviceTier.type": setting("service_tier"),
}

_COHERE_BILLED = {
    **_IN_OUT,
    "text_tokens": PART,
    "image_tokens": beside(k.INPUT_MEDIA["image"]),
    "search_units": priced(k.RERANKS),
    "images": priced(k.IMAGES),
    "pages": priced(k.PAGES),
}
_COHERE = {
    **under("billed_units", _COHERE_BILLED),
    **each("tokens.input_tokens tokens.output_tokens cached_tokens", FREE),  # with its preamble
}


def _langchain_tier(tier: str) -> RoleTable:
    """LangChain states a tier by putting it in front of the names."""
    roles = {
        f"input_token_details.{tier}": PART,
        f"input_token_details.{tier}_cache_read": priced(k.CACHE_READ),
        f"input_token_details.{tier}_cache_creation": priced(k.CACHE_WRITE),
        f"output_token_details.{tier}": PART,
        f"output_token_details.{tier}_reasoning": priced(k.REASONING),
    }
    return {name: role._replace(says=("service_tier", tier)) for name, role in roles.items()}


_LANGCHAIN = {
    **_PLAIN,
    **under("input_token_details", by_medium("{}", k.INPUT_MEDIA) | _LIFETIMES),
    "input_token_details.cache_read": priced(k.CACHE_READ),
    "input_token_details.cache_creation": priced(k.CACHE_WRITE),
    **by_medium("output_token_details.{}", k.OUTPUT_MEDIA),
    "output_token_details.reasoning": priced(k.REASONING),
    **_langchain_tier("flex"),
    **_langchain_tier("priority"),
}

# Tokentill's own names, which are pydantic-ai's too.
_KINDS = {
    **{kind: priced(kind) for kind in (*k.KINDS, k.CACHE_WRITE_5M, k.CACHED_TEXT)},
    **each("input_text_tokens output_text_tokens input_tool_tokens", PART),
    **{f"input_{medium}_tool_tokens": PART for medium in ("text", *k.INPUT_MEDIA)},
}
_ANTHROPIC_STEP = "input_tokens output_tokens cache_read_input_tokens cache_creation_input_tokens"
_PYDANTIC_AI_DETAILS = {
    **{kind: priced(kind) for kind in k.KINDS if kind not in (k.INPUT, k.OUTPUT)},
    **each(f"{_ANTHROPIC_STEP} input_text_tokens output_text_tokens text_tokens", PART),
    **{f"compaction_{name}": PART for name in _ANTHROPIC_STEP.split()},
    **each("accepted_prediction_tokens rejected_prediction_tokens", PART),
    **each("cached_content_tokens tool_use_prompt_tokens tool_use_tokens", PART),
    **each("prompt_cache_hit_tokens prompt_cache_miss_tokens", PART),
    **each("message_iterations compaction_iterations", FREE),
    "is_byok": NOTE,
    **each("reasoning_tokens thinking_tokens thoughts_tokens", priced(k.REASONING)),
    "audio_tokens": priced(k.OUTPUT_MEDIA["audio"]),
    "ephemeral_1h_input_tokens": priced(k.CACHE_WRITE_1H),
    "compaction_ephemeral_1h_input_tokens": PART,
    **each("web_search_requests google_search_count", priced(k.WEB_SEARCHES)),
    **by_medium("{}_prompt_tokens", k.INPUT_MEDIA),
    **by_medium("{}_tool_use_prompt_tokens", k.INPUT_MEDIA, "tools"),
    **by_medium("{}_cache_tokens", _CACHED),
    **by_medium("{}_candidates_tokens", k.OUTPUT_MEDIA),
    **by_medium("{}_response_tokens", k.OUTPUT_MEDIA),
}
_PYDANTIC_AI = {
    **_KINDS,
    **_PLAIN,
    **under("details", _PYDANTIC_AI_DETAILS),
    "request_tokens": priced(k.INPUT),
    "response_tokens": priced(k.OUTPUT),
    "requests": REQUESTS,
    "tool_calls": FREE,  # of the caller's own tools
    "cost": dollars("estimate"),
}

_AI_SDK_5 = _PLAIN | {
    "cachedInputTokens": either(k.CACHE_READ),
    "reasoningTokens": either(k.REASONING),
}
_AI_SDK = {
    **_AI_SDK_5,
    "inputTokens.total": priced(k.INPUT),
    "outputTokens.total": priced(k.OUTPUT),
    **each("inputTokenDetails.noCacheTokens inputTokens.noCache", PART),
    **each("inputTokenDetails.cacheReadTokens inputTokens.cacheRead", priced(k.CACHE_READ)),
    **each("inputTokenDetails.cacheWriteTokens inputTokens.cacheWrite", priced(k.CACHE_WRITE)),
    **each("outputTokenDetails.textTokens outputTokens.text", PART),
    **each("outputTokenDetails.reasoningTokens outputTokens.reasoning", priced(k.REASONING)),
}

_OPENTELEMETRY = {
    **_PLAIN,
    **_PROMPT,
    **each("cache_read.input_tokens cache_read_input_tokens", either(k.CACHE_READ)),
    **each("cache_creation.input_tokens cache_creation_input_tokens", either(k.CACHE_WRITE)),
    **each("cache_write.input_tokens input_tokens.cache_write", either(k.CACHE_WRITE)),
    "input_tokens.cached": priced(k.CACHE_READ),
    "output_tokens.reasoning": priced(k.REASONING),
    **each("reasoning.output_tokens reasoning_tokens", priced(k.REASONING)),
    **under("details", _PYDANTIC_AI_DETAILS),
    "cost": dollars("estimate"),
}

_MEASURES = {
    **{kind: priced(kind) for kind in k.OTHER_KINDS},
    **each("seconds billable_audio_seconds prompt_audio_seconds", priced(k.SECONDS)),
    "active_seconds": PART,
    **each("pages pages_processed", priced(k.PAGES)),
    "doc_size_bytes": FREE,
    **each("characters billable_character_count", priced(k.CHARACTERS)),
}

SHAPES = (
    Shape(  # only the details of an input can make an object with these names OpenAI's
        "Anthropic",
        _PLAIN_NEEDS,
        _ANTHROPIC | under("output_tokens_details", _OUTPUT_DETAILS) | {"cost": dollars("gateway")},
    ),
    Shape(
        "OpenAI Responses, realtime, images, transcription; Agents SDK", _PLAIN_NEEDS, _RESPONSES
    ),
    Shape("OpenRouter", "prompt_tokens cost", _OPENROUTER),
    Shape("OpenAI Chat and embeddings", "prompt_tokens", _CHAT),
    Shape("xAI", "prompt_tokens", _CHAT | _XAI, sellers="grok|x-?ai"),
    Shape("Perplexity", "prompt_tokens", _CHAT | _PERPLEXITY, sellers="sonar|perplexity"),
    Shape(
        "DeepSeek, Moonshot",
        "prompt_tokens",
        _CHAT
        | each("prompt_cache_hit_tokens cached_tokens", priced(k.CACHE_READ))
        | {"prompt_cache_miss_tokens": PART},
    ),
    Shape(
        "Groq",
        "prompt_tokens",
        _CHAT
        | each("queue_time prompt_time completion_time total_time", NOTE)
        | each("dram_cached_tokens sram_cached_tokens", PART),
    ),
    Shape(
        "Mistral",
        "prompt_tokens",
        _CHAT
        | each("num_cached_tokens prompt_token_details.cached_tokens", priced(k.CACHE_READ))
        | {"prompt_audio_seconds": priced(k.SECONDS), "request_count": FREE},
    ),
    Shape(
        "LiteLLM",
        "prompt_tokens",
        _CHAT
        | under("prompt_tokens_details", _LITELLM_INPUT_DETAILS)
        | {"cost": dollars("estimate")},
        sellers="litellm",
    ),
    Shape(
        "Gemini, with Live",
        "promptTokenCount|candidatesTokenCount|responseTokenCount|thoughtsTokenCount",
        _GEMINI,
    ),
    Shape("Gemini Interactions", "total_input_tokens|total_output_tokens", _INTERACTIONS),
    Shape("Bedrock Converse", _PLAIN_NEEDS, _BEDROCK),
    Shape("Bedrock InvokeModel", "inputTokenCount|inputTextTokenCount", _BEDROCK),
    Shape("Cohere", "|".join(f"billed_units.{name}" for name in _COHERE_BILLED), _COHERE),
    Shape("LangChain", _PLAIN_NEEDS, _LANGCHAIN),
    Shape(
        "pydantic-ai",
        "input_tokens|request_tokens output_tokens|response_tokens|total_tokens",
        _PYDANTIC_AI,
    ),
    Shape("AI SDK 5", _PLAIN_NEEDS, _AI_SDK_5),
    Shape(  # it passes Anthropic's input on as it is, without the cache
        "AI SDK 5, for Claude",
        _PLAIN_NEEDS,
        _AI_SDK_5 | {"cachedInputTokens": beside(k.CACHE_READ)},
        sellers="^[^/]*(claude|anthropic|bedrock)[^/]*$",
    ),
    Shape("AI SDK 6 and 7", _PLAIN_NEEDS, _AI_SDK),
    Shape("AI SDK 6 and 7, in middleware", "inputTokens.total", _AI_SDK),
    Shape(
        "OpenTelemetry",
        "gen_ai.usage.input_tokens|gen_ai.usage.prompt_tokens",
        under("gen_ai.usage", _OPENTELEMETRY),
    ),
    Shape("Work without tokens", "|".join(n for n, r in _MEASURES.items() if r.kind), _MEASURES),
)
