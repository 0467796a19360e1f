// One request, sent until it has an answer.

import { BillLog, isABill } from "./bill-log.js";
import { Conflict, errorFrom, retryAfterIn, TokentillError, Unavailable } from "./errors.js";
import { Groups, isAnAnswer, type Outcome } from "./groups.js";
import { toCamel } from "./names.js";
import { UnknownFields, without } from "./older-servers.js";
import { Outage, Patience } from "./outage.js";
import { firstText, isObject, items, parsed } from "./plain.js";
import { addressOf, asJson, type Call } from "./requests.js";
import { after, sleep, whicheverComesFirst } from "./time.js";

export interface ClientOptions {
  url: string;
  key: string;
  /** For each try. 15,000. */
  timeoutMs?: number | undefined;
  /** From the first failure. 10,000. */
  retryForMs?: number | undefined;
  /** How long a 402 waits for a pending recharge. 0, and 60,000 for a metered call. */
  waitForRechargeMs?: number | undefined;
  /** With `failOpen`: how many bills may wait before calls are refused again. 10,000. */
  maxBacklog?: number | undefined;
  /** A user's JWT, to go with an app's key. */
  userToken?: string | undefined;
  groupCalls?: boolean | undefined;
  fetch?: typeof fetch | undefined;
}

/** `replayed` is true if the service had answered this request id before. */
export type Answer<T> = T & { readonly replayed: boolean };

// The service takes up to 10 s to say that an account is busy, which must not pass for an outage.
const PATIENCE_MS = 13_000;
/** How long a finished answer is kept back for its bill. A bill that takes longer is logged. */
export const BILL_PATIENCE_MS = 3000;

export class Wire {
  readonly retryForMs: number;
  readonly log = new BillLog();
  readonly outage = new Outage(
    (timeoutMs) => this.#send("POST", "quote", '{"amount":1}', timeoutMs),
    () => this.#groups.startAfresh(),
  );
  readonly #options: ClientOptions;
  readonly #headers: Record<string, string>;
  readonly #patienceMs: number;
  readonly #groups = new Groups((json) => this.#send("POST", "batch", json));
  readonly #unknown = new UnknownFields();

