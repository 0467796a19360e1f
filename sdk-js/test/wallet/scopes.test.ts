import assert from "node:assert/strict";
import { test } from "node:test";

import { InsufficientCredits } from "tokentill-client";

import { customer, thrown, till } from "../support.js";

const models = ["*-mini"];
const until = new Date("2099-01-01T00:00:00Z");

test("a limit keeps its name, and takes a table with a Date", async () => {
  const limits = { small_models: { amount: 5, every: "5h", models, until }, weekly: 9 };
  const sent = { ...limits, small_models: { ...limits.small_models, until: until.toISOString() } };
  const ada = await customer(0, { limits });
  const balance = await till.balance(ada);
  assert.deepEqual(balance.overrides.limits, sent);
  assert.equal(balance.limits.small_models?.resetsAt, null);
  assert.deepEqual((await till.setMember(ada, "bo", limits)).ownLimits, sent);
  assert.deepEqual((await till.setMemberDefaults(ada, limits)).defaults, sent);
});

test("a scoped grant is a part of the balance, and of a 402 for its work", async () => {
  const ada = await customer(0);
  await till.grant(ada, 7, { models, expiresAt: until });
  const { balances, available } = await till.balance(ada);
  assert.deepEqual([balances[0]?.models, balances[0]?.expiresAt], [models, until.toISOString()]);
  const usage = { input_tokens: 1000, output_tokens: 1000 };
  const error = await thrown(till.charge(ada, { model: "gpt-5-mini", usage }));
  assert(error instanceof InsufficientCredits);
  assert.deepEqual([available, error.available, error.balances], [0, 7, balances]);
});
