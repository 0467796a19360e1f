import assert from "node:assert/strict";
import { AsyncLocalStorage } from "node:async_hooks";
import { beforeEach, test } from "node:test";

import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import {
  errorBehind,
  type FetchOptions,
  InsufficientCredits,
  type Payer,
  Unavailable,
} from "tokentill-client";

import {
  all,
  ANSWER,
  bill,
  CACHED,
  customer,
  debits,
  estimate,
  provider,
  providerUrl,
  thrown,
  till,
  TOOL,
  until,
  watched,
} from "./support.js";

function clients(payer?: Payer, options?: FetchOptions, through = till, maxRetries = 0) {
  const fetch = payer === undefined ? undefined : through.meteredFetch(payer, options);
  const settings = { baseURL: providerUrl, apiKey: "mock", maxRetries, fetch };
  return { openai: new OpenAI(settings), anthropic: new Anthropic(settings) };
}

type Clients = ReturnType<typeof clients>;
type Options = { signal?: AbortSignal };

const chat = (content: string) => ({
  model: "gpt-5",
  messages: [{ role: "user" as const, content }],
});
const message = (text: string) => ({
  ...chat(text),
  model: "claude-sonnet-4-5-1",
  max_tokens: 999,
});

const CALLS: Record<string, (c: Clients, text: string, options?: Options) => Promise<unknown>> = {
  chat: (c, text, options) => c.openai.chat.completions.create(chat(text), options),
  responses: (c, input, options) => c.openai.responses.create({ model: "gpt-5", input }, options),
  messages: (c, text, options) => c.anthropic.messages.create(message(text), options),
};
const STREAMS: Record<
  string,
  (c: Clients, text: string, o?: Options) => Promise<AsyncIterable<unknown>>
> = {
  chat: (c, text, o) => c.openai.chat.completions.create({ ...chat(text), stream: true }, o),
  responses: (c, input, o) => c.openai.responses.create({ model: "gpt-5", input, stream: true }, o),
  messages: (c, text, o) => c.anthropic.messages.create({ ...message(text), stream: true }, o),
};

beforeEach(provider.reset);

for (const [name, call] of Object.entries(CALLS)) {
  test(`${name}: the caller sees the same, and pays the provider's usage`, async () => {
    const ada = await customer();
    assert.deepEqual(
      await call(clients(ada), "[same][cached]"),
      await call(clients(), "[same][cached]"),
    );
    assert.deepEqual(await bill(ada), [CACHED]);
  });

  test(`${name}: a refusal comes once, before the provider is called`, async () => {
    const { client, paths } = watched();
    const error = await thrown(call(clients(await customer(5), {}, client, 2), "Hi"));
    const refusal = errorBehind(error);
    assert(refusal instanceof InsufficientCredits && refusal.available === 5);
    assert.equal((error as { status: number }).status, 402);
    assert.deepEqual([paths.length, await provider.requests()], [1, []]);
  });

  test(`${name}: a provider's error costs nothing`, async () => {
    const ada = await customer();
    assert.equal(errorBehind(await thrown(call(clients(ada), "[fail]"))), undefined);
    assert.deepEqual(await bill(ada), []);
  });

  test(`${name}: an abort before the answer is billed its input`, async () => {
    const [ada, leaving] = [await customer(), new AbortController()];
    const error = thrown(
      call(clients(ada), `[slow]${"word".repeat(500)}`, { signal: leaving.signal }),
    );
    await until(async () => (await provider.requests()).length > 0);
    leaving.abort();
    await error;
    const { input, output } = await estimate(ada);
    assert(input > 500 && input < 530 && output === 0);
  });
}

