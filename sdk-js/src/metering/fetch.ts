// A `fetch` that meters what another one sends.

import { handOver, TokentillError } from "../errors.js";
import { get, type Json, parsed } from "../plain.js";
import { waitingFor } from "../waiting.js";
import { admit } from "./admission.js";
import { MeteredCall } from "./call.js";
import type { Objection } from "./caps.js";
import { askOf, type HttpAsk, isFree } from "./endpoints.js";
import { attemptStream, type Finisher } from "./finishing.js";
import type { MeteringOptions, Payer } from "./options.js";
import { passOn } from "./responses.js";
import { asksForEvents } from "./speech.js";
import type { Till } from "./till.js";

export interface FetchOptions extends MeteringOptions {
  /** What sends the provider's requests. */
  fetch?: typeof fetch | undefined;
  /** The `timeout` that OpenAI's client was made with, which it does not tell us. 600,000. */
  timeoutMs?: number | undefined;
  /** More paths that cost nothing. */
  free?: readonly RegExp[] | undefined;
}

// Metering twice would bill twice, so a metered fetch that is given as `fetch` gives up its own.
const INNER = new WeakMap<typeof fetch, typeof fetch>();

export function meteredFetch(till: Till, payer: Payer, given: FetchOptions): typeof fetch {
  const { fetch: outer = globalThis.fetch, free, timeoutMs = 600_000, ...options } = given;
  const send = INNER.get(outer) ?? outer;

  const metered: typeof fetch = async (input, init) => {
    const asGiven = input instanceof Request ? input : undefined;
    const url = new URL(input instanceof Request ? input.url : input);
    const method = init?.method ?? asGiven?.method ?? "GET";
    if (isFree(method, url.pathname, free)) return send(input, init);

    const request = new Request(input, { ...init, signal: null });
    const [headers, signal] = [new Headers(request.headers), init?.signal ?? asGiven?.signal];
    const seconds = headers.get("x-stainless-timeout");
    const dueAt = Date.now() + (seconds === null ? timeoutMs : 1000 * Number(seconds)) - 100;
    const bytes = await request.arrayBuffer();
    const isForm = /multipart/i.test(headers.get("content-type") ?? "");
    const body = await bodyOf(new Response(bytes, { headers }), isForm);
    const hasFinished = till.bills.expectUntil(); // reading a recording takes a while
    const isFixed = isForm || headers.get("authorization")?.startsWith("AWS4-");
    let ask: HttpAsk, call: MeteredCall;
    try {
      ask = await askOf(url, body);
      if (isFixed) ask = { ...ask, leastCap: undefined, hidesUsage: false };
      const admitting = admit(till, payer, options, ask, signal);
      call = await MeteredCall.begin(till, ask, admitting, options, signal);
      ask = { ...ask, ...call.ask };
    } catch (error) {
      if (error instanceof TokentillError) return refuse(error, headers);
      throw error;
    } finally {
      hasFinished();
    }

    const original = typeof init?.body === "string" ? init.body : bytes;
    const exchange = async (finisher?: Finisher) => {
      const sendWith = (cap: number | undefined) => {
        const changed = isFixed ? undefined : changedBody(body as Json, ask, cap);
        if (changed) headers.delete("content-length");
        const own = { method, headers, signal: finisher?.signal ?? signal };
        return send(url.href, { ...init, ...own, body: changed ?? original });
      };
      const response = await call.withinTheCap(url.host, sendWith, objectionIn);
      return passOn(response, { call, ask, body: body as Json, signal, dueAt, finisher });
    };
    const isStream = ask.isStream || (ask.makes === "speech" && !ask.units);
    return attemptStream(call, isStream ? options : {}, signal, exchange, dueAt);
  };
  INNER.set(metered, send);
  return metered;
}

/**
 * Most libraries take an exception for a lost connection and retry, and obey `x-should-retry`. The
 * AI SDK does neither: it retries a 429 or a 5xx, each with a new wait, and lets an exception out.
 */
function refuse(error: TokentillError, ofTheRequest: Headers): Response {
  const hasWaited =
    error.status === 429 ? waitingFor(error) : error.status < 400 || error.status >= 500;
  if (!(hasWaited && /\bai-sdk\b/.test(ofTheRequest.get("user-agent") ?? "")))
    return handOver(error);
  delete error.cause; // it retries an exception too if a network's error lies behind it
  throw error;
}

async function objectionIn(outcome: unknown): Promise<Objection | undefined> {
  if (get(outcome, "ok") !== false) return undefined;
  const response = outcome as Response; // perhaps of another library's class
  return {
    status: response.status,
    text: await response
      .clone()
      .text()
      .catch(() => ""),
  };
}

/** Of a form, each text field and each file. */
async function bodyOf(message: Response, isForm: boolean): Promise<unknown> {
  if (!isForm) return parsed(await message.text());
  return message.formData().then(Object.fromEntries, () => undefined);
}

function changedBody(body: Json, ask: HttpAsk, newCap: number | undefined): string | undefined {
  let changed = body;
  if (newCap !== undefined && ask.capField) changed = withField(changed, ask.capField, newCap);
  if (ask.hidesUsage) changed = withField(changed, "stream_options.include_usage", true);
  if (asksForEvents(ask)) changed = withField(changed, "stream_format", "sse");
  return changed === body ? undefined : JSON.stringify(changed);
}

function withField(body: Json | undefined, path: string, value: unknown): Json {
  const [name = "", ...rest] = path.split(".");
  const own = rest.length ? withField(body?.[name] as Json, rest.join("."), value) : value;
  return { ...body, [name]: own };
}
