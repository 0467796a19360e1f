// What a stream has used so far, from its chunks.

import { endsAnImage } from "./images.js";
import { firstText, get, isObject, items, type Json, parsed, present } from "./plain.js";
import { guessedIterations } from "./refusals.js";
import { Signs } from "./signs.js";
import { DELTA_TEXT_PATHS, OUTPUT_COUNTS, TOTAL_COUNTS, TRANSCRIBER_PATHS } from "./tables.js";
import { type Findings, hasCounts, lookAt, workOf } from "./usage.js";

const CHARACTERS_PER_TOKEN = 4;

/** Watches a stream's chunks, and knows what to settle whenever it ends. */
export class StreamMeter {
  hasBegun = false;
  hasFailed = false;
  readonly #found: Findings = { signs: new Signs() };
  readonly #earlier: Json[] = []; // in a stream of several responses
  #transcriber: string | undefined;
  #hasEnded = false;
  #isFinal = false;
  #isOnlyTheOpening = false;
  #characters = 0;

  /** Whether there has been any output, or a bill. */
  get hasWorked(): boolean {
    const hasOutput = this.#characters > 0 || this.signs.hasImages;
    return hasOutput || this.#isFinal || this.#earlier.length > 0;
  }

  /** Those of the latest response. */
  get signs(): Signs {
    return this.#found.signs;
  }

  get hasCounts(): boolean {
    return hasCounts(this.#found.usage);
  }

  see(given: unknown): void {
    this.hasBegun = true;
    const bytes = get(given, "chunk.bytes"); // Bedrock's InvokeModel
    const chunk = bytes instanceof Uint8Array ? parsed(new TextDecoder().decode(bytes)) : given;
    const [seen, found] = [lookAt(chunk), this.#found];
    const kind = firstText(chunk, "type") ?? "";
    this.#transcriber = firstText(chunk, ...TRANSCRIBER_PATHS) ?? this.#transcriber;
    if (seen.usage && kind.endsWith("input_audio_transcription.completed")) {
      this.#earlier.push(workOf({ ...seen, model: this.#transcriber }));
      return;
    }
    const isGemini = get(chunk, "usageMetadata") !== undefined;
    // LangChain's chunks count only what is new, and a live session counts each turn.
    const isAPiece = ["usage_metadata", "serverContent", "usageMetadata.responseTokenCount"].some(
      (path) => get(chunk, path) !== undefined,
    );
    if (kind === "finish" && this.#isFinal) return; // the AI SDK's sum of the steps that came before
    this.hasFailed ||= kind === "error";
    // Some gateways give every chunk an id of its own, so a new id alone starts no new turn.
    const characters = charactersIn(chunk);
    const id = seen.responseId ?? (characters ? firstText(chunk, "id") : undefined);
    const isAnother = kind === "start-step" || (id && (found.responseId ?? id) !== id);
    if (found.usage && isAnother && (this.#isFinal || (isGemini && !isAPiece))) {
      this.#earlier.push(workOf(found));
      Object.assign(found, { usage: undefined, signs: new Signs() });
      [this.#characters, this.#isFinal] = [0, false];
    }
    this.#characters += characters;
    const { usage, signs, ...names } = seen;
    Object.assign(found, present(names));
    found.signs.add(signs);
    if (!usage) return;
    // Counts are running totals, and Anthropic's later events leave some out.
    found.usage =
      isAPiece || endsAnImage(chunk)
        ? (addCounts(found.usage, usage) as Json)
        : { ...found.usage, ...present(usage) };
    this.#isOnlyTheOpening = kind === "message_start";
    const mayGoOn = isAPiece || isGemini || items(chunk, "choices", "chunk.choices").length > 0;
    this.#isFinal = !mayGoOn && !this.#isOnlyTheOpening && this.hasCounts;
  }

  reachedTheEnd(): void {
    this.#hasEnded = true;
    this.#isFinal = this.hasCounts && !this.#isOnlyTheOpening;
  }

  /** The work of each response. */
  turns(inputTokens: number, cap?: number): Json[] {
    const isAllTold = this.#hasEnded && !this.#found.usage && this.#transcriber !== undefined;
    if (isAllTold && this.#earlier.length) return this.#earlier; // a session that only transcribes
    return [...this.#earlier, this.#latest(inputTokens, cap)];
  }

  /** The provider's own counts, topped up to an estimate if the last of them never came. */
  #latest(inputTokens: number, cap?: number): Json {
    if (this.#isFinal) return workOf(this.#found);
    const [work, output] = [workOf(this.#found, { estimated: true }), this.#output(cap)];
    const usage = work.usage as Record<string, number>;
    if (!this.hasCounts) usage.input_tokens = inputTokens;
    for (const [input, name] of Object.entries(OUTPUT_COUNTS)) {
      const more = output - (usage[name] ?? 0);
      if (!(input in usage) || more < 0) continue;
      usage[name] = output;
      for (const total of TOTAL_COUNTS) {
        if (usage[total] !== undefined) usage[total] += more;
      }
    }
    const { handovers } = this.signs;
    if (!handovers.length || !this.#isOnlyTheOpening) return work;
    const iterations = guessedIterations(usage, handovers);
    return { ...work, model: handovers.at(-1)?.to ?? work.model, usage: { ...usage, iterations } };
  }

  /** A usage from the text alone, with none of the provider's counts. */
  guess(inputTokens: number, cap?: number): Json {
    return { input_tokens: inputTokens, output_tokens: this.#output(cap) };
  }

  #output(cap: number | undefined): number {
    return Math.min(Math.ceil(this.#characters / CHARACTERS_PER_TOKEN), cap || Infinity);
  }
}

export function addCounts(soFar: unknown, more: unknown): unknown {
  if (isObject(soFar) && isObject(more)) {
    const added = Object.entries(more).map(([name, v]) => [name, addCounts(soFar[name], v)]);
    return { ...soFar, ...Object.fromEntries(added) };
  }
  if (typeof soFar === "number" && typeof more === "number") return soFar + more;
  if (Array.isArray(soFar) && Array.isArray(more)) return soFar.concat(more);
  return more ?? soFar;
}

/** How much output a chunk carries: text, reasoning and tool arguments. */
function charactersIn(chunk: unknown): number {
  const choices = items(chunk, "choices");
  const deltas = [
    ...choices,
    ...choices.map((choice) => get(choice, "delta") ?? get(choice, "message")),
    ...["delta", "contentBlockDelta.delta", "delta.message.content"].map((at) => get(chunk, at)),
    ...items(chunk, "content"),
    ...items(chunk, "candidates").flatMap((candidate) => items(candidate, "content.parts")),
  ];
  const pieces = [
    chunk,
    get(chunk, "type") === "text-delta" && get(chunk, "text"),
    ...["content", "generation", "outputText"].map((name) => get(chunk, name)),
    ...deltas.flatMap((delta) => [
      delta,
      ...DELTA_TEXT_PATHS.map((name) => get(delta, name)),
      ...items(delta, "tool_calls").map((call) => get(call, "function.arguments")),
    ]),
  ];
  return pieces.filter((piece) => typeof piece === "string").join("").length;
}
