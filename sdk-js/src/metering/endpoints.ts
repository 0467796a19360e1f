// Which of OpenAI's and Anthropic's requests are billable, and what each one asks for.

import { InvalidRequest } from "../errors.js";
import { firstText, get, isObject, type Json, present } from "../plain.js";
import type { Ask } from "./admission.js";
import { tokensIn } from "./estimates.js";
import { pricedTier, sellerAt } from "./sellers.js";

export interface HttpAsk extends Ask {
  capField?: string | undefined;
  /** Its stream has no usage unless that is asked for. */
  hidesUsage?: boolean | undefined;
}

type Reader = (model: string, body: Json) => Omit<HttpAsk, "model">;

const TOKENS_PER_IMAGE = 4160; // a square one, at high quality
const AUDIO_BYTES_PER_SECOND = 4000; // speech at 32 kbit/s; a better recording holds too much
const AUDIO_TOKENS_PER_SECOND = 10;

function cannotMeter(what: string): InvalidRequest {
  const message = `Tokentill cannot meter ${what}. It was not sent.`;
  return new InvalidRequest(message, "cannot_meter", 400);
}

function whole(body: Json, ...paths: string[]): number | undefined {
  return paths.map((path) => Math.floor(Number(get(body, path)))).find((number) => number > 0);
}

function text(...caps: string[]): Reader {
  return (_, body) => {
    const prompts = Array.isArray(body.prompt) && typeof body.prompt[0] !== "number" && body.prompt;
    const thinking = whole(body, "thinking.budget_tokens") ?? 0;
    return {
      inputTokens: tokensIn(body),
      cap: whole(body, ...caps),
      capField: caps.find((name) => whole(body, name)) ?? caps[0],
      leastCap: caps[0] === "max_output_tokens" ? 16 : thinking + 1,
      choices: (whole(body, "best_of", "n") ?? 1) * ((prompts && prompts.length) || 1),
    };
  };
}

function chat(...caps: string[]): Reader {
  return (model, body) => ({
    ...text(...caps)(model, body),
    hidesUsage: Boolean(body.stream) && !get(body, "stream_options.include_usage"),
  });
}

const image: Reader = (model, body) => {
  const images = whole(body, "n") ?? 1;
  return model.includes("gpt-image")
    ? { inputTokens: tokensIn(body), cap: TOKENS_PER_IMAGE, choices: images }
    : { inputTokens: 0, cap: 0, units: { images } };
};

const speech: Reader = (_, body) => {
  const characters = [...(firstText(body, "input") ?? "")].length;
  return body.stream_format === "sse"
    ? { inputTokens: tokensIn(body), cap: 2 * characters }
    : { inputTokens: 0, cap: 0, units: { characters } };
};

const transcription: Reader = (model, body) => {
  if (["text", "srt", "vtt"].some((format) => format === body.response_format)) {
    throw cannotMeter("a transcript that is not JSON, which states no usage");
  }
  const seconds = 1 + Math.floor((whole(body, "file.size") ?? 0) / AUDIO_BYTES_PER_SECOND);
  return model.includes("transcribe")
    ? { inputTokens: seconds * AUDIO_TOKENS_PER_SECOND, cap: 2000 }
    : { inputTokens: 0, cap: 0, units: { seconds }, unitsAreGuessed: true };
};

const translation: Reader = (model, body) => {
  if (body.response_format === "verbose_json") return transcription(model, body);
  throw cannotMeter("a translation that is not verbose_json, which states no duration");
};

const ENDPOINTS: [RegExp, Reader][] = [
  [/\/chat\/completions\/?$/, chat("max_completion_tokens", "max_tokens")],
  [/\/completions\/?$/, chat("max_tokens")],
  [/\/responses\/?$/, text("max_output_tokens")],
  [/\/responses\/compact\/?$/, (_, body) => ({ inputTokens: tokensIn(body), cap: undefined })],
  [/\/v1\/messages\/?$/, text("max_tokens")],
  [/\/embeddings\/?$/, (_, body) => ({ inputTokens: tokensIn(body), cap: 0 })],
  [/\/images\/(generations|edits|variations)\/?$/, image],
  [/\/audio\/speech\/?$/, speech],
  [/\/audio\/transcriptions\/?$/, transcription],
  [/\/audio\/translations\/?$/, translation],
];
const FREE = [
  /\/(input_tokens|count_tokens|moderations|cancel|oauth2?\/token|chat\/completions\/[^/]+)$/,
  /\/(assistants|threads|vector_stores)(\/(?!runs)[^/]+)?$/,
  /\/(threads\/[^/]+\/messages|vector_stores\/[^/]+\/file_batches)$/,
  /\/(files|uploads|conversations|skills|organizations?|webhook_endpoints|webhooks)(\/|$)/,
];
// Their streams always end with the usage, and they know only the older name of the cap.
const PLAIN_CHAT = ["openrouter", "mistral", "perplexity"];

export function isFree(method: string, path: string, also: readonly RegExp[] = []): boolean {
  const matches = (pattern: RegExp) => path.search(pattern) >= 0;
  if (/^(GET|HEAD|OPTIONS|DELETE)$/i.test(method) || also.some(matches)) return true;
  return !ENDPOINTS.some(([pattern]) => matches(pattern)) && FREE.some(matches);
}

/** Throws for a request whose bill would not be in its response. */
export function askOf({ hostname, pathname }: URL, body: unknown): HttpAsk {
  const read = ENDPOINTS.find(([pattern]) => pattern.test(pathname))?.[1];
  if (!read) throw cannotMeter(`a request to ${pathname.slice(0, 200)}`);
  if (!isObject(body)) throw cannotMeter("a request whose body it cannot read");
  if (body.background) throw cannotMeter("work that runs in the background");
  const deployment = /\/deployments\/([^/]+)\//.exec(pathname)?.[1];
  const model = deployment ? decodeURIComponent(deployment) : firstText(body, "model");
  if (!model) throw cannotMeter("a request that names no model");
  const labels = present({
    provider: sellerAt(hostname),
    residency: /^(\w+)\.api\.openai\.com$/.exec(hostname)?.[1],
    serviceTier: pricedTier(firstText(body, "speed", "service_tier")),
  });
  const ask: HttpAsk = { model, labels, ...read(model, body) };
  if (PLAIN_CHAT.includes(labels.provider ?? "") && pathname.endsWith("/completions")) {
    return { ...ask, hidesUsage: false, capField: ask.cap ? ask.capField : "max_tokens" };
  }
  return ask;
}
