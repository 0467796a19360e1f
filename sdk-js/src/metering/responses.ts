// Handing a provider's response to the caller, and showing it to the call on the way.

import { firstText, get, items, type Json, parsed } from "../plain.js";
import type { Signal } from "../time.js";
import type { MeteredCall } from "./call.js";
import type { HttpAsk } from "./endpoints.js";
import { eventTap, withoutUsage } from "./events.js";
import type { Finisher } from "./finishing.js";
import { relay, type Tap } from "./relay.js";
import { asksForEvents, audioType, speechTap } from "./speech.js";

interface Exchange {
  call: MeteredCall;
  ask: HttpAsk;
  /** The request's. */
  body: Json;
  signal: Signal;
  dueAt: number;
  finisher: Finisher | undefined;
}

const PLAIN_TRANSCRIPTS = ["text", "srt", "vtt"];
const END_OF_A_CUE = /--> (?:(\d{1,2}):)?(\d\d):(\d\d)[,.](\d{3})/g;

export async function passOn(response: Response, exchange: Exchange): Promise<Response> {
  const { call, ask, body, signal, dueAt, finisher } = exchange;
  const type = response.headers.get("content-type") ?? "";
  const hasEvents = ask.isStream || /event-stream/i.test(type);
  const source = response.ok ? response.body : null;
  const through = (stream: ReadableStream<Uint8Array>, tap: Tap<Uint8Array>, newType?: string) =>
    withBody(response, relay(stream, call, tap, signal, finisher), newType);

  if (source && ask.makes === "speech" && !ask.units) {
    const isUnpacked = hasEvents && asksForEvents(ask);
    const tap = speechTap(call, ask, body, hasEvents);
    return through(source, tap, isUnpacked ? audioType(body) : undefined);
  }
  if (source && hasEvents) {
    return through(source, eventTap(call, ask.hidesUsage ? withoutUsage : undefined));
  }
  if (!response.ok) call.failed();
  // Speech has no usage in it, and is played as it comes.
  const whole = source && ask.makes !== "speech" ? await readWhole(response, exchange) : response;
  if (signal?.aborted) finisher?.stop();
  await call.finish(signal, dueAt);
  return whole;
}

/** What it returns is in memory, so a timeout during the settle cannot take the answer away. */
async function readWhole(response: Response, { call, ask, body }: Exchange): Promise<Response> {
  const bytes = await response.arrayBuffer();
  const text = new TextDecoder().decode(bytes);
  // What was said may look like JSON, and is never a usage.
  const isPlain = PLAIN_TRANSCRIPTS.some((format) => format === body.response_format);
  const whole = ask.makes === "transcript" && isPlain ? { text } : parsed(text);
  call.see(whole);
  if (ask.makes === "transcript") seeTranscript(call, firstText(whole, "text") ?? "");
  if (ask.makes === "images") seeImages(call, whole, body);
  call.ended();
  return withBody(response, bytes);
}

/** Where the recording's length cannot be read, subtitles tell more of it than its size does. */
function seeTranscript(call: MeteredCall, transcript: string): void {
  call.see({ content: transcript });
  const { units, rough } = call.ask;
  const cue = units && rough ? [...transcript.matchAll(END_OF_A_CUE)].at(-1) : undefined;
  if (!cue) return;
  const [hours = 0, minutes = 0, whole = 0, ms = 0] = cue.slice(1).map((part) => Number(part ?? 0));
  const seconds = Math.max(1, 3600 * hours + 60 * minutes + whole + ms / 1000);
  call.estimateBy(() => ({ usage: { seconds, rough_estimate: rough }, estimated: true }));
}

/** A provider bills only for the images that passed its filter. Imagen lists none if none did. */
function seeImages(call: MeteredCall, whole: unknown, body: Json): void {
  if (!Array.isArray(get(whole, "data")) && !(whole && "instances" in body)) return;
  const made = items(whole, "data", "predictions").filter((one) => !get(one, "raiFilteredReason"));
  call.reported({ usage: { images: made.length } });
}

function withBody(source: Response, body: BodyInit, type?: string): Response {
  const headers = new Headers(source.headers);
  for (const name of ["content-encoding", "content-length"]) headers.delete(name);
  if (type) headers.set("content-type", type);
  const response = new Response(body, {
    status: source.status,
    statusText: source.statusText,
    headers,
  });
  return Object.defineProperty(response, "url", { value: source.url });
}
