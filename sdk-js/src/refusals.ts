// Anthropic's refusals and fallbacks. Their category decides whether the provider bills them.

import { firstText, get, items, type Json, present } from "./plain.js";

export interface Refusal {
  category: string | undefined;
}

/** One model declined, and the next took over. */
export interface Handover extends Refusal {
  from: string | undefined;
  to: string | undefined;
}

// prettier-ignore
const REASON = ["stop_reason", "delta.stop_reason", "stopReason", "messageStop.stopReason",
  "response_metadata.stop_reason", "additional_kwargs.stop_reason", "rawFinishReason",
  "finishReason.raw"];
// prettier-ignore
const CATEGORY = ["stop_details", "delta.stop_details", "response_metadata.stop_details",
  "additional_kwargs.stop_details", "providerMetadata.anthropic.stopDetails",
  "additionalModelResponseFields.stop_details",
  "messageStop.additionalModelResponseFields.stop_details"].map((path) => `${path}.category`);

export function refusalIn(holder: unknown): Refusal | undefined {
  const hasRefused = REASON.some((path) => get(holder, path) === "refusal");
  return hasRefused ? { category: firstText(holder, ...CATEGORY) } : undefined;
}

export function handoversIn(holder: unknown): Handover[] {
  return [...items(holder, "content"), get(holder, "content_block")]
    .filter((block) => get(block, "type") === "fallback")
    .map((block) => ({
      from: firstText(block, "from.model"),
      to: firstText(block, "to.model"),
      category: firstText(block, "trigger.category"),
    }));
}

const detailsOf = ({ category }: Refusal) => (category ? { stop_details: { category } } : {});

export function withRefusal(usage: Json, refusal: Refusal | undefined): Json {
  return refusal ? { ...usage, stop_reason: "refusal", ...detailsOf(refusal) } : usage;
}

/**
 * Gives each declined iteration its category. A model may take several turns before it declines,
 * and a block may call it by an alias, so the two are paired by their order where no name fits.
 */
export function withHandovers(usage: Json, handovers: Handover[]): Json {
  const all = items(usage, "iterations");
  if (!handovers.length || !all.length) return usage;
  const turns = all.filter((step) => /^(fallback_)?message$/.test(firstText(step, "type") ?? ""));
  const declined = turns.slice(0, -1).filter((turn, n) => {
    return !get(turn, "output_tokens") || get(turn, "model") !== get(turns[n + 1], "model");
  });
  const iterations = all.map((step) => {
    if (!declined.includes(step)) return step;
    const inOrder = handovers[declined.indexOf(step)];
    const named = [inOrder, ...handovers].find((one) => one && one.from === get(step, "model"));
    const handover = named ?? inOrder;
    return handover ? { ...(step as Json), ...detailsOf(handover) } : step;
  });
  return { ...usage, iterations };
}

/** For a stream that was left after a fallback, before its iterations came. Each read the prompt. */
export function guessedIterations(usage: Json, handovers: Handover[]): Json[] {
  const names = ["input_tokens", "cache_read_input_tokens", "cache_creation_input_tokens"];
  const input = present(Object.fromEntries(names.map((name) => [name, usage[name]])));
  const turn = (type: string, model: unknown, output_tokens: unknown, more = {}) =>
    present({ type, model, ...input, output_tokens, ...more });
  return [
    ...handovers.map((handover) => turn("message", handover.from, 0, detailsOf(handover))),
    turn("fallback_message", handovers.at(-1)?.to, usage.output_tokens),
  ];
}
