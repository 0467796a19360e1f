import assert from "node:assert/strict";
import { beforeEach, test } from "node:test";

import { createAnthropic } from "@ai-sdk/anthropic";
import { createGoogleGenerativeAI } from "@ai-sdk/google";
import { createOpenAI } from "@ai-sdk/openai";
import * as ai7 from "ai";
import { MockLanguageModelV4 } from "ai/test";
import * as ai6 from "ai6";
import * as anthropic6 from "ai6-anthropic";
import * as google6 from "ai6-google";
import * as openai6 from "ai6-openai";
import { errorBehind, InsufficientCredits } from "tokentill-client";
import { type Metering, metering } from "tokentill-client/ai";
import { z } from "zod";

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
  TEXT,
  thrown,
  till,
  TOOL,
  until,
  watched,
} from "./support.js";

const settings = { baseURL: providerUrl, apiKey: "mock" };
const tools = { weather: { inputSchema: z.object({}), execute: () => "sunny" } };
const quiet = { maxOutputTokens: 200, maxRetries: 0, onError: () => undefined };

interface Call {
  prompt: string;
  tools?: typeof tools;
  abortSignal?: AbortSignal;
  includeRawChunks?: boolean;
}

interface Sdk {
  generate(middleware: Metering, call: Call): Promise<{ text: string }>;
  stream(middleware: Metering | [], call: Call): { fullStream: AsyncIterable<{ type: string }> };
}

function version6(model: Parameters<typeof ai6.wrapLanguageModel>[0]["model"]): Sdk {
  const options = (middleware: Metering | [], call: Call) => ({
    ...quiet,
    ...call,
    model: ai6.wrapLanguageModel({ model, middleware }),
    stopWhen: ai6.stepCountIs(3),
  });
  return {
    generate: (...given) => ai6.generateText(options(...given)),
    stream: (...given) => ai6.streamText(options(...given)),
  };
}

function version7(model: Parameters<typeof ai7.wrapLanguageModel>[0]["model"]): Sdk {
  const options = (middleware: Metering | [], call: Call) => ({
    ...quiet,
    ...call,
    model: ai7.wrapLanguageModel({ model, middleware }),
    stopWhen: ai7.stepCountIs(3),
  });
  return {
    generate: (...given) => ai7.generateText(options(...given)),
    stream: (...given) => ai7.streamText(options(...given)),
  };
}

const [CLAUDE, GEMINI] = ["claude-sonnet-4-5", "gemini-2.5-flash"];
const gpt = createOpenAI(settings)("gpt-5");
const SDKS = {
  "6, chat": version6(openai6.createOpenAI(settings).chat("gpt-5")),
  "6, Responses": version6(openai6.createOpenAI(settings)("gpt-5")),
  "6, Anthropic": version6(anthropic6.createAnthropic(settings)(CLAUDE)),
  "6, Gemini": version6(google6.createGoogleGenerativeAI(settings)(GEMINI)),
  "7, chat": version7(createOpenAI(settings).chat("gpt-5")),
  "7, Responses": version7(gpt),
  "7, Anthropic": version7(createAnthropic(settings)(CLAUDE)),
  "7, Gemini": version7(createGoogleGenerativeAI(settings)(GEMINI)),
};

const kinds = async (result: ReturnType<Sdk["stream"]>) =>
  (await all(result.fullStream)).map((part) => part.type);

beforeEach(provider.reset);

for (const [name, sdk] of Object.entries(SDKS)) {
  test(`${name}: each step of a tool loop is billed, whole or streamed`, async () => {
    const ada = await customer();
    const middleware = metering(till, ada);
    assert.equal((await sdk.generate(middleware, { prompt: "Hi", tools })).text, TEXT);
    const unmetered = await kinds(sdk.stream([], { prompt: "Hi", tools }));
    assert.deepEqual(await kinds(sdk.stream(middleware, { prompt: "Hi", tools })), unmetered);
    await sdk.generate(middleware, { prompt: "[cached]" });
    assert(
      (
        await kinds(sdk.stream(middleware, { prompt: "[cached]", includeRawChunks: true }))
      ).includes("raw"),
    );
    assert.deepEqual(await bill(ada), [TOOL, ANSWER, TOOL, ANSWER, CACHED, CACHED]);
  });

  test(`${name}: a loop stops at the step that the funds do not cover`, async () => {
    const ada = await customer(12_000);
    const error = await thrown(sdk.generate(metering(till, ada), { prompt: "Hi", tools }));
    assert(errorBehind(error) instanceof InsufficientCredits);
    assert.deepEqual([await bill(ada), (await provider.requests()).length], [[TOOL], 1]);
  });

  test(`${name}: a provider's error costs nothing, and a cut stream what had come`, async () => {
    const ada = await customer();
    await thrown(sdk.generate(metering(till, ada), { prompt: "[fail]" }));
    assert((await kinds(sdk.stream(metering(till, ada), { prompt: "[fail]" }))).includes("error"));
    assert.deepEqual(await bill(ada), []);
    await kinds(sdk.stream(metering(till, ada), { prompt: "[cut]" })).catch(() => undefined);
    await till.flush();
    assert((await estimate(ada)).input > 0);
  });

  test(`${name}: an abort is billed an estimate, and closes the provider's stream`, async () => {
    const [ada, leaving] = [await customer(), new AbortController()];
    const result = sdk.stream(metering(till, ada), {
      prompt: "[endless]",
      abortSignal: leaving.signal,
    });
    for await (const part of result.fullStream) if (part.type === "text-delta") leaving.abort();
    await till.flush();
    const { output } = await estimate(ada);
    assert(output >= 3 && output <= 18 && (await provider.seesItsReaderLeave()));
  });

  test(`${name}: a reader who just leaves is billed what the provider goes on to make`, async () => {
    const ada = await customer();
    for await (const part of sdk.stream(metering(till, ada), { prompt: "Hi" }).fullStream) {
      if (part.type === "text-delta") break;
    }
    await till.flush();
    assert.deepEqual(await bill(ada), [ANSWER]);
  });
}

