import assert from "node:assert/strict";
import { test } from "node:test";

import * as tokentill from "tokentill-client";

import { bill, customer, key, thrown, till, url, watched } from "./support.js";

const { InsufficientCredits, InvalidRequest, Tokentill, Unavailable } = tokentill;

test("a charge is gated, replayed and refunded", async () => {
  const ada = await customer(10);
  const first = await till.charge(ada, { amount: 7, requestId: "a" });
  const again = await till.charge(ada, { amount: 7, requestId: "a" });
  assert.deepEqual([first.currentBalance, first.replayed, again.replayed], [3, false, true]);
  const error = await thrown(till.charge(ada, { amount: 5 }));
  assert(error instanceof InsufficientCredits && error instanceof tokentill.Refused);
  assert.deepEqual([error.status, error.available, error.requiredCost], [402, 3, 5]);
  assert(error.refillUrl === "/billing" && error.requestId && error.correlationId);
  assert.equal((await till.refund(ada, "a", { responseStatus: 500 })).currentBalance, 10);
});

test("each kind of refusal has its class", async () => {
  const ada = await customer(100, { limits: { daily: 5 } });
  const slow = await customer(100, { requestsPerMinute: 1 });
  await till.charge(ada, { amount: 1, requestId: "a" });
  const hold = await till.hold(ada, { amount: 1 });
  await hold.release();
  const customers = new Tokentill({ url, key: (await till.createKey(ada)).key });
  const kinds: [() => Promise<unknown>, typeof tokentill.TokentillError][] = [
    [() => till.charge(ada, { amount: 6 }), tokentill.LimitExceeded],
    [() => till.hold(ada, { operation: "premium" }), tokentill.PlanRequired],
    [() => till.charge(ada, { amount: -1 }), InvalidRequest],
    [() => till.charge(ada, { amount: 2, requestId: "a" }), tokentill.Conflict],
    [() => till.hold(ada, { amount: 1, requestId: hold.requestId }), tokentill.Conflict],
    [() => till.balance("nobody at all"), tokentill.NotFound],
    [() => till.verifyKey("wrong"), tokentill.Unauthorized],
    [() => customers.grant(ada, 1), tokentill.Forbidden],
    [
      () => Promise.all([1, 2, 3].map((amount) => till.charge(slow, { amount }))),
      tokentill.RateLimited,
    ],
  ];
  for (const [call, Kind] of kinds) {
    await assert.rejects(call, (error: Error) => error instanceof Kind && error.name === Kind.name);
  }
});

test("names are camelCase, except in usage, in metadata and where they are data", async () => {
  const ada = await customer(undefined, { limits: { daily: 90_000 }, requestsPerMinute: 500 });
  const metadata = { user_name: "x", traceId: { inner_name: 1 } };
  const usage = { promptTokenCount: 800, cachedContentTokenCount: 600, candidatesTokenCount: 40 };
  await till.charge(ada, { model: "gemini-2.5-pro", usage, metadata });
  const [entry] = (await till.transactions(ada, { limit: 1 })).transactions;
  assert.deepEqual([entry?.cost, entry?.metadata], [4600, { ...entry?.metadata, ...metadata }]);
  assert.equal(entry?.counts?.cache_read_tokens, 600);
  const { limits, overrides } = await till.balance(ada);
  assert(limits.daily?.resetsAt && overrides.requestsPerMinute === 500);
});

test("any id reaches its own account and hold", async () => {
  for (const id of ["a/b", "a%2Fb", "..", "a b+c", "?#\\", "né😀", "holds"]) {
    await till.grant(id, 10);
    await (await till.hold(id, { amount: 5, requestId: id })).settle({ amount: 3 });
    await till.setMember(id, id, { daily: 1 });
    const { account, currentBalance } = await till.balance(id);
    assert.deepEqual([account, currentBalance, (await till.member(id, id)).member], [id, 7, id]);
  }
});

test("what JavaScript would turn into a wrong request is not sent", async () => {
  const { client, paths } = watched();
  const wrong = [
    () => client.charge(undefined as never, { amount: 1 }),
    () => client.charge("", { amount: 1 }),
    () => client.settle("ada", "a", { amount: NaN }),
    () => client.settle("ada", "a", { usage: { input_tokens: Infinity } }),
    () => client.settle("ada", "a", { usage: Promise.resolve({ input_tokens: 1 }) }),
    () => client.settle("ada", "a", { usage: { choices: [{ text: "private" }] } }),
    () => client.settle("ada", "a", { usage: new Response("{}") }),
  ];
  for (const call of wrong) await assert.rejects(call, InvalidRequest);
  assert.deepEqual(paths, []);
  assert.throws(() => new Tokentill({ url: "example.com", key }), /url must/);
  assert.throws(() => new Tokentill({ url, key: undefined as never }), /key must/);
});

