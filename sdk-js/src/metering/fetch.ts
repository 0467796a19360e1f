// A `fetch` that meters what another one sends.

import type { Tokentill } from "../client.js";
import { TokentillError } from "../errors.js";
import { get, type Json, parsed } from "../plain.js";
import { admit, type MeteringOptions, type Payer } from "./admission.js";
import { MeteredCall } from "./call.js";
import { askOf, type HttpAsk, isFree } from "./endpoints.js";
import { eventTap } from "./events.js";
import { relay } from "./relay.js";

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

export function meteredFetch(till: Tokentill, payer: Payer, given: FetchOptions): typeof fetch {
  const { fetch: outer = globalThis.fetch, free, timeoutMs = 600_000, ...options } = given;
  const send = INNER.get(outer) ?? outer;

  const metered: typeof fetch = async (input, init) => {
    const asGiven = input instanceof Request ? input : undefined;
    const url = new URL(input instanceof Request ? input.url : input);
    const method = init?.method ?? asGiven?.method ?? "GET";
    if (isFree(method, url.pathname, free)) return send(input, init);

    const request = new Request(input, { ...init, signal: null });
    const [headers, signal] = [new Headers(request.headers), init?.signal ?? asGiven?.signal];
    // The libraries time out by an abort like any other, so only its moment tells the two apart.
    const seconds = headers.get("x-stainless-timeout");
    const dueAt = Date.now() + (seconds === null ? timeoutMs : 1000 * Number(seconds)) - 100;
    const bytes = await request.arrayBuffer();
    const isForm = /multipart/i.test(headers.get("content-type") ?? "");
    const body = await bodyOf(new Response(bytes, { headers }), isForm);
    let ask: HttpAsk, call: MeteredCall;
    try {
      ask = askOf(url, body);
      if (isForm || headers.get("authorization")?.startsWith("AWS4-")) {
        ask = { ...ask, leastCap: undefined, hidesUsage: false }; // it cannot be changed
      }
      call = await MeteredCall.begin(till, ask, admit(till, payer, options, ask), options, signal);
    } catch (error) {
      // A response, since the libraries take an exception for a lost connection and retry.
      if (error instanceof TokentillError) return error.toResponse();
      throw error;
    }

    const changed = changedBody(body as Json, ask, call.newCap);
    if (changed) headers.delete("content-length");
    const content = changed ?? (typeof init?.body === "string" ? init.body : bytes);
    const isStream = String(get(body, "stream")) === "true";
    return call.attempt(
      signal,
      async () => {
        const response = await send(url.href, { ...init, method, headers, signal, body: content });
        const hasEvents =
          isStream || /event-stream/i.test(response.headers.get("content-type") ?? "");
        if (response.ok && response.body && hasEvents) {
          const tap = eventTap(call, ask.hidesUsage ?? false);
          return withBody(response, relay(response.body, call, tap, signal));
        }
        const whole = await readWhole(response, call, ask);
        await call.finish(signal, dueAt);
        return whole;
      },
      dueAt,
    );
  };
  INNER.set(metered, send);
  return metered;
}

/** Of a form, each text field and each file. */
async function bodyOf(message: Response, isForm: boolean): Promise<unknown> {
  if (!isForm) return parsed(await message.text());
  return message.formData().then(Object.fromEntries, () => undefined);
}

function changedBody(body: Json, ask: HttpAsk, newCap: number | undefined): string | undefined {
  const changes: Json = {};
  if (newCap !== undefined && ask.capField) changes[ask.capField] = newCap;
  if (ask.hidesUsage) {
    changes.stream_options = { ...(body.stream_options as Json), include_usage: true };
  }
  return Object.keys(changes).length ? JSON.stringify({ ...body, ...changes }) : undefined;
}

/** What it returns is in memory, so a timeout during the settle cannot take the answer away. */
async function readWhole(response: Response, call: MeteredCall, ask: HttpAsk): Promise<Response> {
  if (!response.ok) call.failed();
  // Speech has no usage in it, and is played as it comes.
  if (!response.ok || !response.body || ask.units?.characters !== undefined) return response;
  const bytes = await response.arrayBuffer();
  const whole = parsed(new TextDecoder().decode(bytes));
  call.see(whole);
  call.ended();
  const made = get(whole, "data"); // a provider bills only for the images that passed its filter
  if (ask.units?.images && Array.isArray(made)) call.reported({ usage: { images: made.length } });
  return withBody(response, bytes);
}

function withBody(source: Response, body: BodyInit): Response {
  const headers = new Headers(source.headers);
  for (const name of ["content-encoding", "content-length"]) headers.delete(name);
  const response = new Response(body, {
    status: source.status,
    statusText: source.statusText,
    headers,
  });
  return Object.defineProperty(response, "url", { value: source.url });
}