test("an answer that the SDK cannot read is billed all the same", async () => {
  const ada = await customer();
  await thrown(SDKS["7, chat"].generate(metering(till, ada), { prompt: "[garbled]" }));
  assert.deepEqual(await bill(ada), [ANSWER]);
});

test("what is billed beside the usage is found in the provider's response", async () => {
  const ada = await customer();
  await SDKS["7, Responses"].generate(metering(till, ada), { prompt: "[searches]" });
  await kinds(SDKS["6, Responses"].stream(metering(till, ada), { prompt: "[searches]" }));
  assert.deepEqual(
    (await debits(ada)).map((entry) => entry.counts?.web_searches),
    [1, 1],
  );
});

test("a model that shows nothing raw is billed from the SDK's usage", async () => {
  const usage = {
    inputTokens: { total: 800, noCache: 200, cacheRead: 600, cacheWrite: undefined },
    outputTokens: { total: 40, text: 40, reasoning: undefined },
  };
  const end = { usage, finishReason: { unified: "stop", raw: undefined } } as const;
  const model = new MockLanguageModelV4({
    modelId: "gpt-5",
    doGenerate: { ...end, content: [], warnings: [] },
    doStream: { stream: ai7.simulateReadableStream({ chunks: [{ type: "finish", ...end }] }) },
  });
  const ada = await customer();
  await version7(model).generate(metering(till, ada), { prompt: "Hi" });
  await kinds(version7(model).stream(metering(till, ada), { prompt: "Hi" }));
  assert.deepEqual(await bill(ada), [CACHED, CACHED]);
});

test("a result of the SDK's can be settled by hand", async () => {
  const ada = await customer();
  const result = await ai7.generateText({ model: gpt, prompt: "Hi", tools });
  await (
    await till.hold(ada, { model: "gpt-5", inputTokens: 1, maxOutputTokens: 1 })
  ).settle(result);
  assert.deepEqual(await bill(ada), [TOOL]);
});

test("a reservation is the first step's hold, unless that step asks for more", async () => {
  for (const [prompt, holds] of [
    ["Hi", 1],
    ["word".repeat(2000), 2],
  ] as const) {
    const [ada, { client, paths }] = [await customer(), watched()];
    const middleware = metering(client, ada);
    await middleware.reserve({ model: gpt, prompt: "Hi", maxOutputTokens: 200 });
    await kinds(SDKS["7, Responses"].stream(middleware, { prompt }));
    assert.deepEqual(await bill(ada), [ANSWER]);
    assert.equal(paths.filter((path) => path.endsWith("/holds")).length, holds);
  }
});

test("a reservation that no step takes is released", async (t) => {
  const ada = await customer();
  const timers = t.mock.method(globalThis, "setTimeout");
  await metering(till, ada).reserve({ model: gpt, prompt: "Hi" });
  assert((await till.balance(ada)).held > 0);
  const [wake] = timers.mock.calls.find((call) => call.arguments[1] === 30_000)!.arguments;
  wake();
  await until(async () => (await till.balance(ada)).held === 0);
});

test("the provider is given the cap that the funds cover", async () => {
  await SDKS["7, Responses"].generate(metering(till, await customer(5_140), { partial: true }), {
    prompt: "Hi",
  });
  assert.equal((await provider.requests())[0]?.[1].max_output_tokens, 100);
});

test("by hand, the SDK's stream is billed step by step, and its error costs nothing", async () => {
  const most = { model: "gpt-5", inputTokens: 900, maxOutputTokens: 200 };
  for (const sdk of [SDKS["6, chat"], SDKS["7, Anthropic"]]) {
    const ada = await customer();
    for (const prompt of ["Hi", "[fail]"]) {
      await all((await till.hold(ada, most)).stream(sdk.stream([], { prompt, tools }).fullStream));
    }
    assert.deepEqual(await bill(ada), [TOOL, ANSWER]);
  }
});

test("by hand, only the counts of any result are sent", async () => {
  const [ada, bodies] = [await customer(), [] as unknown[]];
  const { client } = watched((send, _, init) => (bodies.push(init.body), send()));
  const { usage } = await ai7.generateText({ model: gpt, prompt: "Hi" });
  const model = createOpenAI(settings).embedding("text-embedding-3");
  const embedded = await ai7.embed({ model, value: "private" });
  for (const [work, model] of [
    [usage, "gpt-5"],
    [{ object: "private", usage }, "gpt-5"],
    [embedded, "embedding"],
  ] as const) {
    await (await client.hold(ada, { model, inputTokens: 1, maxOutputTokens: 1 })).settle(work);
  }
  assert.deepEqual(await bill(ada), [ANSWER, ANSWER, 800]);
  assert.doesNotMatch(bodies.join(), /private/);
});

test("flush waits for a reserved call that has yet to begin", async () => {
  const ada = await customer();
  const middleware = metering(till, ada);
  await middleware.reserve({ model: gpt, prompt: "Hi", maxOutputTokens: 200, tools });
  const reading = kinds(SDKS["7, Responses"].stream(middleware, { prompt: "Hi" }));
  await till.flush();
  assert.deepEqual(await bill(ada), [ANSWER]);
  await reading;
});
