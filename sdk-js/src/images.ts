// Counting the images that a response holds. A usage object does not say how many there are.

import { firstText, get, isObject, items } from "./plain.js";
import { CODE_PARTS, MEDIA_TYPE_PATHS } from "./tables.js";

/** A stream shows its images one by one, and may then list them all. */
export interface Made {
  /** One key for each image. Its previews have the same key. */
  pieces: unknown[];
  listed?: number | undefined;
}

export const howMany = ({ pieces, listed }: Made) => listed ?? new Set(pieces).size;

export function addMade(soFar: Made, { pieces, listed }: Made): void {
  soFar.pieces.push(...pieces);
  if (listed !== undefined) soFar.listed = Math.max(soFar.listed ?? 0, listed);
}

const THOUGHT = ["thought", "providerMetadata.google.thought", "providerMetadata.vertex.thought"];
// By the name of an image endpoint's list, the fields that hold an image. A filtered one has none.
const LISTS = {
  data: ["b64_json", "url"],
  predictions: ["bytesBase64Encoded", "gcsUri"],
  generatedImages: ["image.imageBytes", "image.gcsUri"],
  images: ["mediaType"],
};

const kindOf = (item: unknown) => firstText(item, "type") ?? "";

/** The event with which one image of an image endpoint's stream is done. */
export function endsAnImage(chunk: unknown): boolean {
  return /^image_(generation|edit)\.completed$/.test(kindOf(chunk));
}

/** Undefined unless this is an image endpoint's response. */
export function listedImages(holder: unknown): number | undefined {
  for (const [name, fields] of Object.entries(LISTS)) {
    const list = items(holder, name);
    const made = list.filter((item) => fields.some((field) => get(item, field) !== undefined));
    if (made.length || list.some((item) => get(item, "raiFilteredReason"))) return made.length;
  }
  return undefined;
}

/** An image endpoint's response that has no image, as when the provider filtered them all. */
export function listsNoImage(holder: unknown): boolean {
  const isEmpty = (list: unknown) => Array.isArray(list) && !list.length;
  return (
    listedImages(holder) === 0 || Object.keys(LISTS).some((name) => isEmpty(get(holder, name)))
  );
}

/** Why a model's answer ended, if this is the whole of it or its last chunk. */
export function endingOf(holder: unknown): string | undefined {
  const [first = holder] = items(holder, "candidates", "choices");
  const reason = firstText(first, "finishReason", "finishReason.unified", "finish_reason");
  return reason ?? firstText(holder, "promptFeedback.blockReason");
}

/** It answers with text or images, as Gemini's do. The others' images may come as links. */
export const mayDraw = (model: unknown) => /(?<!gpt-)image/i.test(String(model));

export function hasImageTokens(usage: unknown): boolean {
  const drawn = items(usage, "candidatesTokensDetails", "raw.candidatesTokensDetails");
  const atAGateway = "completion_tokens_details.image_tokens";
  if (get(usage, atAGateway) || get(usage, `raw.${atAGateway}`)) return true;
  return drawn.some((part) => get(part, "modality") === "IMAGE" && get(part, "tokenCount"));
}

/** Gemini's drafts, which it makes while it thinks, are not a part of its answer. */
function isAnImage(part: unknown): boolean {
  if (THOUGHT.some((path) => get(part, path) === true)) return false;
  if (kindOf(part) === "image") return true;
  return (
    ["", "file"].includes(kindOf(part)) && /^image/.test(firstText(part, ...MEDIA_TYPE_PATHS) ?? "")
  );
}

/** The output of a whole result of the AI SDK, or of Gemini's Interactions. */
function outputOf(holder: unknown): unknown[] {
  const steps = items(holder, "steps").filter((s) => ["", "model_output"].includes(kindOf(s)));
  if (!steps.length) return items(holder, "content", "outputs");
  return steps.flatMap((step) => items(step, "content"));
}

const partsOf = (holder: unknown) =>
  items(holder, "candidates").flatMap((candidate) => items(candidate, "content.parts"));

/** A chart that Gemini's code has plotted comes inline too, and no model made it. */
export function ranCode(holder: unknown): boolean {
  return [...partsOf(holder), ...outputOf(holder), holder].some(
    (part) =>
      CODE_PARTS.some((name) => get(part, name)) ||
      (get(part, "providerExecuted") && get(part, "toolName") === "code_execution"),
  );
}

/** Those that the model made itself. */
export function ownImages(holder: unknown): Made {
  const ofAChat = items(holder, "choices").flatMap((c) =>
    items(c, "message.images", "delta.images"),
  );
  const pieces = [
    ...[...partsOf(holder), holder, get(holder, "delta")].filter(isAnImage),
    ...ofAChat,
  ];
  if (endsAnImage(holder)) pieces.push(holder);
  const listed = listedImages(holder) ?? (outputOf(holder).filter(isAnImage).length || undefined);
  return { pieces: pieces.map(() => Symbol()), listed };
}

const isACall = (item: unknown) => kindOf(item) === "image_generation_call";

/** OpenAI may leave the status at `generating` on a call that has its image. */
function hasItsImage(call: unknown): boolean {
  const status = get(call, "status");
  return status === "completed" || (status !== "failed" && Boolean(get(call, "result")));
}

/** The AI SDK's form of a finished call. The caller's own tool may have the same name. */
function isAResult(part: unknown): boolean {
  if (!isObject(part) || part.type !== "tool-result" || !part.providerExecuted) return false;
  return part.toolName === "image_generation" && !part.preliminary && !part.isError;
}

/** Those that a hosted tool made. */
export function toolImages(holder: unknown): Made {
  const [kind, item, pieces] = [kindOf(holder), get(holder, "item"), [] as unknown[]];
  const isDone = kind === "response.output_item.done" && isACall(item) && hasItsImage(item);
  if (isDone || kind === "response.image_generation_call.partial_image") {
    pieces.push(get(holder, "output_index") ?? firstText(holder, "item_id", "item.id"));
  }
  if (isAResult(holder)) pieces.push(get(holder, "toolCallId"));
  const calls = items(holder, "output", "content").filter(isACall);
  if (calls.length) return { pieces, listed: calls.filter(hasItsImage).length };
  return { pieces, listed: outputOf(holder).filter(isAResult).length || undefined };
}

/** From the `tools` of a request, or of the response that repeats them. */
export function imageToolModel(holder: unknown): string | undefined {
  const tool = items(holder, "tools").find((one) => kindOf(one) === "image_generation");
  return firstText(tool, "model");
}
