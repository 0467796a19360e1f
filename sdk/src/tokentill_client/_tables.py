"""Generated from clients/tables.toml, which explains each table. Edit that, then run
`make openapi`.
"""

# ruff: noqa: E501

from typing import Any

# fmt: off

ENDPOINTS: tuple[dict[str, Any], ...] = (
    {"path": "/chat/completions", "work": "chat", "caps": ["max_completion_tokens", "max_tokens"]},
    {"path": "/completions", "work": "chat", "caps": ["max_tokens"]},
    {"path": "/responses", "work": "text", "caps": ["max_output_tokens"]},
    {"path": "/responses/compact", "work": "compaction"},
    {"path": "/v1/messages", "work": "text", "caps": ["max_tokens"]},
    {"path": "/(multimodal|contextualized)?embeddings|/v[12]/embed", "work": "embedding"},
    {"path": "/rerank", "work": "rerank"},
    {"path": "/images/(generations|edits|variations)", "work": "image"},
    {"path": "/audio/speech", "work": "speech"},
    {"path": "/audio/(transcriptions|translations)", "work": "transcription"},
    {"path": "/interactions", "work": "text", "caps": ["generation_config.max_output_tokens"]},
    {"path": ":(streamG|g)enerateContent", "work": "text", "caps": ["generationConfig.maxOutputTokens"]},
    {"path": ":(embedContent|batchEmbedContents)", "work": "embedding"},
    {"path": ":(predict|rawPredict|streamRawPredict)", "work": "by_model"},
    {"path": "/model/(?P<model>.+)/converse(-stream)?", "work": "text", "caps": ["inferenceConfig.maxTokens"]},
    {"path": "/model/(?P<model>.+)/invoke(-with-response-stream)?", "work": "by_model"},
)

FREE_METHODS: tuple[str, ...] = (
    "GET",
    "HEAD",
    "OPTIONS",
    "DELETE",
)

FREE_PATHS: tuple[str, ...] = (
    "/(input_tokens|count_tokens|count-tokens:rawPredict|moderations|cancel|oauth2?/token)$",
    ":(countTokens|computeTokens|cancel)$",
    "/chat/completions/[^/]+$",
    "/(assistants|threads|vector_stores)(/(?!runs)[^/]+)?$",
    "/(threads/[^/]+/messages|vector_stores/[^/]+/file_batches)$",
    "/(files|uploads|conversations|skills|organizations?|webhook_endpoints|webhooks)(/|$)",
    "/(count-tokens|fileSearchStores)$",
    ":(fetchPredictOperation|register)$",
)

PRICED_TIERS: tuple[str, ...] = (
    "flex",
    "priority",
    "fast",
)

CHOICES_PATHS: tuple[str, ...] = (
    "best_of",
    "n",
    "generationConfig.candidateCount",
)

THINKING_PATHS: tuple[str, ...] = (
    "thinking.budget_tokens",
    "additionalModelRequestFields.thinking.budget_tokens",
)

MEDIA_FIELDS: tuple[str, ...] = (
    "data",
    "bytes",
    "file_data",
    "image_url",
    "file_url",
    "url",
    "file_id",
    "fileUri",
)

OPAQUE_FIELDS: tuple[str, ...] = (
    "encrypted_content",
    "signature",
    "thoughtSignature",
    "metadata",
    "model",
)

SELLERS_THAT_SEND_USAGE: tuple[str, ...] = (
    "openrouter",
    "mistral",
    "perplexity",
)

SELLERS_WITH_MAX_TOKENS: tuple[str, ...] = (
    "openrouter",
    "mistral",
    "perplexity",
    "deepseek",
    "together",
)

SELLER_HOSTS: dict[str, str] = {
    "openrouter": "openrouter\\.ai",
    "azure": "(openai|cognitiveservices|services\\.ai)\\.azure\\.com",
    "aws": "bedrock-[\\w.-]+\\.(amazonaws\\.com|api\\.aws)",
    "google-vertex": "[\\w-]*aiplatform\\.[\\w.]*googleapis\\.com",
    "groq": "groq\\.com",
    "cerebras": "cerebras\\.ai",
    "together": "together\\.(ai|xyz)",
    "fireworks": "fireworks\\.ai",
    "deepseek": "deepseek\\.com",
    "mistral": "mistral\\.ai",
    "perplexity": "perplexity\\.ai",
}

ENVELOPES: tuple[str, ...] = (
    "",
    "response",
    "message",
    "interaction",
    "chunk",
    "data",
    "data.response",
    "response.body",
    "modelOutput",
    "result.message",
    "result",
    "result.response",
    "context_wrapper",
    "proto",
    "raw",
)

