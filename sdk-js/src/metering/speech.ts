// Speech that is sold by the token. Plain audio has no usage in it, and a stream of events has.

import { firstText, type Json } from "../plain.js";
import { secondsOf } from "../audio/length.js";
import type { MeteredCall } from "./call.js";
import type { HttpAsk } from "./endpoints.js";
import { eventTap } from "./events.js";
import type { Tap } from "./relay.js";

const TOKENS_PER_SECOND = 1250 / 60; // OpenAI puts a minute at $0.015, and a million tokens at $12
const CHARACTERS_PER_SECOND = 15;
const PCM_BYTES_PER_SECOND = 48_000; // 16 bits at 24 kHz, with no header

/** Whether we ask for events in the caller's place. Only OpenAI is known to have them. */
export function asksForEvents({ makes, units, isStream, model, labels }: HttpAsk): boolean {
  const isOpenAis = model.startsWith("gpt-") && !labels?.provider;
  return makes === "speech" && !units && !isStream && isOpenAis;
}

export function audioType(body: Json): string {
  const format = firstText(body, "response_format") ?? "mp3";
  return format === "mp3" ? "audio/mpeg" : `audio/${encodeURIComponent(format)}`;
}

function audioIn(chunk: unknown): Uint8Array[] {
  const audio = firstText(chunk, "audio");
  return audio ? [Uint8Array.from(atob(audio), (character) => character.charCodeAt(0))] : [];
}

/** The caller gets the form that it asked for. If no usage comes, the audio's length stands in. */
export function speechTap(
  call: MeteredCall,
  ask: HttpAsk,
  body: Json,
  hasEvents: boolean,
): Tap<Uint8Array> {
  const pieces: Uint8Array[] = [];
  const keep = (audio: Uint8Array[]) => {
    if (audio.length) call.sawOutput();
    pieces.push(...audio);
    return audio;
  };

  call.estimateBy(async () => {
    const audio = new Blob(pieces as BlobPart[]);
    const isPcm = body.response_format === "pcm";
    const heard = isPcm ? audio.size / PCM_BYTES_PER_SECOND : await secondsOf(audio);
    const whole = call.isComplete ? heard : undefined;
    const read = (firstText(body, "input") ?? "").length / CHARACTERS_PER_SECOND;
    const output_tokens = Math.ceil((whole ?? Math.max(read, heard ?? 0)) * TOKENS_PER_SECOND);
    const rough_estimate = whole === undefined ? "audio_length" : undefined;
    const usage = { input_tokens: ask.inputTokens, output_tokens, rough_estimate };
    return { usage, estimated: true };
  });

  if (!hasEvents) return { feed: (bytes) => keep([bytes]), end: () => [] };
  return eventTap(call, (event, chunk) => {
    const audio = keep(audioIn(chunk));
    if (ask.isStream) return event ? [new TextEncoder().encode(event)] : [];
    // Or the caller would take what came before it for the whole.
    const failure = firstText(chunk, "error.message");
    if (failure) throw new Error(failure);
    return audio;
  });
}
