// Who sells a call, where that cannot be told from the model's name.

// A seller, its host, and its provider's name in the AI SDK.
const SELLERS: [string, RegExp, RegExp][] = [
  ["openrouter", /openrouter\.ai/, /^openrouter/],
  ["azure", /(openai|cognitiveservices|services\.ai)\.azure\.com/, /^azure/],
  ["aws", /bedrock-[\w.-]+\.(amazonaws\.com|api\.aws)/, /bedrock/],
  ["google-vertex", /[\w-]*aiplatform\.[\w.]*googleapis\.com/, /vertex/i],
  ["groq", /groq\.com/, /^groq/],
  ["cerebras", /cerebras\.ai/, /^cerebras/],
  ["together", /together\.(ai|xyz)/, /^together/],
  ["fireworks", /fireworks\.ai/, /^fireworks/],
  ["deepseek", /deepseek\.com/, /^deepseek/],
  ["mistral", /mistral\.ai/, /^mistral/],
  ["perplexity", /perplexity\.ai/, /^perplexity/],
];
const HOSTS = SELLERS.map(([seller, at]) => [seller, new RegExp(`(^|\\.)${at.source}$`)] as const);

export function sellerAt(host: string): string | undefined {
  return HOSTS.find(([, at]) => at.test(host))?.[0];
}

export function sellerNamed(provider: string): string | undefined {
  return SELLERS.find(([, , name]) => name.test(provider))?.[0];
}

/** A tier that has a price of its own. */
export function pricedTier(asked: string | undefined): string | undefined {
  return ["flex", "priority", "fast"].find((tier) => tier === asked);
}
