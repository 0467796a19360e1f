// Who sells a call, where that cannot be told from the model's name.

import { PRICED_TIERS, SELLER_HOSTS } from "../tables.js";

// Each seller's provider, as the AI SDK names it.
const IN_THE_AI_SDK: Record<keyof typeof SELLER_HOSTS, RegExp> = {
  openrouter: /^openrouter/,
  azure: /^azure/,
  aws: /bedrock/,
  "google-vertex": /vertex/i,
  groq: /^groq/,
  cerebras: /^cerebras/,
  together: /^together/,
  fireworks: /^fireworks/,
  deepseek: /^deepseek/,
  mistral: /^mistral/,
  perplexity: /^perplexity/,
};
const HOSTS = Object.entries(SELLER_HOSTS).map(
  ([seller, at]) => [seller, new RegExp(`(^|\\.)(${at})$`)] as const,
);

export function sellerAt(host: string): string | undefined {
  return HOSTS.find(([, at]) => at.test(host))?.[0];
}

export function sellerNamed(provider: string): string | undefined {
  return Object.entries(IN_THE_AI_SDK).find(([, name]) => name.test(provider))?.[0];
}

/** A tier that has a price of its own. */
export function pricedTier(asked: string | undefined): string | undefined {
  return PRICED_TIERS.find((tier) => tier === asked);
}