for (const [name, open] of Object.entries(STREAMS)) {
  test(`${name} stream: the same chunks, and billed when the loop ends`, async () => {
    for (const text of ["[same][cached]", "[same][cached][gzip]"]) {
      const ada = await customer();
      const unmetered = await all(await open(clients(), text));
      assert.deepEqual(await all(await open(clients(ada), text)), unmetered);
      assert.deepEqual(await bill(ada), [CACHED]);
    }
  });

  for (const how of ["break", "abort"]) {
    test(`${name} stream: after ${how} it is billed an estimate, and closed`, async () => {
      const [ada, leaving] = [await customer(), new AbortController()];
      for await (const chunk of await open(clients(ada), "[endless]", { signal: leaving.signal })) {
        if (!JSON.stringify(chunk).includes('"Twelve chars"')) continue;
        if (how === "break") break;
        leaving.abort();
      }
      assert(await till.flush());
      const { output } = await estimate(ada);
      assert(output >= 3 && output <= 15 && (await provider.seesItsReaderLeave()));
    });
  }

  test(`${name} stream: one that is never read is billed in full`, async () => {
    const ada = await customer();
    await open(clients(ada), "Hi");
    await till.flush();
    assert.deepEqual(await bill(ada), [ANSWER]);
  });

  test(`${name} stream: one that is cut is billed what had come`, async () => {
    const ada = await customer();
    await thrown(all(await open(clients(ada), "[cut]")));
    assert((await estimate(ada)).output >= 12);
  });
}

test("a stream that fails before any output costs nothing", async () => {
  const ada = await customer();
  await assert.rejects(clients(ada).anthropic.messages.stream(message("[overloaded]")).finalText());
  await till.flush();
  assert.deepEqual(await bill(ada), []);
});

test("each turn of a tool loop is gated and billed", async () => {
  const weather = { name: "weather", description: "", parameters: {}, function: () => "sunny" };
  const loop = (account: string) =>
    clients(account)
      .openai.chat.completions.runTools({
        ...chat("Hi"),
        max_tokens: 200,
        tools: [{ type: "function", function: weather }],
      })
      .finalContent();
  const [ada, short] = [await customer(), await customer(12_000)];
  await loop(ada);
  assert(errorBehind(await thrown(loop(short))) instanceof InsufficientCredits);
  assert.deepEqual([await bill(ada), await bill(short)], [[TOOL, ANSWER], [TOOL]]);
});

test("one client serves all customers, and nobody's call is sent unpaid", async () => {
  const payer = new AsyncLocalStorage<{ account: string; member: string }>();
  const charged: number[] = [];
  const shared = clients(() => payer.getStore(), {
    onCharge: (charge) => charged.push(charge.charged),
  });
  const accounts = [await customer(), await customer()];
  await Promise.all(
    accounts.map((account) => payer.run({ account, member: "bo" }, CALLS.chat!, shared, "Hi")),
  );
  for (const account of accounts)
    assert.deepEqual(
      (await debits(account)).map((e) => e.member),
      ["bo"],
    );
  assert.equal(errorBehind(await thrown(CALLS.chat!(shared, "Hi")))?.code, "no_payer");
  assert.deepEqual([charged, (await provider.requests()).length], [[ANSWER, ANSWER], 2]);
});

test("embeddings, images, speech and transcripts are billed; free requests pass", async () => {
  const ada = await customer();
  const { openai, anthropic } = clients(ada);
  await openai.embeddings.create({
    model: "text-embedding-3",
    input: "Hi",
    encoding_format: "float",
  });
  await openai.images.generate({ model: "dall-e-3", prompt: "Hi", n: 3 }); // two are made
  await openai.audio.speech.create({ model: "tts-1", voice: "alloy", input: "Hi 😀" });
  await openai.audio.transcriptions.create({ model: "whisper-1", file: new File(["x"], "a.mp3") });
  await openai.models.list();
  await anthropic.messages.countTokens(chat("Hi"));
  assert.deepEqual(await bill(ada), [800, 1400, 8, 270]);
});

