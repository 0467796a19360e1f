import assert from "node:assert/strict";
import { test } from "node:test";

// The seller is told from the host, so this reads requests without sending them.
const endpoints = new URL("metering/endpoints.js", import.meta.resolve("tokentill-client"));
const { askOf } = (await import(endpoints.href)) as typeof import("../dist/metering/endpoints.js");

for (const [host, capField, hidesUsage] of [
  ["api.openai.com", "max_completion_tokens", true],
  ["api.deepseek.com", "max_tokens", true],
  ["api.together.xyz", "max_tokens", true],
  ["api.mistral.ai", "max_tokens", false],
] as const) {
  test(`a chat at ${host} is capped by ${capField}`, async () => {
    const url = new URL(`https://${host}/v1/chat/completions`);
    const ask = await askOf(url, { model: "any", messages: [], stream: true });
    assert.deepEqual([ask.capField, ask.hidesUsage], [capField, hidesUsage]);
  });
}
