import assert from "node:assert/strict";
import { test } from "node:test";

import { createAnthropic } from "@ai-sdk/anthropic";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import * as anthropic6 from "ai6-anthropic";
import { metering } from "tokentill-client/ai";

import { answer, gate, payer, settings } from "../scripted.js";
import { all, bill, customer, debits, till, watched } from "../support.js";

const [FABLE, OPUS] = ["claude-fable-5", "claude-opus-4-8"];
const FUNDS = 20_000_000;
const most = { model: FABLE, inputTokens: 9, maxOutputTokens: 99 };
const ask = { model: FABLE, max_tokens: 999, messages: [{ role: "user" as const, content: "Hi" }] };
const names = { id: "msg", type: "message", role: "assistant" };

function messageOf(model: string, content: object[], end: object, usage: object, input: number) {
  const opening = { ...names, model: FABLE, content: [] };
  const events = [
    {
      type: "message_start",
      message: { ...opening, usage: { input_tokens: input, output_tokens: 1 } },
    },
    ...content.flatMap((content_block, index) => [
      { type: "content_block_start", index, content_block },
      { type: "content_block_stop", index },
    ]),
    { type: "message_delta", delta: end, usage },
    { type: "message_stop" },
  ];
  return { json: { ...names, model, content, ...end, usage }, events };
}

function refusal(category: string | null, output_tokens = 0) {
  const stop_details = { type: "refusal", category, explanation: "private" };
  const usage = { input_tokens: 100_000, output_tokens };
  return messageOf(FABLE, [], { stop_reason: "refusal", stop_details }, usage, 100_000);
}

/** Each hop is a category, and the name that the block gives the model that declined. */
function fallback(...hops: [string, string][]) {
  const blocks = hops.map(([category, model]) => ({
    type: "fallback",
    from: { model },
    to: { model: OPUS },
    trigger: { type: "refusal", category },
  }));
  const served = { input_tokens: 412, output_tokens: 264 };
  const iterations = [
    ...hops.map(() => ({ type: "message", model: FABLE, input_tokens: 535, output_tokens: 0 })),
    { type: "fallback_message", model: OPUS, ...served },
  ];
  const content = [...blocks, { type: "text", text: "" }];
  return messageOf(OPUS, content, { stop_reason: "end_turn" }, { ...served, iterations }, 535);
}

const CASES = {
  "a refusal as cyber is free": [refusal("cyber"), 0],
  "a refusal with no category is free": [refusal(null), 0],
  "a refusal as bio is billed": [refusal("bio"), 1_000_000],
  "a refusal after some output is billed": [refusal("cyber", 10), 1_000_500],
  "a fallback after frontier_llm bills both models": [fallback(["frontier_llm", FABLE]), 14_010],
  "a fallback after cyber bills the second": [fallback(["cyber", FABLE]), 8_660],
  "a fallback may call its model by an alias": [fallback(["bio", "fable-latest"]), 14_010],
  "each hop has its own category": [fallback(["cyber", FABLE], ["bio", FABLE]), 14_010],
} as const;

const total = (costs: number[]) => costs.reduce((sum, cost) => sum + cost, 0);

for (const [name, [{ json, events }, cost]] of Object.entries(CASES)) {
  test(`${name}: through fetch, by hand and under the AI SDK, whole or streamed`, async () => {
    const { account, anthropic, charges, warnings } = await payer();
    const middleware = metering(till, account, { onCharge: (own) => charges.push(own) });
    const call = { prompt: "Hi", maxOutputTokens: 999 };
    const model6 = ai6.wrapLanguageModel({
      model: anthropic6.createAnthropic(settings)(FABLE),
      middleware,
    });
    const model7 = ai7.wrapLanguageModel({ model: createAnthropic(settings)(FABLE), middleware });
    answer({ json });
    await anthropic.messages.create(ask);
    await ai6.generateText({ ...call, model: model6 });
    await ai7.generateText({ ...call, model: model7 });
    charges.push(await (await till.hold(account, most)).settle(json));
    answer({ events });
    await all(await anthropic.messages.create({ ...ask, stream: true }));
    await all(ai6.streamText({ ...call, model: model6 }).fullStream);
    await all(ai7.streamText({ ...call, model: model7 }).fullStream);
    const hold = await till.hold(account, most);
    await all(hold.stream(ai7.simulateReadableStream({ chunks: events })));
    charges.push(hold.charge!);
    assert.deepEqual(
      charges.map((charge) => charge.charged),
      Array(8).fill(cost),
    );
    assert.deepEqual([total(await bill(account)), warnings()], [8 * cost, []]);
  });
}

test("the explanation of a refusal is never sent", async () => {
  const bodies: string[] = [];
  const { client } = watched((send, _, init) => (bodies.push(init.body as string), send()));
  const { json } = refusal("bio");
  await client.recordUsage(await customer(), [{ usage: json }]);
  assert.match(bodies.join(), /"stop_reason":"refusal","stop_details":{"category":"bio"}/);
  assert.doesNotMatch(bodies.join(), /private/);
});

test("a result of the AI SDK that was refused is read by hand", async () => {
  const ada = await customer(FUNDS);
  for (const [category, cost] of [
    ["cyber", 0],
    ["bio", 1_000_000],
  ] as const) {
    answer({ json: refusal(category).json });
    const result = await ai7.generateText({
      model: createAnthropic(settings)(FABLE),
      prompt: "Hi",
    });
    assert.equal((await (await till.hold(ada, most)).settle(result)).charged, cost);
  }
});

test("a stream that is left after its fallback is estimated at both models", async () => {
  const { account, anthropic } = await payer();
  answer({ events: [...fallback(["bio", FABLE]).events.slice(0, 3), gate().opened] });
  for await (const event of await anthropic.messages.create({ ...ask, stream: true })) {
    if (event.type === "content_block_stop") break;
  }
  await till.flush();
  assert.deepEqual(
    (await debits(account)).map((entry) => entry.cost),
    [535 * 10 + 535 * 5 + 25],
  );
});

test("past sixty turns, free refusals are not summed with billed ones", async () => {
  const hold = await till.hold(await customer(FUNDS), most);
  for (const turn of [refusal("bio"), refusal("cyber", 10)]) hold.add(turn.json);
  for (let n = 0; n < 60; n++) hold.add(refusal("cyber").json);
  assert.equal((await hold.settle()).charged, 2_000_500);
});
