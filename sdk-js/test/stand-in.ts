// A service and a provider in memory, on a mocked clock, for tests of waits and deadlines.

import assert from "node:assert/strict";
import type { TestContext } from "node:test";
import { setImmediate as turn } from "node:timers/promises";

import { createOpenAI } from "@ai-sdk/openai";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import * as openai6 from "ai6-openai";
import OpenAI from "openai";
import { type ClientOptions, type MeteringOptions, Tokentill } from "tokentill-client";
import { metered, metering } from "tokentill-client/ai";

export type Body = Record<string, unknown>;
/** Undefined gives the usual answer. */
export type Behaviour = (route: string, body: Body) => Response | Promise<Response> | undefined;

export const KEY = "the-secret-key";
export const hang = () => new Promise<Response>(() => {});
export const refusal = (status: number, code: string, more: Body = {}, message = "No.") =>
  Response.json({ error: { code, message }, ...more }, { status });
export const delayed = (ms: number, response: Response) =>
  new Promise<Response>((resolve) => setTimeout(resolve, ms, response));

const STEP_MS = 50;
const choices = [
  { index: 0, message: { role: "assistant", content: "Hello" }, finish_reason: "stop" },
];
const usage = { prompt_tokens: 800, completion_tokens: 40 };
export const ANSWER = { id: "a", created: 1, model: "gpt-5", service_tier: "flex", choices, usage };

export function standIn(t: TestContext, options: Partial<ClientOptions> = {}) {
  t.mock.timers.enable({ apis: ["setTimeout", "Date"] });
  const logged: string[] = [];
  for (const level of ["warn", "error"] as const) {
    t.mock.method(console, level, (text: unknown) => logged.push(String(text)));
  }
  const holds = new Set<unknown>();
  const world = {
    service: (() => undefined) as Behaviour,
    provider: (() => undefined) as Behaviour,
    logged,
    /** Every request to the service, answered or not. */
    asked: [] as [string, Body][],
    billed: [] as Body[],
    sent: [] as Body[],
    holds,
  };

  function usual(route: string, body: Body): Response {
    const { request_id } = body;
    if (route === "holds") holds.add(request_id);
    if (/settle|release/.test(route) && !holds.delete(request_id)) return refusal(404, "not_found");
    if (route === "settle") world.billed.push(body);
    if (route !== "usage") return Response.json({ request_id });
    world.billed.push(...(body.events as Body[]));
    return Response.json({ results: body.events });
  }

  const service: typeof fetch = (input, init) => {
    const route = (input as string).split("/").at(-1)!;
    const body = JSON.parse((init?.body as string | undefined) ?? "{}") as Body;
    world.asked.push([route, body]);
    const answer =
      world.service(route, body) ??
      (route === "batch" ? refusal(404, "not_found") : usual(route, body));
    return new Promise((resolve, reject) => {
      init?.signal?.addEventListener("abort", () => reject(new Error("aborted")));
      Promise.resolve(answer).then(resolve, reject);
    });
  };
  const provider: typeof fetch = (_, init) => {
    const body = JSON.parse(init?.body as string) as Body;
    world.sent.push(body);
    return Promise.resolve(world.provider("chat", body) ?? Response.json(ANSWER));
  };
  const till = new Tokentill({ url: "http://till.invalid", key: KEY, fetch: service, ...options });

  async function pass(ms: number, isDone = () => false): Promise<void> {
    for (let left = ms; ; left -= STEP_MS) {
      for (let n = 0; n < 4; n++) await turn();
      if (isDone() || left <= 0) return;
      t.mock.timers.tick(STEP_MS);
    }
  }

  /** Runs the clock until the work ends. */
  async function timed(work: PromiseLike<unknown>): Promise<{ ms: number; error?: unknown }> {
    const startedAt = Date.now();
    let outcome: { ms: number; error?: unknown } | undefined;
    const end = (error?: unknown) => (outcome = { ms: Date.now() - startedAt, error });
    work.then(() => end(), end);
    await pass(200_000, () => outcome !== undefined);
    assert(outcome, "it never ended");
    return outcome;
  }

  return Object.assign(world, { till, pass, timed, fetch: provider });
}

export type World = ReturnType<typeof standIn>;
export type Caller = (
  world: World,
  options?: MeteringOptions,
  cap?: number,
) => PromiseLike<unknown>;

const settings = { baseURL: "http://provider.invalid", apiKey: "mock" };
const plain = ({ fetch }: World) => ({ ...settings, fetch });
export const viaFetch = ({ till, fetch }: World, options?: MeteringOptions) => ({
  ...settings,
  fetch: till.meteredFetch("ada", { ...options, fetch }),
});
const prompt = "Hi";

/** Each with its library's own retries. */
export const CALLERS = {
  openai: (world, options, max_completion_tokens) =>
    new OpenAI(viaFetch(world, options)).chat.completions.create({
      model: "gpt-5",
      messages: [{ role: "user", content: prompt }],
      max_completion_tokens,
    }),
  "AI SDK 6 on the fetch": (world, options, maxOutputTokens) => {
    const model = openai6.createOpenAI(viaFetch(world, options)).chat("gpt-5");
    return ai6.generateText({ model, prompt, maxOutputTokens });
  },
  "AI SDK 7 on the fetch": (world, options, maxOutputTokens) => {
    const model = createOpenAI(viaFetch(world, options)).chat("gpt-5");
    return ai7.generateText({ model, prompt, maxOutputTokens });
  },
  "AI SDK 6 middleware": (world, options, maxOutputTokens) => {
    const openai = metered(
      openai6.createOpenAI(plain(world)),
      metering(world.till, "ada", options),
    );
    return ai6.generateText({ model: openai.chat("gpt-5"), prompt, maxOutputTokens });
  },
  "AI SDK 7 middleware": (world, options, maxOutputTokens) => {
    const openai = metered(createOpenAI(plain(world)), metering(world.till, "ada", options));
    return ai7.generateText({ model: openai.chat("gpt-5"), prompt, maxOutputTokens });
  },
} satisfies Record<string, Caller>;
