// Which of the providers' requests are billable, and what each one asks for.

import { InvalidRequest } from "../errors.js";
import { imageToolModel } from "../images.js";
import { firstText, get, isObject, type Json, present } from "../plain.js";
import * as tables from "../tables.js";
import type { Ask } from "./admission.js";
import { tokensIn, whole } from "./estimates.js";
import { image, rerank, speech, transcription } from "./measures.js";
import { pricedTier, sellerAt } from "./sellers.js";

export interface HttpAsk extends Ask {
  /** With dots, if it is nested. */
  capField?: string | undefined;
  isStream?: boolean | undefined;
  /** What its response is, where that needs a reader of its own. */
  makes?: "images" | "speech" | "transcript" | undefined;
  /** Its stream has no usage unless that is asked for. */
  hidesUsage?: boolean | undefined;
}

type Reading = Omit<HttpAsk, "model">;
type Reader = (model: string, body: Json) => Reading | Promise<Reading>;

const BY_HAND = "Send it through an unmetered client, inside till.withHold.";

export function cannotMeter(what: string, next = BY_HAND): InvalidRequest {
  const message = `Tokentill cannot meter ${what}, so it was not sent. ${next}`;
  return new InvalidRequest(message, "cannot_meter", 400);
}

function text(...caps: string[]) {
  return (_: string, body: Json): Reading => {
    const prompts = Array.isArray(body.prompt) && typeof body.prompt[0] !== "number" && body.prompt;
    const thinking = whole(body, ...tables.THINKING_PATHS) ?? 0;
    return {
      inputTokens: tokensIn(body),
      cap: whole(body, ...caps),
      capField: caps.find((name) => whole(body, name)) ?? caps[0],
      leastCap: caps[0] === "max_output_tokens" ? 16 : thinking + 1,
      choices: (whole(body, ...tables.CHOICES_PATHS) ?? 1) * ((prompts && prompts.length) || 1),
      imageToolModel: imageToolModel(body),
    };
  };
}

function chat(...caps: string[]): Reader {
  return (model, body) => ({
    ...text(...caps)(model, body),
    hidesUsage: Boolean(body.stream) && !get(body, "stream_options.include_usage"),
  });
}

const compaction: Reader = (_, body) => ({ inputTokens: tokensIn(body), cap: undefined });
const embedding: Reader = (_, body) => ({ inputTokens: tokensIn(body), cap: 0 });

/** Vertex AI's `predict` takes each model's own body. */
const prediction: Reader = (model, body) => {
  if (model.includes("embed")) return embedding(model, body);
  if (model.includes("imagen")) return image(model, body);
  if ("instances" in body) throw cannotMeter(`a prediction by ${model}`);
  return text("max_tokens")(model, body);
};

const IN_GOOGLES_PATH = /\/(?:models|tunedModels|endpoints)\/([^/]+):\w+$/;

const WITH_CAPS = { chat, text };
const WITHOUT_CAPS = {
  compaction,
  embedding,
  rerank,
  image,
  speech,
  transcription,
  by_model: prediction,
};

const ENDPOINTS = tables.ENDPOINTS.map((row): [RegExp, Reader] => [
  // Vertex AI counts tokens for Claude with a prediction by a model named "count-tokens".
  new RegExp(row.path.startsWith(":") ? `(?<!/count-tokens)${row.path}$` : `(${row.path})/?$`),
  "caps" in row ? WITH_CAPS[row.work](...row.caps) : WITHOUT_CAPS[row.work],
]);
const FREE = tables.FREE_PATHS.map((path) => new RegExp(path));

export function isFree(method: string, path: string, also: readonly RegExp[] = []): boolean {
  const matches = (pattern: RegExp) => path.search(pattern) >= 0;
  if (tables.FREE_METHODS.includes(method.toUpperCase()) || also.some(matches)) return true;
  return !ENDPOINTS.some(([pattern]) => matches(pattern)) && FREE.some(matches);
}

/** Throws for a request whose bill would not be in its response. */
export async function askOf({ hostname, pathname }: URL, body: unknown): Promise<HttpAsk> {
  const read = ENDPOINTS.find(([pattern]) => pattern.test(pathname))?.[1];
  if (!read)
    throw cannotMeter(
      `a request to ${pathname.slice(0, 200)}`,
      `If it costs nothing, add its path to the "free" option. Otherwise: ${BY_HAND}`,
    );
  if (!isObject(body))
    throw cannotMeter("a request whose body it cannot read", "Send JSON or a form.");
  if (body.background) throw cannotMeter("work that runs in the background");
  const named = (/\/deployments\/([^/]+)\//.exec(pathname) ?? IN_GOOGLES_PATH.exec(pathname))?.[1];
  const model = named ? decodeURIComponent(named) : firstText(body, "model");
  if (!model) throw cannotMeter("a request that names no model", "Give it a `model`.");
  const labels = present({
    provider: sellerAt(hostname),
    residency: /^(\w+)\.api\.openai\.com$/.exec(hostname)?.[1],
    serviceTier: pricedTier(firstText(body, "speed", "service_tier")),
  });
  const isStream = String(body.stream) === "true" || /:stream\w+$/.test(pathname);
  const ask: HttpAsk = { model, labels, isStream, ...(await read(model, body)) };
  if (pathname.endsWith("/completions")) {
    const seller = labels.provider ?? "";
    if (tables.SELLERS_WITH_MAX_TOKENS.includes(seller) && !ask.cap) ask.capField = "max_tokens";
    if (tables.SELLERS_THAT_SEND_USAGE.includes(seller)) ask.hidesUsage = false;
  }
  return ask;
}
