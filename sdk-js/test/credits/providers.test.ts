import assert from "node:assert/strict";
import { test } from "node:test";

import { createGoogleGenerativeAI } from "@ai-sdk/google";
import { createOpenAI } from "@ai-sdk/openai";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import * as openai6 from "ai6-openai";
import { type api, errorBehind, InsufficientCredits } from "tokentill-client";
import { metered, type Metering, metering } from "tokentill-client/ai";

import { answer, payer, scripted, settings } from "../scripted.js";
import { bill, customer, debits, thrown, till, watched } from "../support.js";

const [gpt6, gpt7] = [openai6.createOpenAI(settings), createOpenAI(settings)];
const [SMALL, IMAGE] = ["text-embedding-3-small", "gpt-image-2"];
const [values, drawing] = [["a", "b"], { prompt: "A cat", n: 3, maxRetries: 0 }];
const usage = { input_tokens: 50, output_tokens: 4160, total_tokens: 4210 };

type Work = (middleware: Metering) => Promise<unknown>;
const WAYS: Record<string, { embed: Work; draw: Work }> = {
  "6, middleware": {
    embed: (middleware) =>
      ai6.embedMany({
        model: ai6.wrapEmbeddingModel({ model: gpt6.embedding(SMALL), middleware }),
        values,
      }),
    draw: (middleware) =>
      ai6.generateImage({
        model: ai6.wrapImageModel({ model: gpt6.image(IMAGE), middleware }),
        ...drawing,
      }),
  },
  "7, middleware": {
    embed: (middleware) =>
      ai7.embedMany({
        model: ai7.wrapEmbeddingModel({ model: gpt7.embedding(SMALL), middleware }),
        values,
      }),
    draw: (middleware) =>
      ai7.generateImage({
        model: ai7.wrapImageModel({ model: gpt7.image(IMAGE), middleware }),
        ...drawing,
      }),
  },
  "6, a provider": {
    embed: (own) => ai6.embed({ model: metered(gpt6, own).embeddingModel(SMALL), value: "a" }),
    draw: (own) => ai6.generateImage({ model: metered(gpt6, own).image(IMAGE), ...drawing }),
  },
  "7, a registry, and a provider that is wrapped twice": {
    embed: (own) => {
      const registry = metered(ai7.createProviderRegistry({ gpt7 }), own);
      return ai7.embedMany({ model: registry.embeddingModel(`gpt7:${SMALL}`), values });
    },
    draw: (own) =>
      ai7.generateImage({ model: metered(metered(gpt7, own), own).image(IMAGE), ...drawing }),
  },
};

async function broke(): Promise<string> {
  const account = await customer(0);
  await till.charge(account, { amount: (await till.balance(account)).available });
  return account;
}

for (const [name, { embed, draw }] of Object.entries(WAYS)) {
  test(`${name}: embeddings and images are billed as the provider made them`, async () => {
    const charges: api.Charged[] = [];
    const middleware = metering(till, await customer(), { onCharge: (own) => charges.push(own) });
    const data = values.map((_, index) => ({ index, embedding: [1] }));
    answer({ json: { data, usage: { prompt_tokens: 1_000_000, total_tokens: 1_000_000 } } });
    await embed(middleware);
    answer({ json: { data: Array(2).fill({ b64_json: "AAAA" }), usage } });
    await draw(middleware);
    answer({ json: { data: [], usage } });
    await assert.rejects(draw(middleware), /No image/);
    answer({ json: { error: { message: "Mine" } }, status: 400 });
    await assert.rejects(draw(middleware), /Mine/);
    assert.deepEqual(
      charges.map(({ exactCost, warnings }) => [Number(exactCost), warnings]),
      [
        [2.6, []],
        [10, []],
        [0, []],
      ],
    );
  });

  test(`${name}: neither is sent for an account with nothing left`, async () => {
    const middleware = metering(till, await broke());
    answer({});
    for (const work of [embed, draw]) {
      assert(errorBehind(await thrown(work(middleware))) instanceof InsufficientCredits);
    }
    assert.equal(scripted.requests, 0);
  });
}

test("embeddings with no usage are billed an estimate, and leave a reservation alone", async () => {
  const [ada, { client, paths }] = [await customer(), watched()];
  const middleware = metering(client, ada);
  await middleware.reserve({ model: gpt7("gpt-5"), prompt: "Hi" });
  answer({ json: { embedding: { values: [1] } } });
  const model = metered(createGoogleGenerativeAI(settings), middleware).embedding(
    "gemini-embedding-001",
  );
  await ai7.embed({ model, value: "word".repeat(1000) });
  answer({ status: 400 });
  await thrown(ai7.generateText({ model: metered(gpt7, middleware)("gpt-5"), prompt: "Hi" }));
  const [entry] = await debits(ada);
  assert.deepEqual([entry?.inputTokens, entry?.metadata.estimated], [1000, true]);
  assert.equal(paths.filter((path) => path.endsWith("/holds")).length, 2);
});

test("a kind of model that is not metered is not sent", async () => {
  const openai = metered(gpt7, metering(till, await customer()));
  answer({});
  for (const work of [
    () => ai7.generateSpeech({ model: openai.speech("tts-1"), text: "Hi" }),
    () => ai7.transcribe({ model: openai.transcription("whisper-1"), audio: new Uint8Array(9) }),
    async () => openai.experimental_realtime.getToken({ model: "gpt-realtime" }),
  ]) {
    assert.equal(errorBehind(await thrown(work()))?.code, "cannot_meter");
  }
  assert.deepEqual([scripted.requests, openai.tools], [0, gpt7.tools]);
});

test("an image model that made no image is said to have made none", async () => {
  const { account, openai, charges, warnings } = await payer();
  answer({ json: { data: [], usage } });
  await openai.images.generate({ model: IMAGE, prompt: "A cat" });
  await till.recordUsage(account, [{ model: IMAGE, usage: { data: [], usage } }]);
  assert.deepEqual([charges.length, await bill(account), warnings()], [1, [], []]);

  let sent: unknown;
  const { client } = watched((_, __, { body }) => {
    sent = (JSON.parse(body as string) as { usage: { images?: number } }).usage.images;
    return Promise.resolve(Response.json({}));
  });
  const drawn = [{ modality: "IMAGE", tokenCount: 1290 }];
  for (const [modelVersion, finishReason, candidatesTokensDetails, images] of [
    ["gemini-2.5-flash-image", "STOP", [], 0],
    ["gemini-2.5-flash-image", "IMAGE_SAFETY", drawn, 0],
    ["gemini-2.5-flash-image", "STOP", drawn, undefined], // the last chunk of a stream
    ["gemini-2.5-flash", "STOP", [], undefined],
  ] as const) {
    const usageMetadata = { promptTokenCount: 9, candidatesTokensDetails };
    await client.quote({ usage: { modelVersion, candidates: [{ finishReason }], usageMetadata } });
    assert.equal(sent, images);
  }
});
