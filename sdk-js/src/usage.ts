// Finding what was used in a provider's or a framework's response. The Python client reads alike.

import { OF_WORK } from "./api.js";
import { failureOf, isOfABatch, requestsIn } from "./batches.js";
import { invalid } from "./errors.js";
import { listedImages } from "./images.js";
import { firstText, get, isObject, items, type Json, present } from "./plain.js";
import { Signs } from "./signs.js";
import {
  CONTENT_FIELDS,
  ENVELOPES,
  MODEL_PATHS,
  TEXT_FIELD_ENDINGS,
  TIER_PATHS,
  USAGE_PATHS,
} from "./tables.js";

/** A body whose `usage` may also be a whole response, or a library's usage object. */
export type Work<Body> = Omit<Body, "usage" | "metadata"> & {
  usage?: object | null | undefined;
  metadata?: object | null | undefined;
};

/** What a response, or one chunk of it, says of its own price. */
export interface Findings {
  usage?: Json | undefined;
  model?: string | undefined;
  serviceTier?: string | undefined;
  responseId?: string | undefined;
  signs: Signs;
}

// prettier-ignore
const OF_A_RESULT = ["object", "embedding", "embeddings", "usageMetadata", "outputTokens",
  "output_tokens", "prompt_tokens", "then", "predictions", "generatedImages", "images", "results"];
// Of a usage's text and plain lists, only these are sent: the rest may be a response's content.
const MAY_BE_TEXT = new RegExp(`(${TEXT_FIELD_ENDINGS.join("|")})$`, "i");

export const NO_USAGE_IN_BATCH =
  "the batch or its line has none, and does not say that it failed. Record it once it has finished";

function fieldsOf(work: object): Json {
  // A hold's `choices` is a number, and a response's is a list.
  const isAField = (name: string) => name === "choices" && !Array.isArray(get(work, name));
  const isAResponse = [...CONTENT_FIELDS, ...OF_A_RESULT].some(
    (name) => name in work && !isAField(name),
  );
  const body: Json = isAResponse || isOfABatch(work) ? { usage: work } : present({ ...work });
  const stranger = Object.keys(body).find((name) => !OF_WORK.includes(name));
  if (stranger) throw invalid(stranger, "is not a field of this request. Names are in camelCase");
  return body;
}

/** For a batch, or a line of its output, with nothing to bill: whether it failed, and why. */
export function unbilled(work: object): { failure: string | undefined } | undefined {
  const source = fieldsOf(work).usage;
  if (!isOfABatch(source)) return undefined;
  const [{ usage }, failure] = [lookAt(source), failureOf(source)];
  return !usage || (failure && !hasCounts(usage, 1)) ? { failure } : undefined;
}

/** Vertex AI's early chunks have a usage that says only `trafficType`. */
export function hasCounts(usage: unknown, least = 0): boolean {
  if (isObject(usage)) return Object.values(usage).some((part) => hasCounts(part, least));
  return typeof usage === "number" && !(usage < least);
}

/** What to send for some work, or for a response that is given in its place. */
export function workBody(work: object): Json {
  const { usage: source, ...body } = fieldsOf(work);
  if (source === undefined) return body;
  const found = lookAt(source);
  if (isOfABatch(source)) {
    const nothing = unbilled(work);
    // Left out altogether, it would have a settle bill what was held.
    if (nothing?.failure) return present({ ...body, model: undefined, amount: 0 });
    if (nothing) throw invalid("usage", NO_USAGE_IN_BATCH);
    found.usage = { ...requestsIn(source), ...found.usage };
    body.batch ??= true;
  }
  found.usage ??= asUsage(source);
  return workOf(found, body);
}

/** The caller's `model` wins over the response's, and the response's tier over theirs. */
export function workOf(found: Findings, given: Json = {}): Json & { usage: Json } {
  const signed = found.signs.addedTo(found.usage ?? {}, given.model ?? found.model);
  const usage = withoutContent(signed, "") as Json;
  const serviceTier = given.serviceTier === "batch" ? undefined : found.serviceTier;
  return { ...present({ model: found.model }), ...given, ...present({ serviceTier }), usage };
}

