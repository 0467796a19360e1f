import assert from "node:assert/strict";
import { test } from "node:test";

import { createOpenAI } from "@ai-sdk/openai";
import * as ai7 from "ai";
import { MockLanguageModelV4 } from "ai/test";
import * as ai6 from "ai6";
import * as openai6 from "ai6-openai";
import { errorBehind, InsufficientCredits } from "tokentill-client";
import { metering } from "tokentill-client/ai";

import { answer, gate, payer, responseOf, scripted, settings } from "../scripted.js";
import { all, bill, customer, debits, thrown, till, watched } from "../support.js";

const ask = { model: "gpt-image-2", prompt: "A cat" };
const usage = { input_tokens: 50, output_tokens: 4160, total_tokens: 4210 };
const image = new File(["png"], "cat.png");
const data = Array<object>(3).fill({ b64_json: "AAAA" });

test("three images cost 15, with or without token counts", async () => {
  const { account, openai, warnings } = await payer();
  for (const json of [
    { created: 1, data, usage },
    { created: 1, data },
  ]) {
    answer({ json });
    await openai.images.generate({ ...ask, n: 4 });
    await openai.images.edit({ ...ask, image, n: 3 });
    await openai.images.createVariation({ model: ask.model, image, n: 3 });
    await till.recordUsage(account, [{ model: ask.model, usage: json }]);
  }
  assert.deepEqual([await bill(account), warnings()], [Array(8).fill(15), []]);
});

test("every image that is asked for is held", async () => {
  const { openai } = await payer({}, 0);
  answer({});
  const refusal = errorBehind(await thrown(openai.images.generate({ ...ask, n: 41 })));
  assert(refusal instanceof InsufficientCredits);
  assert.deepEqual([refusal.requiredCost, scripted.requests], [205, 0]);
});

test("a stream's previews are not images, but leaving at one does not make it free", async () => {
  const { account, openai } = await payer();
  const [preview, done] = ["partial_image", "completed"].map((at) => ({
    type: `image_generation.${at}`,
    b64_json: "AAAA",
  }));
  answer({ events: [preview!, { ...done, usage }, preview!, { ...done, usage }] });
  await all(await openai.images.generate({ ...ask, n: 2, stream: true }));
  answer({ events: [{ type: "image_edit.completed", b64_json: "AAAA", usage }] });
  await all(await openai.images.edit({ ...ask, image, stream: true }));
  assert.deepEqual(await bill(account), [10, 5]);
  for (const first of [preview!, { ...done, usage }]) {
    answer({ events: [first, gate().opened] });
    const stream = await openai.images.generate({ ...ask, n: 3, stream: true });
    await stream[Symbol.asyncIterator]().next();
    stream.controller.abort();
    await till.flush();
  }
  assert.deepEqual(
    (await debits(account)).slice(2).map((entry) => entry.cost),
    [15, 15],
  );
});

const call = { type: "image_generation_call", id: "made", status: "completed", result: "AAAA" };
const failed = { ...call, id: "failed", status: "failed", result: null };
const tool = { type: "image_generation", model: "gpt-image-2" } as const;
const FIVE_AND_THE_TEXT = "5.2925"; // 1,000 in and 100 out are 0.225 cents, and 30% more

