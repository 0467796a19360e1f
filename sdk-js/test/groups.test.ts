import assert from "node:assert/strict";
import { test } from "node:test";

import { InsufficientCredits, InvalidRequest, Unavailable } from "tokentill-client";

import { customer, till, watched } from "./support.js";

const many = <T>(count: number, call: () => T) => Array.from({ length: count }, call);

test("a lone call goes at once, and those behind it go together", async () => {
  const [ada, { client, paths }] = [await customer(64), watched()];
  await Promise.all(
    many(64, async () => (await client.hold(ada, { amount: 1 })).settle({ amount: 1 })),
  );
  assert.deepEqual(paths.slice(0, 2), [`/v1/accounts/${ada}/holds`, "/v1/batch"]);
  assert(paths.length <= 5);
  assert.equal((await till.balance(ada)).currentBalance, 0);
});

test("each call of a group has its own outcome", async () => {
  const [ada, { client, paths }] = [await customer(220), watched()];
  const outcomes = await Promise.allSettled([
    client.charge(ada, { amount: 1, requestId: "a" }),
    client.charge(ada, { amount: 1, requestId: "a" }).then((again) => again.replayed),
    client.charge(ada, { amount: -1 }),
    client.recordUsage(ada, [{ model: "none", usage: { input_tokens: 1, output_tokens: 1 } }]),
    client.recordUsage(ada, [{ amount: 9 }]),
    ...many(215, () => client.charge(ada, { amount: 1 })),
  ]);
  const [, again, malformed, unpriced, recorded, ...rest] = outcomes.map((outcome): unknown =>
    outcome.status === "fulfilled" ? outcome.value : outcome.reason,
  );
  assert(again === true && malformed instanceof InvalidRequest && malformed.correlationId);
  assert.match(JSON.stringify(unpriced), /^\[.*unknown_model/);
  assert.match(JSON.stringify(recorded), /^\[.*"charged":9/);
  assert.equal(rest.filter((outcome) => outcome instanceof InsufficientCredits).length, 5);
  assert.equal(paths.filter((path) => path === "/v1/batch").length, 2);
});

test("it can be switched off, and falls back where there is no such route", async () => {
  const ada = await customer(100);
  const off = watched(undefined, { groupCalls: false });
  const old = watched((send, path) =>
    path === "/v1/batch" ? Promise.resolve(Response.json({}, { status: 404 })) : send(),
  );
  for (const { client } of [off, old, old]) {
    await Promise.all(many(4, () => client.charge(ada, { amount: 1 })));
  }
  const batches = [off, old].map(({ paths }) => paths.filter((p) => p === "/v1/batch").length);
  assert.deepEqual([batches, (await till.balance(ada)).currentBalance], [[0, 1], 88]);
});

test("calls that wait behind a timeout share it, and other accounts do not wait", async () => {
  const bo = await customer(1);
  const { client, paths } = watched(
    (send, path, { signal }) =>
      path.includes(bo) ? send() : new Promise((_, reject) => (signal!.onabort = reject)),
    { timeoutMs: 3000, retryForMs: 0 },
  );
  const stuck = many(3, () => assert.rejects(client.charge("ada", { amount: 1 }), Unavailable));
  assert.equal((await client.charge(bo, { amount: 1 })).charged, 1);
  await Promise.all(stuck);
  assert.equal(paths.length, 2);
});
