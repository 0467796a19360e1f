// One request in flight for each account. Whatever arrives meanwhile goes in the next, as a batch.

import type { Patience } from "./outage.js";
import { get, items } from "./plain.js";

export interface Reply {
  status: number;
  headers: Headers;
  body: unknown;
}

/** An error stands for no answer. */
export type Outcome = Reply | Error;

/** The service is alive, if only to refuse. A gateway's 5xx has no code of ours. */
export function isAnAnswer(outcome: Outcome): boolean {
  if (outcome instanceof Error) return false;
  return outcome.status < 500 || get(outcome.body, "error.code") !== undefined;
}

export interface Item {
  account: string;
  json: string;
  isUsage: boolean;
  /** Once this is over, the item is not sent. */
  patience: Patience;
  /** Sends it on its own route. */
  alone(): Promise<Outcome>;
}

interface Waiter {
  item: Item;
  answer: (outcome: Outcome | Promise<Outcome>) => void;
}

const MOST_ITEMS = 200;
const MOST_BYTES = 1_000_000;
const ASK_AGAIN_MS = 300_000; // a server without the route may be upgraded

/** How many from the start go in one request; one at least. */
export function howManyFit(texts: string[]): number {
  let size = 0;
  const sizes = texts.slice(0, MOST_ITEMS).map((t) => (size += new TextEncoder().encode(t).length));
  return Math.max(1, sizes.filter((sum, commas) => sum + commas <= MOST_BYTES).length);
}

export class Groups {
  readonly #lanes = new Map<string, Waiter[]>();
  #absentUntil = 0;

  constructor(private readonly post: (json: string) => Promise<Outcome>) {}

  /** One try. Each caller then retries as it would alone, under its own request id. */
  send(item: Item): Promise<Outcome> {
    if (Date.now() < this.#absentUntil) return item.alone();
    return new Promise((answer) => {
      const waiting = this.#lanes.get(item.account);
      if (waiting) waiting.push({ item, answer });
      else void this.#drain(item.account, [{ item, answer }]);
    });
  }

  /** After an outage, new calls do not queue behind a request that was lost in it. */
  startAfresh(): void {
    this.#lanes.clear();
  }

  async #drain(account: string, waiting: Waiter[]): Promise<void> {
    this.#lanes.set(account, waiting);
    while (waiting.length) {
      const count = howManyFit(waiting.slice(0, MOST_ITEMS).map(({ item }) => item.json));
      const group = waiting.splice(0, count);
      const outcomes = await this.#together(group.map(({ item }) => item));
      group.forEach(({ item, answer }, n) => answer(outcomes[n] ?? item.alone()));
      // Those that wait share a timeout, so that none waits for one and then for its own.
      const [first] = outcomes;
      if (first instanceof Error && first.name === "TimeoutError") {
        for (const { answer } of waiting.splice(0)) answer(first);
      }
      for (const waiter of waiting.splice(0)) {
        if (waiter.item.patience.isOver) continue;
        if (first && isAnAnswer(first)) waiter.item.patience.renew();
        waiting.push(waiter);
      }
    }
    if (this.#lanes.get(account) === waiting) this.#lanes.delete(account);
  }

  /** An item with no outcome is to go alone. */
  async #together(group: Item[]): Promise<(Outcome | undefined)[]> {
    if (group.length === 1) return Promise.all(group.map((item) => item.alone()));
    if (Date.now() < this.#absentUntil) return [];
    const reply = await this.post(`{"items":[${group.map((item) => item.json).join()}]}`);
    if (reply instanceof Error || reply.status === 429 || reply.status >= 500) {
      return group.map(() => reply);
    }
    if ([403, 404, 405].includes(reply.status)) this.#absentUntil = Date.now() + ASK_AGAIN_MS;
    const results = items(reply.body, "results");
    if (results.length !== group.length) return [];
    return group.map((item, n) => replyTo(item, results[n], reply.headers));
  }
}

function replyTo(item: Item, result: unknown, ofTheBatch: Headers): Reply | undefined {
  const [status, body] = [Number(get(result, "status")), get(result, "body")];
  // Only a usage event's own route says whether its refusal is a result or an error.
  if (!status || (item.isUsage && status >= 400 && status < 500)) return undefined;
  const headers = new Headers(get(result, "headers") as HeadersInit);
  headers.set("x-request-id", ofTheBatch.get("x-request-id") ?? "");
  return { status, headers, body: item.isUsage && status === 200 ? { results: [body] } : body };
}
