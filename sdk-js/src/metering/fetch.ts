// A `fetch` that meters what another one sends.

import type { Tokentill } from "../client.js";
import { TokentillError } from "../errors.js";
import { type Json, parsed } from "../plain.js";
import { admit, type MeteringOptions, type Payer } from "./admission.js";
import { MeteredCall } from "./call.js";
import { askOf, type HttpAsk, isFree } from "./endpoints.js";
import { attemptStream, type Finisher } from "./finishing.js";
import { passOn } from "./responses.js";
import { asksForEvents } from "./speech.js";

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
      call = await MeteredCall.begin(till, ask, admit(till, payer, options, ask), options, signal);
      ask = { ...ask, ...call.ask };
    } catch (error) {
      // A response, since the libraries take an exception for a lost connection and retry.
      if (error instanceof TokentillError) return error.toResponse();
      throw error;
    } finally {
      hasFinished();
    }

    const changed = isFixed ? undefined : changedBody(body as Json, ask, call.newCap);
    if (changed) headers.delete("content-length");
    const content = changed ?? (typeof init?.body === "string" ? init.body : bytes);
    const exchange = async (finisher?: Finisher) => {
      const sent = { ...init, method, headers, signal: finisher?.signal ?? signal, body: content };
      const response = await send(url.href, sent);
      return passOn(response, { call, ask, body: body as Json, signal, dueAt, finisher });
    };
    const isStream = ask.isStream || (ask.makes === "speech" && !ask.units);
    return attemptStream(call, isStream ? options : {}, signal, exchange, dueAt);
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