test("what cannot be metered is not sent", async () => {
  const { openai, anthropic } = clients(await customer());
  for (const [call, code] of [
    [() => openai.responses.create({ model: "gpt-5", background: true }), "cannot_meter"],
    [() => anthropic.messages.batches.create({ requests: [] }), "cannot_meter"],
    [() => openai.responses.create({ model: "unheard-of" }), "unknown_model"],
  ] as const) {
    assert.equal(errorBehind(await thrown(call()))?.code, code);
  }
  assert.deepEqual(await provider.requests(), []);
});

test("the provider is given the cap that the plan or the funds cover", async () => {
  await CALLS.responses!(clients(await customer(undefined, { plan: "short" })), "Hi");
  await CALLS.responses!(clients(await customer(10_030), { partial: true }), "Hi");
  const error = await thrown(
    CALLS.responses!(clients(await customer(90), { partial: true }), "Hi"),
  );
  assert(errorBehind(error) instanceof InsufficientCredits);
  const caps = (await provider.requests()).map(([, body]) => body.max_output_tokens);
  assert.deepEqual(caps, [100, 200]);
});

test("a Request is metered once, even through two metered fetches", async () => {
  const ada = await customer();
  const twice = till.meteredFetch(ada, { fetch: till.meteredFetch(ada) });
  const body = JSON.stringify(chat("Hi"));
  assert(
    (await twice(new Request(`${providerUrl}/chat/completions`, { method: "POST", body }))).ok,
  );
  await thrown(
    twice(`${providerUrl}/responses`, { method: "POST", body, signal: AbortSignal.abort() }),
  );
  assert.deepEqual(await bill(ada), [ANSWER]);
});

test("in an outage no call starts, and a finished one is billed afterwards", async (t) => {
  t.mock.method(console, "warn", () => undefined);
  let down = /holds$/;
  const { client } = watched(
    (send, path) => (down.test(path) ? Promise.reject(new TypeError("down")) : send()),
    { retryForMs: 0 },
  );
  const ada = await customer();
  const metered = clients(ada, {}, client);
  assert(errorBehind(await thrown(CALLS.chat!(metered, "Hi"))) instanceof Unavailable);
  down = /settle$/;
  await CALLS.chat!(metered, "Hi");
  assert.deepEqual([client.backlog, await client.flush()], [1, false]);
  down = /^$/;
  await until(() => client.backlog === 0);
  assert.deepEqual([await bill(ada), (await provider.requests()).length], [[ANSWER], 1]);
});

test("a library's timeout costs nothing, unless the answer has come", async () => {
  const ada = await customer();
  let letItSettle = () => {};
  const mayGo = new Promise<void>((resolve) => (letItSettle = resolve));
  const { client } = watched((send, path) => (path.endsWith("settle") ? mayGo.then(send) : send()));
  const { openai, anthropic } = clients(ada, { timeoutMs: 500 }, client);
  await thrown(openai.withOptions({ timeout: 500 }).chat.completions.create(chat("[slow]")));
  await thrown(anthropic.withOptions({ timeout: 500 }).messages.create(message("[slow]")));
  assert((await openai.chat.completions.create(chat("Hi"), { timeout: 4000 })).usage);
  letItSettle();
  await client.flush();
  assert.deepEqual(await bill(ada), [ANSWER]);
});

test("an abort does not wait for the hold, which is then released", async () => {
  const [ada, leaving] = [await customer(), new AbortController()];
  let letItHold = () => {};
  const mayGo = new Promise<void>((resolve) => (letItHold = resolve));
  const { client } = watched((send) => (leaving.abort(), mayGo.then(send)));
  await thrown(CALLS.chat!(clients(ada, {}, client), "Hi", { signal: leaving.signal }));
  letItHold();
  await client.flush();
  assert.deepEqual([await bill(ada), await provider.requests()], [[], []]);
});

test("an onCharge that rejects is logged", async (t) => {
  const logged = t.mock.method(console, "error", () => undefined);
  const onCharge = () => Promise.reject(new Error("mine"));
  await CALLS.chat!(clients(await customer(), { onCharge }), "Hi");
  await until(() => logged.mock.callCount() === 1);
});
