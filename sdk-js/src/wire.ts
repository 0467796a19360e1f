// One request, sent until it has an answer.

import {
  Conflict,
  errorFrom,
  InsufficientCredits,
  invalid,
  retryAfterIn,
  TokentillError,
  Unavailable,
} from "./errors.js";
import { Groups, type Outcome } from "./groups.js";
import { snake, toCamel, toSnake } from "./names.js";
import { firstText, isObject, items, parsed, present } from "./plain.js";

export interface ClientOptions {
  url: string;
  key: string;
  /** For each try. 15,000. */
  timeoutMs?: number | undefined;
  /** From the first failure. 10,000. */
  retryForMs?: number | undefined;
  /** How long a 402 waits for a pending recharge. 0. */
  waitForRechargeMs?: number | undefined;
  /** A user's JWT, to go with an app's key. */
  userToken?: string | undefined;
  groupCalls?: boolean | undefined;
  fetch?: typeof fetch | undefined;
}

/** `replayed` is true if the service had answered this request id before. */
export type Answer<T> = T & { readonly replayed: boolean };

export interface Call {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Under /v1. */
  path: string[];
  body?: object | undefined;
  query?: object | undefined;
  /** Its name in a batch, if it may go in one. */
  action?: "check" | "charge" | "hold" | "settle" | "release" | "refund" | "usage" | undefined;
  isRepeatable?: boolean | undefined;
}

const RECHARGE_POLL_MS = 500;
const MANGLED = /[/?#%\\]|^\.+$/;
const NAMED_BY: Record<string, string> = {
  accounts: "account",
  holds: "request_id",
  charges: "request_id",
  members: "member",
  keys: "key_id",
};

/** Short, since a live hold's is kept in its account's item. */
export function newRequestId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(10));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export const sleep = (ms: number) => new Promise((wake) => setTimeout(wake, ms));

/** JSON would turn NaN into null, which the service takes for a cost that was left out. */
export function asJson(body: unknown): string {
  return JSON.stringify(toSnake(body), (name, value: unknown) => {
    if (typeof value === "number" && !Number.isFinite(value)) {
      throw invalid(name, `must be a number, and is ${value}`);
    }
    return value;
  });
}

export class Wire {
  readonly retryForMs: number;
  readonly #options: ClientOptions;
  readonly #headers: Record<string, string>;
  readonly #groups = new Groups((json) => this.#send("POST", "batch", json));