for (const [name, { json, events }] of Object.entries({
  "with its tokens": responseOf([call], [1000, 100], { tool_usage: { image_gen: usage } }),
  "without its tokens": responseOf([{ ...call, status: "generating" }], [1000, 100]),
  "beside one that failed": responseOf([failed, call], [1000, 100]),
})) {
  test(`the hosted tool's image, ${name}, costs 5 and the text`, async () => {
    const { account, openai, charges, warnings } = await payer();
    const middleware = metering(till, account, { onCharge: (own) => charges.push(own) });
    const [gpt6, gpt7] = [openai6.createOpenAI(settings), createOpenAI(settings)];
    const quiet = { prompt: "Hi", onError: () => undefined };
    const call6 = {
      ...quiet,
      model: ai6.wrapLanguageModel({ model: gpt6("gpt-5"), middleware }),
      tools: { draw: gpt6.tools.imageGeneration({}) as unknown as ai6.Tool },
    };
    const call7 = {
      ...quiet,
      model: ai7.wrapLanguageModel({ model: gpt7("gpt-5"), middleware }),
      tools: { draw: gpt7.tools.imageGeneration({}) as unknown as ai7.Tool },
    };
    const direct = { model: "gpt-5", input: "Hi", tools: [tool] };
    answer({ json });
    await openai.responses.create(direct);
    // A version that cannot read a failed call throws, and the work is billed all the same.
    await Promise.allSettled([ai6.generateText(call6), ai7.generateText(call7)]);
    answer({ events });
    await all(await openai.responses.create({ ...direct, stream: true }));
    await all(ai6.streamText(call6).fullStream);
    await all(ai7.streamText(call7).fullStream);
    await till.flush();
    assert.deepEqual(
      [charges.map((own) => own.exactCost), warnings()],
      [Array(6).fill(FIVE_AND_THE_TEXT), []],
    );
  });
}

test("the tool's model is taken from the request, and its image counts in a stream that is left", async () => {
  const [ada, bodies] = [await customer(), [] as string[]];
  const { client } = watched((send, _, init) => (bodies.push(init.body as string), send()));
  answer({ events: [...responseOf([call], [1, 1]).events.slice(0, -1), gate().opened] });
  const body = JSON.stringify({ model: "gpt-5", stream: true, tools: [tool] });
  const response = await client.meteredFetch(ada)(`${settings.baseURL}/responses`, {
    method: "POST",
    body,
  });
  for await (const text of response.body!.pipeThrough(new TextDecoderStream())) {
    if (text.includes("output_item.done")) break;
  }
  await client.flush();
  assert.match(bodies.join(), /"image_gen":{"model":"gpt-image-2","images":1}/);
  assert.deepEqual(
    (await debits(ada)).map((entry) => entry.cost),
    [6],
  );
});

test("a model that shows nothing raw has its tool's images counted from the SDK's parts", async () => {
  const end = {
    usage: {
      inputTokens: { total: 1000, noCache: 1000, cacheRead: 0, cacheWrite: 0 },
      outputTokens: { total: 100, text: 100, reasoning: 0 },
    },
    finishReason: { unified: "stop", raw: undefined },
  } as const;
  const names = { toolCallId: "a", toolName: "draw" };
  const content = [
    { type: "tool-call", ...names, input: "{}", providerExecuted: true },
    { type: "tool-result", ...names, result: { result: "AAAA" } },
  ] as const;
  const chunks = [...content, { type: "finish", ...end } as const];
  const hidden = new MockLanguageModelV4({
    modelId: "gpt-5",
    doGenerate: { ...end, content: [...content], warnings: [] },
    doStream: { stream: ai7.simulateReadableStream({ chunks }) },
  });
  const costs: unknown[] = [];
  const middleware = metering(till, await customer(), {
    onCharge: (own) => costs.push(own.exactCost),
  });
  const tools = { draw: createOpenAI(settings).tools.imageGeneration({}) as unknown as ai7.Tool };
  const options = {
    model: ai7.wrapLanguageModel({ model: hidden, middleware }),
    prompt: "Hi",
    tools,
  };
  await ai7.generateText(options);
  await all(ai7.streamText(options).fullStream);
  assert.deepEqual(costs, [FIVE_AND_THE_TEXT, FIVE_AND_THE_TEXT]);
});

test("xAI counts its tool's images itself, and they are not counted again", async () => {
  const bodies: string[] = [];
  const { client } = watched((send, _, init) => (bodies.push(init.body as string), send()));
  const own = { ...usage, server_side_tool_usage_details: { image_generation_calls: 1 } };
  await client.quote({ usage: { model: "grok-4", output: [call], usage: own } });
  assert.deepEqual((JSON.parse(bodies[0]!) as { usage: object }).usage, own);
});
