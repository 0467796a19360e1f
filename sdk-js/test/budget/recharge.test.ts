import assert from "node:assert/strict";
import { test } from "node:test";

import OpenAI from "openai";

import { control, mock } from "../fan-out.js";
import { customer, till, watched } from "../support.js";

test("a call that one auto-recharge would cover waits for it, and is not cut short", async () => {
  const ada = await customer(0, { plan: "starter" });
  await control("pay", { url: (await till.checkout(ada, { packageId: "pack_20" })).url });
  await till.setAutoRecharge(ada, { enabled: true, threshold: 25_000 });
  await till.charge(ada, { amount: (await till.balance(ada)).available - 30_000 });

  const statuses: number[] = [];
  const { client } = watched(async (send) => {
    const response = await send();
    statuses.push(response.status);
    return response;
  });
  await control("provider", { output_tokens: 40_000 });
  const openai = new OpenAI({ ...mock, fetch: client.meteredFetch(ada) });
  const asked = { model: "gpt-5", input: "Hi", max_output_tokens: 60_000 };
  assert.equal((await openai.responses.create(asked)).usage?.output_tokens, 40_000);
  assert.equal(statuses[0], 402);
});
