import assert from "node:assert/strict";
import { test } from "node:test";

import { createGoogleGenerativeAI } from "@ai-sdk/google";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import * as google6 from "ai6-google";
import { metering } from "tokentill-client/ai";

import { answer, baseURL, payer, scripted, settings } from "../scripted.js";
import { all, bill, customer, debits, till } from "../support.js";

const search = { query: "Where?", documents: ["Here", "There"] };

test("Cohere's rerank is billed its search units", async () => {
  const { account, post, warnings } = await payer();
  answer({ json: { results: [], meta: { billed_units: { search_units: 1 } } } });
  for (const path of ["/v1/rerank", "/v2/rerank"])
    await post(path, { ...search, model: "rerank-v3.5" });
  const ofItsLibrary = { results: [], meta: { billedUnits: { searchUnits: 3 } } };
  await (
    await till.hold(account, { model: "rerank-v3.5", usage: { rerank_searches: 1 } })
  ).settle(ofItsLibrary);
  assert.deepEqual([await bill(account), warnings()], [[2000, 2000, 6000], []]);
});

test("Voyage's and Jina's rerank are billed their tokens", async () => {
  const { account, post, warnings } = await payer();
  answer({ json: { object: "list", data: [{ index: 0 }], usage: { total_tokens: 700 } } });
  for (const model of ["jina-reranker-v3", "other-reranker"])
    await post("/v1/rerank", { ...search, model });
  assert.deepEqual([await bill(account), warnings()], [[700, 700], []]);
});

test("Cohere's and Voyage's own routes for embeddings are metered", async () => {
  const { account, post } = await payer();
  answer({ json: { embeddings: {}, meta: { billed_units: { input_tokens: 300 } } } });
  await post("/v2/embed", { model: "embed-v4.0", texts: ["Hi"] });
  answer({ json: { data: [], usage: { total_tokens: 400 } } });
  await post("/v1/contextualizedembeddings", { model: "embed-v4.0", inputs: [["Hi"]] });
  assert.deepEqual(await bill(account), [300, 400]);
});

test("a rerank holds a search for each hundred documents", async () => {
  const { post } = await payer({}, 5000);
  answer({});
  const refused = await post("/v2/rerank", {
    model: "rerank-v3.5",
    query: "?",
    documents: Array(201).fill("a"),
  });
  const { required_cost } = (await refused.json()) as { required_cost: number };
  assert.deepEqual([refused.status, required_cost, scripted.requests], [402, 6000, 0]);
});

test("Imagen is billed the images that passed its filter", async () => {
  const { account, post } = await payer();
  const image = { bytesBase64Encoded: "AAAA", mimeType: "image/png" };
  for (const json of [{ predictions: [image, image, { raiFilteredReason: "No" }] }, {}]) {
    answer({ json });
    await post("/v1beta/models/imagen-4.0-generate-001:predict", { instances: [{ prompt: "Hi" }] });
  }
  const ofItsLibrary = {
    generatedImages: [{ image: { imageBytes: "AAAA" } }, { raiFilteredReason: "No" }],
  };
  await till.recordUsage(account, [{ model: "imagen-4.0-generate-001", usage: ofItsLibrary }]);
  assert.deepEqual((await bill(account)).filter(Boolean), [80_000, 40_000]);
});

const PAINTER = "gemini-2.5-flash-image";
const picture = { inlineData: { mimeType: "image/png", data: "AAAA" } };
const chunkOf = (parts: object[], images: number) => ({
  candidates: [{ content: { role: "model", parts }, finishReason: "STOP" }],
  usageMetadata: {
    promptTokenCount: 1000,
    candidatesTokenCount: 1290 * images,
    candidatesTokensDetails: [{ modality: "IMAGE", tokenCount: 1290 * images }],
  },
});

test("Gemini's images are counted, but not its drafts, through fetch and the middleware", async () => {
  const { account, fetch, warnings } = await payer();
  const [middleware, prompt] = [metering(till, account), "Hi"];
  const model6 = ai6.wrapLanguageModel({
    model: google6.createGoogleGenerativeAI(settings)(PAINTER),
    middleware,
  });
  const models7 = [
    ai7.wrapLanguageModel({ model: createGoogleGenerativeAI(settings)(PAINTER), middleware }),
    createGoogleGenerativeAI({ ...settings, fetch })(PAINTER),
  ];
  const draft = { ...picture, thought: true };
  answer({ json: chunkOf([draft, picture, picture], 2) });
  await ai6.generateText({ model: model6, prompt });
  for (const model of models7) await ai7.generateText({ model, prompt });
  answer({ events: [chunkOf([draft, picture], 1), chunkOf([picture], 2)] });
  await all(ai6.streamText({ model: model6, prompt }).fullStream);
  for (const model of models7) await all(ai7.streamText({ model, prompt }).fullStream);
  assert.deepEqual([await bill(account), warnings()], [Array(6).fill(100_300), []]);
});

test("by hand, the images of the AI SDK's result and stream are counted once", async () => {
  const [ada, call] = [
    await customer(),
    { model: createGoogleGenerativeAI(settings)(PAINTER), prompt: "Hi" },
  ];
  const hold = () => till.hold(ada, { model: PAINTER, inputTokens: 9, maxOutputTokens: 9 });
  answer({ json: chunkOf([picture, picture], 2) });
  await (await hold()).settle(await ai7.generateText(call));
  answer({ events: [chunkOf([picture], 1), chunkOf([picture], 2)] });
  await all((await hold()).stream(ai7.streamText(call).fullStream));
  assert.deepEqual(
    (await debits(ada)).map((entry) => entry.counts?.images),
    [2, 2],
  );
});

test("a chart that Gemini's code has plotted is no image of the model's", async () => {
  const ada = await customer();
  const usage = chunkOf([{ executableCode: { code: "plot()" } }, picture], 0);
  await till.recordUsage(ada, [{ model: "gemini-2.5-flash", usage }]);
  assert.deepEqual((await debits(ada))[0]?.counts, { input_tokens: 1000 });
});

test("Gemini is given the cap that the funds cover, and counts tokens for nothing", async () => {
  const { account, post, fetch } = await payer({ partial: true }, 1000);
  answer({ json: [chunkOf([{ text: "Hi" }], 0)] });
  await fetch(`${baseURL}/v1beta/models/gemini-2.5-flash:countTokens`, { method: "POST" });
  const body = { contents: [], generationConfig: { seed: 1 } };
  await (await post("/v1beta/models/gemini-2.5-flash:streamGenerateContent", body)).text();
  assert.match(scripted.body, /"generationConfig":{"seed":1,"maxOutputTokens":39\d}/);
  assert.deepEqual(await bill(account), [300]);
});
