// integrations/test_typescript.py starts the sandbox and the mock provider, and runs these tests.

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { setTimeout as sleep } from "node:timers/promises";

import { type api, type ClientOptions, Tokentill } from "tokentill-client";

export const url = process.env.TOKENTILL_URL!;
export const key = process.env.TOKENTILL_KEY!;
export const providerUrl = process.env.PROVIDER_URL!;
export const till = new Tokentill({ url, key });

export const FUNDS = 1_000_000;
export const TEXT = "Twelve chars".repeat(10);
// At the catalog's rates: an answer; one with 600 tokens cached; a call of a tool.
export const [ANSWER, CACHED, TOOL] = [10_000, 4_600, 6_000];

export const provider = {
  reset: () => control("reset"),
  requests: () => control<[string, Record<string, unknown>][]>("requests"),
  goOn: () => control("go-on"),
  seesItsReaderLeave: () => control<boolean>("sees-its-reader-leave"),
};

async function control<T>(command: string): Promise<T> {
  const response = await fetch(`${providerUrl}/control/${command}`);
  return ((await response.json()) as { result: T }).result;
}

export async function customer(funds = FUNDS, settings: api.AccountBody = {}): Promise<string> {
  const account = randomUUID();
  await till.putAccount(account, settings);
  if (funds) await till.grant(account, funds);
  return account;
}

/** Its debits, oldest first. Nothing may be left held. */
export async function debits(account: string): Promise<api.Transaction[]> {
  assert.equal((await till.balance(account)).held, 0);
  return (await till.transactions(account, { reason: "debit", limit: 200 })).transactions.reverse();
}

export async function bill(account: string) {
  const entries = await debits(account);
  assert(!entries.some((entry) => entry.metadata?.estimated));
  return entries.map((entry) => entry.cost);
}

export async function estimate(account: string) {
  const [entry, ...others] = await debits(account);
  assert(entry?.metadata?.estimated && !others.length);
  return { input: entry.inputTokens ?? 0, output: entry.outputTokens ?? 0 };
}

export async function until(isTrue: () => boolean | Promise<boolean>): Promise<void> {
  for (let tries = 0; !(await isTrue()); tries++) {
    assert(tries < 600, "it never happened");
    await sleep(50);
  }
}

export async function all<T>(chunks: AsyncIterable<T>): Promise<T[]> {
  const found = [];
  for await (const chunk of chunks) found.push(chunk);
  return found;
}

export async function thrown(work: PromiseLike<unknown>): Promise<unknown> {
  return work.then(
    () => assert.fail("nothing was thrown"),
    (error: unknown) => error,
  );
}

type Network = (
  send: () => Promise<Response>,
  path: string,
  init: RequestInit,
) => Promise<Response>;

/** A client whose requests are recorded, and pass through `network`. */
export function watched(network: Network = (send) => send(), options: Partial<ClientOptions> = {}) {
  const paths: string[] = [];
  const through: typeof fetch = (input, init = {}) => {
    const { pathname } = new URL(input as string);
    paths.push(pathname);
    return network(() => fetch(input, init), pathname, init);
  };
  return { client: new Tokentill({ url, key, fetch: through, ...options }), paths };
}