export function lookAt(source: unknown): Findings {
  const found: Findings = { signs: new Signs() };
  for (const envelope of ENVELOPES) {
    if (envelope.startsWith("data") && get(source, "candidates")) continue; // Gemini's getter warns
    const holder = get(source, envelope);
    if (!isObject(holder)) continue;
    const usage = found.usage ? undefined : usageIn(holder);
    if (usage) {
      found.usage = { ...besideTheUsage(holder), ...usage };
      found.responseId = firstText(holder, "id", "response_id", "responseId");
      // Anthropic's stream opens with the name of the model that went on to decline.
      const fallback = items(usage, "iterations").find(is("fallback_message"));
      found.model = firstText(fallback, "model") ?? found.model;
    }
    if (envelope.endsWith("response")) found.responseId ??= firstText(holder, "id");
    found.model ??= firstText(holder, ...MODEL_PATHS);
    const tier = firstText(holder, ...TIER_PATHS);
    if (tier !== "auto") found.serviceTier ??= tier;
    found.signs.see(holder);
  }
  return found;
}

const is = (type: string) => (item: unknown) => get(item, "type") === type;

function usageIn(holder: Json): Json | undefined {
  for (const path of USAGE_PATHS) {
    const usage = get(holder, path);
    if (!isObject(usage)) continue;
    // The AI SDK's embeddings, and Voyage's and Jina's work, have one count. It is all input.
    const isAllInput = Object.keys(usage).length === 1 && !holder.choices && !holder.output;
    const total = isAllInput && (usage.total_tokens ?? usage.totalTokens);
    const input_tokens = [usage.tokens, total].find((count) => typeof count === "number");
    return input_tokens === undefined ? awaited(usage) : { input_tokens, output_tokens: 0 };
  }
  const billed_units = get(holder, "meta.billed_units") ?? get(holder, "meta.billedUnits");
  const total = get(billed_units, "total_tokens"); // a reranker's, through LiteLLM
  if (total) return { input_tokens: total, output_tokens: 0 };
  if (billed_units) return { billed_units, tokens: get(holder, "meta.tokens") };
  const images = listedImages(holder);
  if (images !== undefined) return { images };
  if (typeof holder.duration === "number" && holder.text != null) {
    return { seconds: holder.duration };
  }
  const counts = items(holder, "embeddings").map((e) => Number(get(e, "statistics.token_count")));
  const promptTokenCount = counts.reduce((sum, count) => sum + count, 0);
  return promptTokenCount ? { promptTokenCount } : undefined;
}

/** What is billed, and is reported somewhere else in the response. */
function besideTheUsage(holder: Json): Json {
  const calls = items(holder, "output", "content").filter(
    (c) => get(c, "status") === "completed" && (get(c, "action.type") ?? "search") === "search",
  );
  const count = (type: string) => calls.filter(is(type)).length;
  const tools = isObject(holder.tool_usage) ? holder.tool_usage : {};
  const beside = {
    ...(Object.keys(tools).length
      ? { tool_usage: tools }
      : { web_searches: count("web_search_call") }),
    svg_usage: holder.svg_usage,
    storage_searches: count("file_search_call"),
    // Groq's compound systems
    request_usage_entries: items(holder, "usage_breakdown.models").map((step) => ({
      model: get(step, "model"),
      ...(get(step, "usage") as Json),
    })),
    raw: get(holder, "response_metadata.usage"), // LangChain's summary has no searches or cost
  };
  return Object.fromEntries(
    Object.entries(beside).filter(([, value]) => (Array.isArray(value) ? value.length : value)),
  );
}

function withoutContent(value: unknown, name: string): unknown {
  if (isObject(value)) {
    const kept = Object.entries(value).map(([key, item]) => [key, withoutContent(item, key)]);
    return present(Object.fromEntries(kept) as Json);
  }
  const mayBeText = MAY_BE_TEXT.test(name);
  if (Array.isArray(value)) {
    return value.filter((item) => mayBeText || isObject(item)).map((i) => withoutContent(i, name));
  }
  return typeof value !== "string" || (mayBeText && value.length <= 256) ? value : undefined;
}

/** The source is no response with a usage, so it has to be a usage itself. */
function asUsage(source: unknown): Json {
  const isAStream = isObject(source) && Symbol.asyncIterator in source;
  if (
    !isObject(source) ||
    isAStream ||
    [...CONTENT_FIELDS, ...USAGE_PATHS, "ok"].some((n) => n in source)
  ) {
    throw invalid(
      "usage",
      "the response has none. Pass the provider's whole response, or use hold.stream() for a stream",
    );
  }
  const span = Object.entries(awaited(source)).filter(([n]) => n.startsWith("gen_ai.usage."));
  return span.length ? Object.fromEntries(span) : source;
}

/** A promise has no counts, and would cost nothing. */
function awaited(usage: Json): Json {
  if ("then" in usage) throw invalid("usage", "is a promise. Await it first");
  return usage;
}
