"""Each shape as its owner would write it for one piece of work, with nothing of the reader."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Done:
    """What was really done. No quantity includes another."""

    text: int = 0
    read: int = 0
    written: int = 0
    written_1h: int = 0
    heard: int = 0
    seen: int = 0
    said: int = 0
    thought: int = 0
    spoken: int = 0
    searches: int = 0
    seconds: int = 0

    @property
    def writes(self):
        return self.written + self.written_1h

    @property
    def input(self):
        return self.text + self.read + self.writes + self.heard + self.seen

    @property
    def output(self):
        return self.said + self.thought + self.spoken

    @property
    def total(self):
        return self.input + self.output

    @property
    def counts(self):
        counts = {
            "input_tokens": self.input,
            "output_tokens": self.output,
            "cache_read_tokens": self.read,
            "cache_write_tokens": self.writes,
            "cache_write_1h_tokens": self.written_1h,
            "input_audio_tokens": self.heard,
            "input_image_tokens": self.seen,
            "output_reasoning_tokens": self.thought,
            "output_audio_tokens": self.spoken,
            "web_searches": self.searches,
            "audio_seconds": self.seconds,
        }
        return {kind: count for kind, count in counts.items() if count}


@dataclass(frozen=True)
class Sample:
    model: str
    quantities: tuple[str, ...]  # those that the shape can state
    write: object
    library: tuple[str, str] | None  # genai-prices' reader of it: provider and flavour


SAMPLES = {}


def sample(model, quantities, library=None):
    def add(write):
        SAMPLES[write.__name__] = Sample(model, tuple(quantities.split()), write, library)
        return write

    return add


def plain(d):
    return {"input_tokens": d.input, "output_tokens": d.output, "total_tokens": d.total}


def prompt(d):
    return {"prompt_tokens": d.input, "completion_tokens": d.output, "total_tokens": d.total}


def lifetimes(d):
    return {"ephemeral_5m_input_tokens": d.written, "ephemeral_1h_input_tokens": d.written_1h}


def modalities(name, **counts):
    return [{"modality": medium, name: count} for medium, count in counts.items() if count]


@sample("gpt-5.6-sol", "text read written said thought", ("openai", "chat"))
def openai_chat(d):
    return prompt(d) | {
        "prompt_tokens_details": {"cached_tokens": d.read, "cache_write_tokens": d.writes},
        "completion_tokens_details": {
            "reasoning_tokens": d.thought,
            "accepted_prediction_tokens": d.said // 2,
        },
    }


@sample("gpt-realtime", "text heard said spoken", ("openai", "chat"))
def openai_chat_with_audio(d):
    return prompt(d) | {
        "prompt_tokens_details": {"audio_tokens": d.heard, "text_tokens": d.text},
        "completion_tokens_details": {"audio_tokens": d.spoken, "text_tokens": d.said},
    }


@sample("text-embedding-3-small", "text", ("openai", "embeddings"))
def openai_embeddings(d):
    return {"prompt_tokens": d.text, "total_tokens": d.text}


@sample("gpt-5", "text read said thought searches")
def openai_responses(d):
    return plain(d) | {
        "input_tokens_details": {"cached_tokens": d.read},
        "output_tokens_details": {"reasoning_tokens": d.thought},
        "tool_usage": {"web_search": {"num_requests": d.searches}},
    }


@sample("gpt-realtime", "text read heard seen said spoken", ("openai", "realtime"))
def openai_realtime(d):
    return plain(d) | {
        "input_token_details": {
            "text_tokens": d.text + d.read,
            "audio_tokens": d.heard,
            "image_tokens": d.seen,
            "cached_tokens": d.read,
            "cached_tokens_details": {"text_tokens": d.read, "audio_tokens": 0, "image_tokens": 0},
        },
        "output_token_details": {"text_tokens": d.said, "audio_tokens": d.spoken},
    }


@sample("gpt-image-1", "text seen said", ("openai", "images"))
def openai_images(d):
    return plain(d) | {"input_tokens_details": {"text_tokens": d.text, "image_tokens": d.seen}}


@sample("gpt-4o-transcribe", "text heard said")
def openai_transcription(d):
    details = {"text_tokens": d.text, "audio_tokens": d.heard}
    return plain(d) | {"type": "tokens", "input_token_details": details}


@sample("whisper-1", "seconds")
def openai_duration(d):
    return {"type": "duration", "seconds": d.seconds}


@sample(
    "claude-sonnet-4-6",
    "text read written written_1h said thought searches",
    ("anthropic", "default"),
)
def anthropic(d):
    return {
        "input_tokens": d.text,
        "cache_read_input_tokens": d.read,
        "cache_creation_input_tokens": d.writes,
        "cache_creation": lifetimes(d),
        "output_tokens": d.output,
        "output_tokens_details": {"thinking_tokens": d.thought},
        "server_tool_use": {"web_search_requests": d.searches, "web_fetch_requests": 2},
        "service_tier": "standard",
    }


@sample("claude-sonnet-4-6", "text read written said")
def anthropic_with_litellms_total(d):
    return anthropic(d) | {"total_tokens": d.text + d.output}


@sample("gemini-3-flash-preview", "text read heard seen said thought", ("google", "default"))
def gemini(d):
    return {
        "promptTokenCount": d.input,
        "promptTokensDetails": modalities(
            "tokenCount", TEXT=d.text + d.read, AUDIO=d.heard, DOCUMENT=d.seen
        ),
        "cachedContentTokenCount": d.read,
        "cacheTokensDetails": [  # genai-prices' reader wants the zeros
            {"modality": medium, "tokenCount": count}
            for medium, count in (("TEXT", d.read), ("AUDIO", 0), ("IMAGE", 0))
        ],
        "candidatesTokenCount": d.said,
        "thoughtsTokenCount": d.thought,
        "totalTokenCount": d.total,
    }


@sample("gemini-3.1-flash-live-preview", "text heard said spoken thought")
def gemini_live(d):
    return {
        "prompt_token_count": d.input,
        "prompt_tokens_details": modalities("token_count", TEXT=d.text, AUDIO=d.heard),
        "response_token_count": d.said + d.spoken,
        "response_tokens_details": modalities("token_count", TEXT=d.said, AUDIO=d.spoken),
        "thoughts_token_count": d.thought,
        "total_token_count": d.total,
    }


@sample("gemini-3-flash-preview", "text read seen said thought searches")
def gemini_interactions(d):
    return {
        "total_input_tokens": d.input,
        "input_tokens_by_modality": modalities("tokens", text=d.text + d.read, image=d.seen),
        "total_cached_tokens": d.read,
        "total_output_tokens": d.said,
        "total_thought_tokens": d.thought,
        "total_tokens": d.total,
        "grounding_tool_count": [{"type": "google_search", "count": d.searches}],
    }


@sample("us.anthropic.claude-sonnet-4-6", "text read written written_1h said", ("aws", "default"))
def bedrock_converse(d):
    return {
        "inputTokens": d.text,
        "outputTokens": d.output,
        "totalTokens": d.total,
        "cacheReadInputTokens": d.read,
        "cacheReadInputTokenCount": d.read,
        "cacheWriteInputTokens": d.writes,
        "cacheWriteInputTokenCount": d.writes,
        "cacheDetails": [
            {"ttl": "1h", "inputTokens": d.written_1h},
            {"ttl": "5m", "inputTokens": d.written},
        ],
        "serverToolUsage": {},
    }


@sample("us.anthropic.claude-sonnet-4-6", "text read written said")
def bedrock_invoke_model(d):
    return {
        "inputTokenCount": d.text,
        "outputTokenCount": d.output,
        "cacheReadInputTokenCount": d.read,
        "cacheWriteInputTokenCount": d.writes,
        "invocationLatency": 812,
    }


@sample("grok-4.5", "text read said thought", ("x-ai", "chat"))
def xai_chat(d):
    return openai_chat(d) | {"completion_tokens": d.said, "num_sources_used": 0}


@sample("grok-4.5", "text read said thought", ("x-ai", "default"))
def xai_grpc(d):
    own = {"reasoning_tokens": d.thought, "cached_prompt_text_tokens": d.read}
    return prompt(d) | own | {"completion_tokens": d.said, "prompt_text_tokens": d.input}


@sample("command-a-03-2025", "text said")
def cohere(d):
    return {
        "billed_units": {"input_tokens": float(d.text), "output_tokens": float(d.said)},
        "tokens": {"input_tokens": d.text + 500, "output_tokens": d.said + 2},
        "cached_tokens": 448,
    }


@sample("voxtral-small-2507", "text read said seconds")
def mistral(d):
    return prompt(d) | {"num_cached_tokens": d.read, "prompt_audio_seconds": d.seconds}


@sample("groq/openai/gpt-oss-120b", "text read said thought")
def groq(d):
    return openai_chat(d) | {"queue_time": -0.02, "total_time": 0.31}


@sample("deepseek-chat", "text read said")
def deepseek(d):
    return prompt(d) | {"prompt_cache_hit_tokens": d.read, "prompt_cache_miss_tokens": d.text}


@sample("sonar-deep-research", "text said thought searches", ("perplexity", "default"))
def perplexity(d):
    return {
        "prompt_tokens": d.text,
        "completion_tokens": d.said,
        "total_tokens": d.text + d.said,
        "reasoning_tokens": d.thought,
        "num_search_queries": d.searches,
        "search_context_size": "low",
    }


@sample("anthropic/claude-sonnet-4.6", "text read written said thought")
def openrouter(d):
    return prompt(d) | {
        "prompt_tokens_details": {"cached_tokens": d.read, "cache_write_tokens": d.writes},
        "completion_tokens_details": {"reasoning_tokens": d.thought},
        "cost": d.total * 3e-6,
        "is_byok": False,
    }


@sample("claude-sonnet-4-6", "text read written said")
def gateway_with_the_cache_within(d):
    return prompt(d) | {"cache_read_input_tokens": d.read, "cache_creation_input_tokens": d.writes}


@sample("claude-sonnet-4-6", "text read written said")
def gateway_with_the_cache_beside(d):
    return gateway_with_the_cache_within(d) | {"prompt_tokens": d.text}


@sample("claude-sonnet-4-6", "text read written said")
def gateway_with_both_objects(d):
    return anthropic(d) | prompt(d)


@sample("claude-sonnet-4-6", "text read written said")
def gateway_with_responses_names(d):
    return anthropic(d) | plain(d) | {"input_tokens_details": {"cached_tokens": d.read}}


@sample("claude-sonnet-4-6", "text read written written_1h said thought searches")
def litellm(d):
    return gateway_with_the_cache_within(d) | {
        "prompt_tokens_details": {
            "text_tokens": d.text,
            "cached_tokens": d.read,
            "cache_creation_tokens": d.writes,
            "cache_creation_token_details": lifetimes(d),
        },
        "completion_tokens_details": {"reasoning_tokens": d.thought, "text_tokens": d.said},
        "server_tool_use": {"web_search_requests": d.searches},
        "cost": 0.5,
    }


@sample("claude-sonnet-4-6", "text read written written_1h said thought")
def langchain(d):
    return plain(d) | {
        "input_token_details": {"cache_read": d.read, "cache_creation": 0, **lifetimes(d)},
        "output_token_details": {"reasoning": d.thought},
    }


@sample("claude-sonnet-4-6", "text read written written_1h said thought searches")
def pydantic_ai(d):
    return {
        "input_tokens": d.input,
        "output_tokens": d.output,
        "cache_read_tokens": d.read,
        "cache_write_tokens": d.writes,
        "cache_write_1h_tokens": d.written_1h,
        "details": {
            "input_tokens": d.text,
            "cache_read_input_tokens": d.read,
            "thinking_tokens": d.thought,
            "web_search_requests": d.searches,
        },
        "cost": "0.5",
        "requests": 1,
        "tool_calls": 3,
    }


@sample("gpt-5", "text read said thought")
def agents_sdk(d):
    cached, reasoning = {"cached_tokens": d.read}, {"reasoning_tokens": d.thought}
    entry = plain(d) | {"input_tokens_details": cached, "output_tokens_details": reasoning}
    listed = {"input_tokens_details": [cached], "output_tokens_details": [reasoning]}
    return plain(d) | listed | {"requests": 1, "request_usage_entries": [entry]}


@sample("gpt-5", "text read said thought")
def ai_sdk_5(d):
    return {
        "inputTokens": d.input,
        "outputTokens": d.output,
        "totalTokens": d.total,
        "cachedInputTokens": d.read,
        "reasoningTokens": d.thought,
    }


@sample("gemini-3-flash-preview", "text read said thought")
def ai_sdk_5_for_gemini(d):
    return ai_sdk_5(d) | {"outputTokens": d.said}


@sample("claude-sonnet-4-6", "text read said")
def ai_sdk_5_for_claude(d):
    return ai_sdk_5(d) | {"inputTokens": d.text, "totalTokens": d.text + d.said}


@sample("claude-sonnet-4-6", "text read written said thought")
def ai_sdk_6(d):
    return ai_sdk_5(d) | {
        "inputTokenDetails": {
            "noCacheTokens": d.text,
            "cacheReadTokens": d.read,
            "cacheWriteTokens": d.writes,
        },
        "outputTokenDetails": {"textTokens": d.said, "reasoningTokens": d.thought},
    }


@sample("claude-sonnet-4-6", "text read written written_1h said searches")
def ai_sdk_middleware(d):
    return {
        "inputTokens": {"total": d.input, "cacheRead": d.read, "cacheWrite": d.writes},
        "outputTokens": {"total": d.output},
        "raw": anthropic(d),
    }


@sample("claude-sonnet-4-6", "text read written said thought")
def opentelemetry(d):
    return {
        "gen_ai.usage.input_tokens": d.input,
        "gen_ai.usage.cache_read.input_tokens": d.read,
        "gen_ai.usage.cache_creation.input_tokens": d.writes,
        "gen_ai.usage.output_tokens": d.output,
        "gen_ai.usage.reasoning.output_tokens": d.thought,
    }
