// Generated from clients/tables.toml, which explains each table. Edit that, then run
// `make openapi`.

// prettier-ignore
export const ENDPOINTS = [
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
] as const;

// prettier-ignore
export const FREE_METHODS: readonly string[] = [
  "GET",
  "HEAD",
  "OPTIONS",
  "DELETE",
];

// prettier-ignore
export const FREE_PATHS: readonly string[] = [
  "/(input_tokens|count_tokens|count-tokens:rawPredict|moderations|cancel|oauth2?/token)$",
  ":(countTokens|computeTokens|cancel)$",
  "/chat/completions/[^/]+$",
  "/(assistants|threads|vector_stores)(/(?!runs)[^/]+)?$",
  "/(threads/[^/]+/messages|vector_stores/[^/]+/file_batches)$",
  "/(files|uploads|conversations|skills|organizations?|webhook_endpoints|webhooks)(/|$)",
];

// prettier-ignore
export const PRICED_TIERS: readonly string[] = [
  "flex",
  "priority",
  "fast",
];

// prettier-ignore
export const CHOICES_PATHS: readonly string[] = [
  "best_of",
  "n",
  "generationConfig.candidateCount",
];

// prettier-ignore
export const THINKING_PATHS: readonly string[] = [
  "thinking.budget_tokens",
];

// prettier-ignore
export const MEDIA_FIELDS: readonly string[] = [
  "data",
  "bytes",
  "file_data",
  "image_url",
  "file_url",
  "url",
  "file_id",
  "image",
];

// prettier-ignore
export const OPAQUE_FIELDS: readonly string[] = [
  "encrypted_content",
  "signature",
  "thoughtSignature",
  "metadata",
  "model",
  "providerOptions",
];

// prettier-ignore
export const SELLERS_THAT_SEND_USAGE: readonly string[] = [
  "openrouter",
  "mistral",
  "perplexity",
];

// prettier-ignore
export const SELLERS_WITH_MAX_TOKENS: readonly string[] = [
  "openrouter",
  "mistral",
  "perplexity",
  "deepseek",
  "together",
];

// prettier-ignore
export const SELLER_HOSTS = {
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
} as const;

// prettier-ignore
export const ENVELOPES: readonly string[] = [
  "",
  "response",
  "message",
  "interaction",
  "chunk",
  "data",
  "data.response",
  "response.body",
  "result.message",
  "result",
  "result.response",
  "modelOutput",
];

// prettier-ignore
export const USAGE_PATHS: readonly string[] = [
  "totalUsage",
  "usage",
  "usage_metadata",
  "usageMetadata",
  "usage_info",
  "metadata.usage",
  "delta.usage",
  "x_groq.usage",
  "amazon-bedrock-invocationMetrics",
];

// prettier-ignore
export const MODEL_PATHS: readonly string[] = [
  "model",
  "modelVersion",
  "response_metadata.model_name",
  "response_metadata.model",
  "response.modelId",
  "trace.promptRouter.invokedModelId",
  "metadata.trace.promptRouter.invokedModelId",
];

// prettier-ignore
export const TIER_PATHS: readonly string[] = [
  "service_tier",
  "serviceTier.type",
  "metadata.serviceTier.type",
  "response_metadata.service_tier",
];

// prettier-ignore
export const SEARCH_PATHS: readonly string[] = [
  "groundingMetadata.webSearchQueries",
];

// prettier-ignore
export const MEDIA_TYPE_PATHS: readonly string[] = [
  "inlineData.mimeType",
  "inline_data.mime_type",
  "mediaType",
  "file.mediaType",
];

// prettier-ignore
export const CODE_PARTS: readonly string[] = [
  "executableCode",
  "executable_code",
  "codeExecutionResult",
  "code_execution_result",
];

// prettier-ignore
export const CONTENT_FIELDS: readonly string[] = [
  "choices",
  "candidates",
  "content",
  "output",
  "text",
  "data",
  "messages",
];

// prettier-ignore
export const TEXT_FIELD_ENDINGS: readonly string[] = [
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
  "^stop_reason",
  "^category",
  "^rough_estimate",
];

// prettier-ignore
export const FAILED_BATCH_STATUSES: readonly string[] = [
  "failed",
  "expired",
  "cancelled",
];

// prettier-ignore
export const INLINE_LINE_FIELDS: readonly string[] = [
  "response",
  "error",
  "metadata",
];

// prettier-ignore
export const DELTA_TEXT_PATHS: readonly string[] = [
  "content",
  "reasoning_content",
  "text",
  "thinking",
  "partial_json",
  "reasoningContent.text",
  "toolUse.input",
];

// prettier-ignore
export const TRANSCRIBER_PATHS: readonly string[] = [
  "session.audio.input.transcription.model",
  "session.input_audio_transcription.model",
];

// prettier-ignore
export const TOTAL_COUNTS: readonly string[] = [
  "total_tokens",
  "totalTokenCount",
];

// prettier-ignore
export const OUTPUT_COUNTS = {
  "input_tokens": "output_tokens",
  "prompt_tokens": "completion_tokens",
  "promptTokenCount": "candidatesTokenCount",
} as const;

// prettier-ignore
export const LINE_FIELDS: readonly string[] = [
  "usage",
  "amount",
  "model",
  "service_tier",
  "batch",
  "residency",
  "estimated",
];

// prettier-ignore
export const OPTIONAL_FIELDS = [
  {"routes": ["check", "quote", "charges", "usage", "holds", "settle"], "fields": ["service_tier", "batch", "residency", "member", "calls", "estimated", "response_status"]},
  {"routes": ["holds", "settle", "check", "quote"], "fields": ["partial", "can_wait", "uncapped", "choices"]},
  {"routes": ["refund"], "fields": ["response_status"]},
  {"routes": ["sessions", "checkout"], "fields": ["return_url"]},
] as const;

// prettier-ignore
export const ID_PARAMETERS = {
  "accounts": "account",
  "holds": "request_id",
  "charges": "request_id",
  "members": "member",
  "keys": "key_id",
} as const;

// prettier-ignore
export const ERROR_BY_CODE = {
  "insufficient_credits": "InsufficientCredits",
  "plan_required": "PlanRequired",
  "no_free_seat": "NoFreeSeat",
  "limit_exceeded": "LimitExceeded",
  "rate_limited": "RateLimited",
  "stripe_not_configured": "TokentillError",
  "stripe_rejected": "TokentillError",
} as const;

// prettier-ignore
export const ERROR_BY_STATUS = {
  "200": "Unavailable",
  "400": "InvalidRequest",
  "401": "Unauthorized",
  "403": "Forbidden",
  "404": "NotFound",
  "409": "Conflict",
  "413": "InvalidRequest",
  "429": "Unavailable",
} as const;
