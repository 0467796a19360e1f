import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";

import Anthropic from "@anthropic-ai/sdk";
import OpenAI from "openai";
import type { Hold } from "tokentill-client";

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
  till,
  watched,
} from "./support.js";

const openai = new OpenAI({ baseURL: providerUrl, apiKey: "mock" });
const anthropic = new Anthropic({ baseURL: providerUrl, apiKey: "mock" });
const MOST = { model: "gpt-5", inputTokens: 900, maxOutputTokens: 2000 };
const usage = { input_tokens: 800, output_tokens: 40 };

const ask = (input: string) => openai.responses.create({ model: "gpt-5", input });
const stream = (content: string) =>
  anthropic.messages.create({
    model: "claude",
    max_tokens: 99,
    messages: [{ role: "user", content }],
    stream: true,
  });

beforeEach(provider.reset);

test("a hold is settled from a usage or a response, whose content is not sent", async () => {
  const [ada, bodies] = [await customer(), [] as unknown[]];
  const { client } = watched((send, _, init) => (bodies.push(init.body), send()));
  const response = await ask("[cached]");
  for (const work of [{ usage: response.usage }, { usage: response }, response]) {
    const hold = await client.hold(ada, MOST);
    assert.equal(hold.held, 109_000);
    assert.equal(await hold.settle(work), hold.charge);
  }
  assert.deepEqual(await bill(ada), [CACHED, CACHED, CACHED]);
  assert.doesNotMatch(bodies.join(), /Twelve/);
});

test("withHold leaves nothing held, however its block ends", async (t) => {
  const warn = t.mock.method(console, "warn", () => undefined);
  const fail = () => Promise.reject(new Error("mine"));
  const blocks: [(hold: Hold) => unknown, number[]][] = [
    [(hold) => hold.settle({ usage }), [ANSWER]],
    [() => undefined, []],
    [fail, []],
    [(hold) => (hold.add({ usage }), hold.add({ usage }), fail()), [ANSWER, ANSWER]],
    [(hold) => (hold.add({ usage }), hold.settle({ amount: 5 })), [ANSWER, 5]],
  ];
  for (const [block, expected] of blocks) {
    const ada = await customer();
    await till
      .withHold(ada, MOST, block)
      .catch((error: Error) => assert.equal(error.message, "mine"));
    assert.deepEqual(await bill(ada), expected);
  }
  assert.equal(warn.mock.callCount(), 1);
});

test("await using ends a hold too", async () => {
  const ada = await customer();
  {
    await using hold = await till.hold(ada, MOST);
    hold.add({ usage });
  }
  assert.deepEqual(await bill(ada), [ANSWER]);
});

test("more turns than a settle takes are all billed", async () => {
  const ada = await customer();
  await till.withHold(ada, MOST, (hold) => {
    for (let n = 0; n < 70; n++) hold.add({ usage });
  });
  assert.deepEqual(await bill(ada), [70 * ANSWER]);
});

test("streams are billed from their last usage, turn by turn", async () => {
  const ada = await customer();
  const hold = await till.hold(ada, MOST);
  await all(hold.stream(await stream("[cached]"), { last: false }));
  await all(
    hold.stream(await openai.responses.create({ model: "gpt-5", input: "", stream: true })),
  );
  assert.deepEqual(await bill(ada), [CACHED, ANSWER]);
});

test("a reader who leaves is billed an estimate, and the provider's stream is closed", async () => {
  const ada = await customer();
  let read = 0;
  for await (const event of (await till.hold(ada, MOST)).stream(await stream("[endless]"))) {
    if (event.type === "content_block_delta" && ++read === 3) break;
  }
  assert.deepEqual(await estimate(ada), { input: 800, output: 9 });
  assert(await provider.seesItsReaderLeave());
});

test("a stream that is closed before its first chunk is billed too", async () => {
  const ada = await customer();
  await (await till.hold(ada, MOST)).stream(await stream("[endless]")).return?.();
  assert.deepEqual(await estimate(ada), { input: 900, output: 0 });
  assert(await provider.seesItsReaderLeave());
});

test("a stream that names no model with a price costs what was held", async () => {
  const ada = await customer();
  const chunks = await openai.responses.create({ model: "unheard-of", input: "", stream: true });
  await all((await till.hold(ada, { amount: 77 })).stream(chunks));
  assert.deepEqual(
    (await debits(ada)).map((entry) => entry.cost),
    [77],
  );
});

test("withHold mends a settle that failed", async (t) => {
  t.mock.method(console, "warn", () => undefined);
  const [ada, bo] = [await customer(), await customer()];
  let isDown = true;
  const { client } = watched(
    (send, path) =>
      isDown && path.endsWith("settle") ? Promise.reject(new TypeError("down")) : send(),
    { retryForMs: 0 },
  );
  await assert.rejects(
    client.withHold(ada, MOST, (hold) => hold.settle({ usage })),
    /did not answer/,
  );
  isDown = false;
  assert(await client.flush());
  assert.deepEqual(await bill(ada), [ANSWER]);

  const unreadable = (hold: Hold) => (hold.add({ usage }), hold.settle({ amount: NaN }));
  await assert.rejects(client.withHold(bo, MOST, unreadable), /must be a number/);
  assert.deepEqual(await estimate(bo), { input: 800, output: 40 });
});

test("a stream that outlives its withHold says so", async () => {
  const late = await till.withHold(await customer(), MOST, async (hold) =>
    hold.stream(await stream("Hi")),
  );
  await assert.rejects(all(late), /hold has ended/);
});