test("lost replies are sent again, and count once", async () => {
  const ada = await customer(100);
  let sent = 0;
  const { client } = watched(async (send) => {
    const response = await send();
    if (++sent % 3 === 1) throw new TypeError("fetch failed");
    return sent % 3 === 2 ? new Response("Bad gateway", { status: 502 }) : response;
  });
  for (let n = 0; n < 3; n++) await client.charge(ada, { amount: 1 });
  await Promise.all(Array.from({ length: 20 }, () => client.charge(ada, { amount: 2 })));
  assert.equal((await till.balance(ada)).currentBalance, 57);
});

test("with no answer it fails closed, and a key is asked for only once", async () => {
  const { client, paths } = watched(() => Promise.reject(new TypeError("down")), {
    retryForMs: 90,
  });
  const error = await thrown(client.charge("ada", { amount: 1, requestId: "a" }));
  assert(error instanceof Unavailable && error.requestId === "a" && paths.length > 1);
  paths.length = 0;
  await assert.rejects(client.createKey("ada"), Unavailable);
  assert.equal(paths.length, 1);
});

test("a 402 waits for a pending recharge, if asked to", async () => {
  const ada = await customer(0);
  const { client } = watched(async (send) => {
    const response = await send();
    if (response.status !== 402) return response;
    await till.grant(ada, 5);
    const body = { ...((await response.json()) as object), recharge_pending: true };
    return Response.json(body, { status: 402 });
  });
  await assert.rejects(client.charge(ada, { amount: 5 }), InsufficientCredits);
  assert.equal((await client.charge(ada, { amount: 9, waitForRechargeMs: 30_000 })).charged, 9);
});

test("usage is recorded in calls that fit, and a failure hands back the rest", async () => {
  const ada = await customer(1000);
  const { client, paths } = watched(
    (send) => (paths.length === 2 ? Promise.reject(new TypeError("down")) : send()),
    { retryForMs: 0 },
  );
  const error = await thrown(client.recordUsage(ada, Array<object>(203).fill({ amount: 1 })));
  assert(error instanceof Unavailable);
  const rest = [
    ...(error.details.events as object[]),
    { model: "none", usage: { input_tokens: 1, output_tokens: 1 } },
  ];
  const results = await client.recordUsage(ada, rest);
  assert.deepEqual(
    results.map((result) => "error" in result),
    [false, false, false, true],
  );
  assert.equal((await till.balance(ada)).currentBalance, 797);
});

test("selling, reading, members and keys", async () => {
  const ada = await customer(100);
  const { url, sessionId } = await till.checkout(ada, { packageId: "pack_20" });
  assert(url?.includes(sessionId!));
  assert.equal((await till.packages(ada))[0]?.priceCents, 2000);
  assert.match((await till.session(ada, { ttlSeconds: 60 })).url, /billing/);
  await assert.rejects(
    till.setAutoRecharge(ada, { monthlyCapCents: 4000 }),
    tokentill.PlanRequired,
  );
  assert.equal((await till.setAlerts(ada, { thresholdPercent: 50 })).thresholdPercent, 50);
  assert.equal((await till.reward(ada, "email_verified")).granted, 3);
  assert.equal((await till.grant(ada, 4, { expiresAt: new Date("2099-01-01") })).granted, 4);
  assert.equal((await till.billingHistory(ada)).history.length, 2);
  assert.deepEqual((await till.payments(ada, { cursor: null })).nextCursor, null);
  assert.equal((await till.preview(ada, "paid")).plan, "paid");
  await assert.rejects(till.startTrial(ada, "paid"), /has no trial/);
  await assert.rejects(till.redeem(ada, "NONE"), /no such code/);
  assert((await till.billingPortal(ada)).url);

  assert.equal((await till.quote({ model: "gpt-5", inputTokens: 1, maxOutputTokens: 1 })).cost, 60);
  assert((await till.check(ada)).allowed);
  assert.equal((await till.pricing()).plans.length, (await till.plans()).plans.length);
  const hold = await till.hold(ada, { amount: 2, member: "bo" });
  assert.equal((await till.holds(ada))[0]?.requestId, hold.requestId);
  await till.settle(ada, hold.requestId, { lines: [{ amount: 1 }, { amount: 2 }] });
  assert.deepEqual(await bill(ada), [1, 2]);
  assert.equal((await till.usage(ada, { days: 1 })).byMember[0]?.member, "bo");
  const [entry] = (await till.transactions(ada, { requestId: hold.requestId })).transactions;
  assert.equal((await till.setNote(ada, entry!.id, "why")).note, "why");

  assert.deepEqual((await till.setMemberDefaults(ada, { total: 9 })).defaults, { total: 9 });
  assert.equal((await till.members(ada)).members[0]?.limits.total?.used, 3);
  await till.removeMember(ada, "bo");
  const made = await till.createKey(ada, { label: "a", monthlyLimit: 5 });
  assert.equal((await till.changeKey(ada, made.keyId, { monthlyLimit: null })).monthlyLimit, null);
  assert.equal((await till.verifyKey(made.key)).account, ada);
  await till.revokeKey(ada, made.keyId);
  assert.deepEqual([await till.keys(ada), (await till.members(ada)).members], [[], []]);
});