  constructor(options: ClientOptions) {
    const key = typeof options.key === "string" ? options.key.trim() : "";
    if (!/^https?:\/\//.test(options.url)) {
      throw new TypeError("url must start with http:// or https://");
    }
    if (!/^[ -~]+$/.test(key)) throw new TypeError("key must be a Tokentill key");
    if (!/^[ -~]*$/.test(options.userToken ?? "")) throw new TypeError("userToken must be a JWT");
    this.#options = { ...options, url: options.url.replace(/\/+$/, "") };
    this.retryForMs = options.retryForMs ?? 10_000;
    this.#headers = {
      "content-type": "application/json",
      authorization: `Bearer ${options.userToken || key}`,
      ...(options.userToken && { "x-api-key": key }),
    };
  }

  /** A retry sends the same bytes, and so the same request id. */
  async call<T>(call: Call): Promise<Answer<T>> {
    const send = this.#sender(call);
    let giveUpAt: number | undefined;
    for (let pause = 20; ; pause = Math.min(2 * pause, 1000)) {
      const outcome = read(await send());
      if (!(outcome instanceof TokentillError)) return outcome as Answer<T>;
      outcome.requestId = firstText(call.body, "requestId");
      giveUpAt ??= Date.now() + this.retryForMs;
      const left = giveUpAt - Date.now();
      if (!(outcome instanceof Unavailable) || call.isRepeatable === false || left <= 0) {
        throw outcome;
      }
      const asked = Math.max(1000 * (outcome.retryAfter ?? 0), pause);
      await sleep(Math.min(left, asked * (0.5 + Math.random())));
    }
  }

  /** A refusal is not remembered, so the same request can wait out a pending recharge. */
  async gated<T>(call: Call, waitMs = this.#options.waitForRechargeMs ?? 0): Promise<Answer<T>> {
    const giveUpAt = Date.now() + waitMs;
    for (;;) {
      try {
        return await this.call<T>(call);
      } catch (error) {
        const left = giveUpAt - Date.now();
        if (!(error instanceof InsufficientCredits && error.rechargePending && left > 0)) {
          throw error;
        }
        await sleep(Math.min(left, RECHARGE_POLL_MS));
      }
    }
  }

  #sender({ method, path, query, body, action }: Call): () => Promise<Outcome> {
    const [address, json] = [addressOf(path, query), body && asJson(body)];
    const alone = () => this.#send(method, address, json);
    if (!action || this.#options.groupCalls === false) return alone;
    const [, account = "", , requestId] = path;
    const isUsage = action === "usage";
    const head = asJson({ action, account, requestId }).slice(0, -1);
    const content = isUsage ? asJson(items(body, "events")[0]) : json;
    const grouped = { account, isUsage, alone, json: `${head},"body":${content}}` };
    return () => this.#groups.send(grouped);
  }

  async #send(method: string, address: string, body: string | undefined): Promise<Outcome> {
    const { url, fetch: send = fetch, timeoutMs = 15_000 } = this.#options;
    const limit = new AbortController();
    const timer = setTimeout(() => limit.abort(), timeoutMs);
    try {
      const response = await send(`${url}/v1/${address}`, {
        method,
        body,
        headers: this.#headers,
        redirect: "manual",
        signal: limit.signal,
      });
      const { status, headers } = response;
      return { status, headers, body: parsed(await response.text()) };
    } catch (cause) {
      const name = limit.signal.aborted ? "TimeoutError" : "NetworkError";
      return Object.assign(new Error("No answer", { cause }), { name });
    } finally {
      clearTimeout(timer);
    }
  }
}

/** API Gateway decodes a path before routing it, so some ids have to go in the query. */
function addressOf(path: string[], query: object = {}): string {
  const given = Object.entries(present(query)).map(([name, v]) => [snake(name), String(v)]);
  const segments = path.map((segment, index) => {
    const name = index % 2 ? NAMED_BY[path[index - 1] ?? ""] : undefined;
    // Or `undefined` would be an account, and be given a free allowance.
    if (typeof segment !== "string" || !/^\P{Surrogate}+$/u.test(segment)) {
      throw invalid(name ?? "id", "must be text, and not empty");
    }
    if (!name || !MANGLED.test(segment)) return encodeURIComponent(segment);
    given.push([name, segment]);
    return name === "account" ? "me" : "-";
  });
  const search = new URLSearchParams(given).toString().replaceAll("+", "%20");
  return segments.join("/") + (search && `?${search}`);
}

function read(reply: Outcome): object {
  if (reply instanceof Error) {
    const error = new Unavailable(`Tokentill did not answer: ${reply.name}`, "unreachable");
    return Object.assign(error, { cause: reply.cause });
  }
  const { status, headers, body } = reply;
  if (headers.has("hold-released")) {
    const ended = headers.get("hold-ended") ?? "released";
    const message = `A hold with this requestId has ended (${ended}). Use a new id.`;
    return new Conflict(message, ended === "settled" ? "hold_settled" : "hold_released", 409);
  }
  if (status === 200 && isObject(body)) {
    const value = headers.has("idempotent-replayed");
    return Object.defineProperty(toCamel(body) as object, "replayed", { value });
  }
  const error = errorFrom(status, body);
  error.correlationId = headers.get("x-request-id") ?? undefined;
  error.retryAfter = retryAfterIn(headers);
  return error;
}