USAGE_PATHS: tuple[str, ...] = (
    "totalUsage",
    "usage",
    "usage_metadata",
    "usageMetadata",
    "usage_info",
    "metadata.usage",
    "delta.usage",
    "x_groq.usage",
    "amazon-bedrock-invocationMetrics",
)

MODEL_PATHS: tuple[str, ...] = (
    "model",
    "model_version",
    "modelVersion",
    "model_name",
    "response.model_name",
    "response_metadata.model_name",
    "response_metadata.model",
    "response.modelId",
    "trace.promptRouter.invokedModelId",
    "metadata.trace.promptRouter.invokedModelId",
)

TIER_PATHS: tuple[str, ...] = (
    "service_tier",
    "serviceTier.type",
    "metadata.serviceTier.type",
    "response_metadata.service_tier",
    "provider_details.service_tier",
)

SEARCH_PATHS: tuple[str, ...] = (
    "grounding_metadata.web_search_queries",
    "groundingMetadata.webSearchQueries",
)

MEDIA_TYPE_PATHS: tuple[str, ...] = (
    "inlineData.mimeType",
    "inline_data.mime_type",
)

CODE_PARTS: tuple[str, ...] = (
    "executableCode",
    "executable_code",
    "codeExecutionResult",
    "code_execution_result",
)

CONTENT_FIELDS: tuple[str, ...] = (
    "choices",
    "candidates",
    "content",
    "output",
    "text",
    "data",
    "messages",
)

TEXT_FIELD_ENDINGS: tuple[str, ...] = (
    "tokens?",
    "count",
    "cost",
    "ticks",
    "seconds",
    "requests",
    "queries",
    "pages",
    "characters",
    "searches",
    "units",
    "modality",
    "ttl",
    "type",
    "model",
    "tier",
    "speed",
    "geo",
    "tools_used",
    "stop_reason",
    "category",
    "rough_estimate",
)

FAILED_BATCH_STATUSES: tuple[str, ...] = (
    "failed",
    "expired",
    "cancelled",
)

INLINE_LINE_FIELDS: tuple[str, ...] = (
    "response",
    "error",
    "metadata",
)

DELTA_TEXT_PATHS: tuple[str, ...] = (
    "content",
    "reasoning_content",
    "text",
    "thinking",
    "partial_json",
    "reasoningContent.text",
    "toolUse.input",
)

TRANSCRIBER_PATHS: tuple[str, ...] = (
    "session.audio.input.transcription.model",
    "session.input_audio_transcription.model",
)

TOTAL_COUNTS: tuple[str, ...] = (
    "total_tokens",
    "totalTokenCount",
    "total_token_count",
)

OUTPUT_COUNTS: dict[str, str] = {
    "input_tokens": "output_tokens",
    "prompt_tokens": "completion_tokens",
    "promptTokenCount": "candidatesTokenCount",
    "prompt_token_count": "candidates_token_count",
}

LINE_FIELDS: tuple[str, ...] = (
    "usage",
    "amount",
    "model",
    "service_tier",
    "batch",
    "residency",
    "estimated",
)

OPTIONAL_FIELDS: tuple[dict[str, Any], ...] = (
    {"routes": ["check", "quote", "charges", "usage", "holds", "settle"], "fields": ["service_tier", "batch", "residency", "member"]},
    {"routes": ["holds", "settle"], "fields": ["partial", "can_wait", "uncapped", "choices"]},
    {"routes": ["sessions", "checkout"], "fields": ["return_url"]},
)

ID_PARAMETERS: dict[str, str] = {
    "accounts": "account",
    "holds": "request_id",
    "charges": "request_id",
    "members": "member",
    "apps": "app",
    "codes": "code",
}

ERROR_BY_CODE: dict[str, str] = {
    "insufficient_credits": "InsufficientCredits",
    "plan_required": "PlanRequired",
    "no_free_seat": "NoFreeSeat",
    "limit_exceeded": "LimitExceeded",
    "rate_limited": "RateLimited",
    "stripe_not_configured": "TokentillError",
    "stripe_rejected": "TokentillError",
}

ERROR_BY_STATUS: dict[str, str] = {
    "200": "Unavailable",
    "400": "InvalidRequest",
    "401": "Unauthorized",
    "403": "Forbidden",
    "404": "NotFound",
    "409": "Conflict",
    "413": "InvalidRequest",
    "429": "Unavailable",
}
