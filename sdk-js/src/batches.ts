// A provider's batch, and the lines of its output. They cost less, and some of them nothing.

import { firstText, get, isObject, type Json, present } from "./plain.js";
import { FAILED_BATCH_STATUSES, INLINE_LINE_FIELDS } from "./tables.js";

/** A line of OpenAI's, Anthropic's, Google's or Bedrock's output, or OpenAI's `Batch`. */
export type BatchResult =
  | { custom_id: unknown }
  | { key: unknown }
  | { recordId: unknown }
  | { response?: unknown; error?: unknown }
  | { object: "batch" };

/** Gemini's inline results. `{ response }` alone is also what its older library returns. */
function isInline(source: object): boolean {
  const names = Object.keys(source);
  const isALine = names.every((name) => INLINE_LINE_FIELDS.includes(name));
  return isALine && (names.includes("error") || (names.includes("response") && names.length > 1));
}

export function isOfABatch(source: unknown): boolean {
  // A result of the AI SDK's has whatever the model wrote as its `object`.
  if (!isObject(source) || "finishReason" in source) return false;
  if (source.object === "batch" || firstText(source, "custom_id", "recordId")) return true;
  const hasAnOutcome = ["response", "error", "status"].some((name) => name in source);
  const isOfVertex = "processed_time" in source || Boolean(get(source, "request.contents"));
  return hasAnOutcome && ("key" in source || isOfVertex || isInline(source));
}

/** Why the provider did not do the work. Undefined if nothing says that it failed. */
export function failureOf(source: unknown): string | undefined {
  if (get(source, "object") === "batch") {
    const status = FAILED_BATCH_STATUSES.find((one) => one === get(source, "status"));
    return get(source, "request_counts.completed") ? undefined : status;
  }
  const outcome = firstText(source, "result.type") ?? "succeeded";
  if (outcome !== "succeeded") return outcome;
  const hasFailed =
    ["error", "response.body.error", "status"].some((path) => get(source, path)) ||
    (get(source, "response.status_code") ?? 200) !== 200;
  if (!hasFailed) return undefined;
  return firstText(source, "error.code", "response.body.error.code") ?? "errored";
}

/** Without their number, a batch's sum would be priced as one very long request. */
export function requestsIn(source: unknown): Json {
  return present({ requests: get(source, "request_counts.completed") || undefined });
}
