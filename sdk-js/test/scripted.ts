// A provider on loopback that gives whatever answer a test has set.

import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { buffer } from "node:stream/consumers";
import { after } from "node:test";

import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import type { api, FetchOptions } from "tokentill-client";

import { customer, till } from "./support.js";

/** A promise among the events is waited for, and a null breaks the connection. */
type Events = (object | string | Promise<void> | null)[];

interface Script {
  json?: unknown;
  bytes?: string | Uint8Array;
  events?: Events;
  status?: number;
}

export const scripted = {
  script: {} as Script,
  /** The latest request's, as text. */
  body: "",
  requests: 0,
  /** How many answers lost their reader before their end. */
  left: 0,
};

export function answer(script: Script): void {
  Object.assign(scripted, { script, requests: 0, left: 0 });
}

const server = createServer((request, response) => {
  const { json, bytes, events, status = 200 } = scripted.script;
  void buffer(request).then(async (body) => {
    Object.assign(scripted, { body: body.toString(), requests: scripted.requests + 1 });
    const type = events ? "text/event-stream" : json ? "application/json" : "text/plain";
    response.statusCode = status;
    response.setHeader("content-type", type);
    response.on("close", () => (scripted.left += Number(!response.writableEnded)));
    for (const event of events ?? []) {
      if (event === null) return response.destroy();
      if (event instanceof Promise) await event;
      else await new Promise((sent) => response.write(encoded(event), sent));
    }
    response.end(json ? JSON.stringify(json) : bytes);
  });
});
await once(server.listen(0, "127.0.0.1"), "listening");
after(() => server.close().closeAllConnections());

function encoded(event: object | string): string {
  if (typeof event === "string") return `data: ${event}\n\n`;
  const name = "type" in event ? `event: ${String(event.type)}\n` : "";
  return `${name}data: ${JSON.stringify(event)}\n\n`;
}

export const baseURL = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
export const settings = { baseURL, apiKey: "mock" };

/** A funded account, its metered clients, and the answers to their settles. */
export async function payer(options: FetchOptions = {}, funds = 20_000_000) {
  const [account, charges] = [await customer(funds), [] as api.Charged[]];
  const fetch = till.meteredFetch(account, { ...options, onCharge: (own) => charges.push(own) });
  const metered = { ...settings, maxRetries: 0, fetch };
  const post = (path: string, body: object) =>
    fetch(baseURL + path, { method: "POST", body: JSON.stringify(body) });
  const warnings = () => charges.flatMap((charge) => charge.warnings);
  const [openai, anthropic] = [new OpenAI(metered), new Anthropic(metered)];
  return { account, charges, warnings, fetch, post, openai, anthropic };
}

export function gate() {
  let open = () => {};
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

/** A response of OpenAI's Responses API, whole and as a stream. */
export function responseOf(output: object[], tokens: [number, number], more: object = {}) {
  const [input_tokens, output_tokens] = tokens;
  const names = { id: "resp", object: "response", created_at: 1, model: "gpt-5" };
  const usage = { input_tokens, output_tokens };
  const json = { ...names, status: "completed", output, usage, ...more };
  const events = [
    { type: "response.created", response: { ...names, output: [] } },
    ...output.flatMap((item, output_index) =>
      ["added", "done"].map((at) => ({ type: `response.output_item.${at}`, output_index, item })),
    ),
    { type: "response.completed", response: json },
  ];
  return { json, events };
}
