import assert from "node:assert/strict";
import { test } from "node:test";

import type OpenAI from "openai";

import { bill, customer, thrown, till } from "../support.js";

const tokens = { input_tokens: 100_000, output_tokens: 10_000 };
const batch: OpenAI.Batch = {
  id: "batch",
  object: "batch",
  endpoint: "/v1/responses",
  input_file_id: "file",
  completion_window: "24h",
  created_at: 1,
  status: "completed",
  model: "gpt-5",
  request_counts: { completed: 10, failed: 0, total: 10 },
  usage: {
    ...tokens,
    total_tokens: 110_000,
    input_tokens_details: { cached_tokens: 0 },
    output_tokens_details: { reasoning_tokens: 0 },
  },
};
const gemini = {
  modelVersion: "gemini-2.5-flash",
  usageMetadata: { promptTokenCount: 100_000, candidatesTokenCount: 10_000 },
};
const request = { contents: [] };

// A good line, its cost, and the lines that failed.
const OUTPUTS = {
  OpenAI: [
    {
      custom_id: "a",
      error: null,
      response: { status_code: 200, body: { model: "gpt-4o-mini", usage: tokens } },
    },
    10_500,
    [
      { custom_id: "b", response: null, error: { code: "batch_expired", message: "Late" } },
      { custom_id: "c", error: null, response: { status_code: 400, body: { error: {} } } },
    ],
  ],
  Anthropic: [
    {
      custom_id: "a",
      result: { type: "succeeded", message: { model: "claude-haiku-4-5", usage: tokens } },
    },
    75_000,
    ["errored", "canceled", "expired"].map((type) => ({ custom_id: type, result: { type } })),
  ],
  "Gemini's file": [
    { key: "a", response: gemini },
    27_500,
    [
      { key: "b", error: { code: 3 } },
      { key: "c", status: { code: 3 } },
    ],
  ],
  "Gemini inline": [{ response: gemini, metadata: { key: "a" } }, 27_500, [{ error: { code: 3 } }]],
  "Vertex AI": [
    { request, status: "", response: gemini },
    27_500,
    [{ request, status: "Bad Request", response: {} }],
  ],
} as const;

for (const [name, [good, cost, failed]] of Object.entries(OUTPUTS)) {
  test(`${name}: failed lines cost nothing, and lose no good one`, async () => {
    const [ada, lines] = [await customer(), [...failed, good]];
    for (const events of [lines, lines.map((usage) => ({ usage }))]) {
      const results = await till.recordUsage(ada, events);
      assert.deepEqual(
        results.map((result) => ["charged" in result && result.charged, "skipped" in result]),
        [...failed.map(() => [0, true]), [cost, false]],
      );
    }
    const hold = await till.hold(ada, { amount: 500 });
    for (const line of lines) hold.add(line);
    assert.equal((await hold.settle()).charged, cost);
    assert.equal((await (await till.hold(ada, { amount: 500 })).settle(failed[0])).charged, 0);
    assert.deepEqual((await bill(ada)).filter(Boolean), [cost, cost, cost]);
  });
}

test("OpenAI's Batch is billed at the batch tier, even if the rest of it expired", async () => {
  const ada = await customer();
  await till.recordUsage(ada, [batch, { usage: { ...batch, status: "expired" } }]);
  await (await till.hold(ada, { amount: 500 })).settle(batch);
  assert.deepEqual(await bill(ada), [112_500, 112_500, 112_500]);
});

test("a Batch's sum is not priced as one long request", async () => {
  const costOf = async (input_tokens: number) => {
    const usage = { ...batch, model: "gpt-5.4", usage: { input_tokens, output_tokens: 0 } };
    return (await till.quote({ usage })).cost;
  };
  assert.equal(await costOf(1_000_000), 10 * (await costOf(100_000)));
});

test("with no usage, only what says that it failed is taken to be free", async () => {
  const ada = await customer();
  const failed = { ...batch, status: "failed", usage: undefined, request_counts: undefined };
  const silent = { custom_id: "a", response: { status_code: 200, body: {} } };
  const results = await till.recordUsage(ada, [
    failed,
    { ...batch, usage: undefined },
    silent,
    batch,
  ]);
  assert.deepEqual(
    results.map((result) => ("error" in result ? "error" : result.charged)),
    [0, "error", "error", 112_500],
  );
  const hold = await till.hold(ada, { amount: 500 });
  assert.match(String(await thrown(hold.settle(silent))), /does not say that it failed/);
});