  constructor(options: ClientOptions) {
    const key = typeof options.key === "string" ? options.key.trim() : "";
    if (!/^https?:\/\//.test(options.url)) {
      throw new TypeError("Tokentill's url must start with http:// or https://. Is it set?");
    }
    if (!/^[ -~]+$/.test(key)) {
      throw new TypeError(
        "Tokentill's key must be given, such as the service key that `tokentill dev` prints.",
      );
    }
    if (!/^[ -~]*$/.test(options.userToken ?? "")) {
      throw new TypeError("Tokentill's userToken must be the signed-in user's JWT, on one line.");
    }
    this.#options = { ...options, url: options.url.replace(/\/+$/, "") };
    this.retryForMs = options.retryForMs ?? 10_000;
    // A caller who sets either limit gets all of it.
    const { timeoutMs = 0, retryForMs = 0 } = options;
    this.#patienceMs = Math.max(PATIENCE_MS, timeoutMs + retryForMs);
    this.#headers = {
      "content-type": "application/json",
      authorization: `Bearer ${options.userToken || key}`,
      ...(options.userToken && { "x-api-key": key }),
    };
  }

  async call<T>(call: Call): Promise<Answer<T>> {
    const route = call.path.at(-1) ?? "";
    const dropped = this.#unknown.of(route);
    for (;;) {
      const outcome = await this.#persist({ ...call, body: without(dropped, call.body) as object });
      if (!(outcome instanceof TokentillError)) return outcome as Answer<T>;
      const field = this.#unknown.learn(route, outcome);
      if (field && !dropped.includes(field)) dropped.push(field);
      else throw Object.assign(outcome, { requestId: firstText(call.body, "requestId") });
    }
  }

  /** The answer or the error, within the call's patience. */
  async #persist(call: Call): Promise<object> {
    const send = this.#sender(call);
    const onTrouble = () => isABill(call) && this.log.write(call);
    if (this.outage.isOn) {
      onTrouble();
      if (!(await this.outage.isOver())) return noAnswer("it is still down");
    }
    const patience = new Patience(call.patienceMs ?? this.#patienceMs);
    const slow = isABill(call) ? after(BILL_PATIENCE_MS, onTrouble) : undefined;
    const giveUpToo = () => void this.outage.isOver().then((isOver) => isOver || patience.end());
    const stopFollowing = call.followsOthers ? this.outage.onBegin(giveUpToo) : undefined;
    try {
      return await this.#retry(call, () => send(patience), patience, onTrouble);
    } finally {
      patience.end();
      clearTimeout(slow);
      stopFollowing?.();
    }
  }

  /** A retry sends the same bytes, and so the same request id. */
  async #retry(
    call: Call,
    send: () => Promise<Outcome>,
    patience: Patience,
    onTrouble: () => unknown,
  ): Promise<object> {
    let giveUpAt: number | undefined;
    for (let pause = 20; ; pause = Math.min(2 * pause, 1000)) {
      const reply = await Promise.race([send(), patience.over]);
      const outcome = reply ? read(reply) : noAnswer("it timed out");
      if (!(outcome instanceof Unavailable)) return outcome;
      onTrouble();
      const isAlive = reply && isAnAnswer(reply);
      if (isAlive) patience.renew();
      giveUpAt ??= Date.now() + this.retryForMs;
      const left = call.isRepeatable === false || patience.isOver ? 0 : giveUpAt - Date.now();
      if (left > 0) {
        const asked = Math.max(1000 * (outcome.retryAfter ?? 0), pause);
        const ms = Math.min(left, asked * (0.5 + Math.random()));
        await (isAlive ? sleep(ms) : whicheverComesFirst(patience.over, undefined, ms));
        if (isAlive) patience.renew();
        if (!patience.isOver) continue;
      }
      if (!isAlive) this.outage.begin();
      return outcome;
    }
  }

  #sender({ method, path, query, body, action }: Call): (patience: Patience) => Promise<Outcome> {
    const [address, json] = [addressOf(path, query), body && asJson(body)];
    const alone = () => this.#send(method, address, json);
    if (!action || this.#options.groupCalls === false) return alone;
    const [, account = "", , requestId] = path;
    const isUsage = action === "usage";
    const head = asJson({ action, account, requestId }).slice(0, -1);
    const content = isUsage ? asJson(items(body, "events")[0]) : json;
    const grouped = { account, isUsage, alone, json: `${head},"body":${content}}` };
    return (patience) => this.#groups.send({ ...grouped, patience });
  }

  async #send(
    method: string,
    address: string,
    body: string | undefined,
    timeoutMs = this.#options.timeoutMs ?? 15_000,
  ): Promise<Outcome> {
    const { url, fetch: send = fetch } = this.#options;
    const limit = new AbortController();
    const timer = after(timeoutMs, () => limit.abort());
    try {
      const response = await send(`${url}/v1/${address}`, {
        method,
        body,
        headers: this.#headers,
        redirect: "manual",
        signal: limit.signal,
      });
      const { status, headers } = response;
      const reply = { status, headers, body: parsed(await response.text()) };
      if (isAnAnswer(reply)) this.outage.end();
      return reply;
    } catch (cause) {
      const name = limit.signal.aborted ? "TimeoutError" : "NetworkError";
      return Object.assign(new Error("No answer", { cause }), { name });
    } finally {
      clearTimeout(timer);
    }
  }
}

export function noAnswer(why: string): Unavailable {
  const next = "Check that the service is running at the client's url, and try again.";
  return new Unavailable(`Tokentill did not answer: ${why}. ${next}`, "unreachable");
}

function read(reply: Outcome): object {
  if (reply instanceof Error) {
    const why = reply.name === "TimeoutError" ? "it timed out" : "the connection failed";
    return Object.assign(noAnswer(why), { cause: reply.cause });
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
