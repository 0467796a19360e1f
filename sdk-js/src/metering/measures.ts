// What a request for images, speech, a transcript or a ranking asks for. Each is sold by a unit of
// its own at some models and by the token at others, and only the catalog knows which.

import { firstText, get, items, type Json } from "../plain.js";
import type { Measure } from "./admission.js";
import { secondsOf } from "../audio/length.js";
import { tokensIn, whole } from "./estimates.js";

const TOKENS_PER_IMAGE = 4160; // a square one, at high quality
const AUDIO_BYTES_PER_SECOND = 4000; // speech at 32 kbit/s
const AUDIO_TOKENS_PER_SECOND = 10;
const TOKENS_OF_A_TRANSCRIPT = 2000;
// Cohere's search is up to 100 documents, and a long one counts once for each 500 tokens.
const [DOCUMENTS_PER_SEARCH, TOKENS_PER_DOCUMENT] = [100, 500];

function either(units: Record<string, number>, tokens: Measure, prefersTokens: boolean) {
  const byUnit: Measure = { inputTokens: 0, cap: 0, units };
  return prefersTokens ? { ...tokens, otherwise: byUnit } : { ...byUnit, otherwise: tokens };
}

function roughly<T extends Measure & { otherwise: Measure }>(rough: string | undefined, ask: T): T {
  return { ...ask, rough, otherwise: { ...ask.otherwise, rough } };
}

export function image(model: string, body: Json) {
  const images = whole(body, "n", "parameters.sampleCount") ?? ("instances" in body ? 4 : 1);
  const tokens = { inputTokens: tokensIn(body), cap: TOKENS_PER_IMAGE, choices: images };
  const ask = either({ images }, { ...tokens, beside: { images } }, model.includes("gpt-image"));
  return { ...ask, makes: "images" as const };
}

export function speech(_: string, body: Json) {
  const characters = [...(firstText(body, "input") ?? "")].length;
  const isStream = body.stream_format === "sse";
  const tokens = { inputTokens: tokensIn(body), cap: 2 * characters };
  return { ...either({ characters }, tokens, isStream), isStream, makes: "speech" as const };
}

export async function transcription(model: string, body: Json) {
  const file = body.file instanceof Blob ? body.file : new Blob();
  const measured = await secondsOf(file);
  const seconds = measured ?? 1 + Math.floor(file.size / AUDIO_BYTES_PER_SECOND);
  const heard = Math.ceil(seconds * AUDIO_TOKENS_PER_SECOND);
  const tokens = {
    inputTokens: heard,
    cap: TOKENS_OF_A_TRANSCRIPT,
    beside: { input_audio_tokens: heard },
  };
  const ask = either({ seconds }, tokens, model.includes("transcribe"));
  return { ...roughly(measured ? undefined : "audio_length", ask), makes: "transcript" as const };
}

/** The query is read again with each document. */
export function rerank(model: string, body: Json) {
  const query = tokensIn(get(body, "query"));
  const sizes = items(body, "documents").map((document) => query + tokensIn(document));
  const documents = sizes.reduce((sum, size) => sum + Math.ceil(size / TOKENS_PER_DOCUMENT), 0);
  const rerank_searches = Math.max(1, Math.ceil(documents / DOCUMENTS_PER_SEARCH));
  const inputTokens = Math.max(
    1,
    sizes.reduce((sum, size) => sum + size, 0),
  );
  const isVoyageOrJina = /jina|voyage|^rerank-(lite-)?\d/.test(model);
  return either({ rerank_searches }, { inputTokens, cap: 0 }, isVoyageOrJina);
}
