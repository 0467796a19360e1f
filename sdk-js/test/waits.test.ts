import assert from "node:assert/strict";
import { test } from "node:test";

import OpenAI from "openai";
import { errorBehind, Refused } from "tokentill-client";

import {
  type Body,
  type Caller,
  CALLERS,
  refusal,
  standIn,
  viaFetch,
  type World,
} from "./stand-in.js";

const call: Caller = CALLERS.openai;
const REFUSALS = {
  holds: () => refusal(402, "insufficient_credits", { waiting_for: "holds" }),
  limit: () => refusal(429, "limit_exceeded", { waiting_for: "holds" }),
  recharge: () => refusal(402, "insufficient_credits", { waiting_for: "recharge" }),
  "an older server's recharge": () =>
    refusal(402, "insufficient_credits", { recharge_pending: true }),
};
const holdsOf = (world: World) =>
  world.asked.filter(([r]) => r === "holds").map(([, body]) => body);
const capsOf = (world: World) => world.sent.map((body) => body.max_completion_tokens);

/** Every hold is answered with these fields. */
function holdWith(world: World, answer: (body: Body) => Body): void {
  world.service = (route, body) =>
    route === "holds" ? (world.holds.add(body.request_id), Response.json(answer(body))) : undefined;
}

for (const [name, call] of Object.entries<Caller>(CALLERS)) {
  test(`${name}: a refusal that will pass is waited for, 60 s at most in all`, async (t) => {
    const world = standIn(t);
    for (const refuse of Object.values(REFUSALS)) {
      const until = Date.now() + 5000;
      world.service = () => (Date.now() < until ? refuse() : undefined);
      const { ms, error } = await world.timed(call(world));
      assert(!error && ms >= 5000 && ms < 8100, `${ms} ms`);
    }
    world.service = REFUSALS.limit;
    const { ms, error } = await world.timed(call(world));
    assert(ms === 60_000 && errorBehind(error) instanceof Refused, `${ms} ms`);
  });

  test(`${name}: the hold's cap is sent, unless the request has a lower one`, async (t) => {
    const world = standIn(t);
    holdWith(world, () => ({ max_output_tokens: 500 }));
    for (const cap of [undefined, 900, 100]) await call(world, {}, cap);
    assert.deepEqual(capsOf(world), [500, 500, 100]);
  });

  test(`${name}: a cap that is too large for the model is left out, under the same hold`, async (t) => {
    const world = standIn(t);
    let [covered, objection] = [32_000, "This model's maximum context length is 128000 tokens."];
    holdWith(world, () => ({ max_output_tokens: covered }));
    world.provider = (_, body) =>
      Number(body.max_completion_tokens) > 16_384
        ? refusal(400, "invalid_value", {}, objection)
        : undefined;
    await call(world); // which says nothing of the next prompt
    objection = "max_tokens is too large: 32000.";
    await call(world);
    await call(world);
    await assert.rejects(async () => call(world, {}, 20_000), /too large/);
    covered = 2000;
    await call(world);
    assert.deepEqual(capsOf(world), [
      32_000,
      undefined,
      32_000,
      undefined,
      undefined,
      20_000,
      2000,
    ]);
    assert.deepEqual([holdsOf(world).length, world.billed.length], [5, 4]);
  });
}

test("a small cap, or one that is refused for another reason, is never left out", async (t) => {
  const world = standIn(t);
  for (const [cap, objection] of [
    [1023, "Too few tokens."],
    [32_000, "Bad tool."],
  ] as const) {
    holdWith(world, () => ({ max_output_tokens: cap }));
    world.provider = () => refusal(400, "invalid_value", {}, objection);
    await assert.rejects(async () => call(world), new RegExp(objection));
  }
  assert.deepEqual([capsOf(world), world.holds.size], [[1023, 32_000], 0]);
});

test("the options bound the waits, and a call by hand waits only if told to", async (t) => {
  const world = standIn(t, { waitForRechargeMs: 2000 });
  const waited = async (work: PromiseLike<unknown>) => (await world.timed(work)).ms;
  world.service = REFUSALS.holds;
  assert.equal(await waited(call(world, { waitForFundsMs: 0 })), 0);
  assert.equal(await waited(call(world, { waitForFundsMs: 1000, waitForRechargeMs: 0 })), 1000);
  assert.equal(await waited(world.till.hold("ada", { amount: 1 })), 0);
  assert.equal(await waited(world.till.charge("ada", { amount: 1, waitForFundsMs: 500 })), 500);
  world.service = REFUSALS.recharge;
  assert.equal(await waited(call(world)), 2000);
  assert.equal(await waited(call(world, { waitForRechargeMs: 0 })), 0);
  assert.equal(await waited(call(world, { waitForFundsMs: 0 })), 0);
  world.service = () => refusal(402, "insufficient_credits");
  assert.equal(await waited(call(world)), 0);
});

test("a waiting call goes on the moment that a hold of its account ends", async (t) => {
  const world = standIn(t);
  const hold = await world.till.hold("ada", { amount: 1 });
  world.service = (route) => (route === "holds" && world.holds.size ? REFUSALS.holds() : undefined);
  const waiting = Promise.resolve(call(world));
  await world.pass(20_000);
  await hold.release();
  assert.deepEqual(await world.timed(waiting), { ms: 0, error: undefined });
});

test("an abort ends the wait", async (t) => {
  const [world, leaving] = [standIn(t), new AbortController()];
  world.service = REFUSALS.holds;
  const asking = new OpenAI(viaFetch(world)).responses.create(
    { model: "gpt-5" },
    { signal: leaving.signal },
  );
  const aborted = assert.rejects(asking, /aborted/);
  await world.pass(1000);
  leaving.abort();
  await aborted;
  const asked = world.asked.length;
  await world.pass(5000);
  assert.equal(world.asked.length, asked);
});

test("a hold leaves to the catalog what the caller has not said", async (t) => {
  const world = standIn(t);
  holdWith(world, () => ({ max_output_tokens: 1000 }));
  await new OpenAI(viaFetch(world)).chat.completions.create({ model: "gpt-5", messages: [], n: 3 });
  await call(world, { partial: true });
  await call(world, { partial: false, defaultMaxOutputTokens: 50 });
  assert.deepEqual(
    holdsOf(world).map((b) => [b.max_output_tokens, b.uncapped, b.choices, b.partial, b.can_wait]),
    [
      [3 * 4096, true, 3, undefined, undefined],
      [4096, true, undefined, true, true],
      [50, undefined, undefined, false, undefined],
    ],
  );
  assert.equal(capsOf(world)[0], 333);
});

test("a request that cannot be given a cap never runs on a partial hold", async (t) => {
  const world = standIn(t);
  const cut = { partial: true, max_output_tokens: 500 };
  holdWith(world, (body) => (body.partial === false ? {} : cut));
  const signed = { method: "POST", headers: { authorization: "AWS4-HMAC-SHA256" } };
  const fetch = world.till.meteredFetch("ada", { fetch: () => Promise.resolve(Response.json({})) });
  await fetch("http://provider.invalid/chat/completions", { ...signed, body: '{"model":"gpt-5"}' });
  assert.deepEqual(
    world.asked.map(([route]) => route),
    ["holds", "release", "holds", "settle"],
  );
});

test("an older server is asked again without what it does not know, until it is upgraded", async (t) => {
  const world = standIn(t);
  const unknown = ["uncapped", "can_wait", "partial", "service_tier", "member", "return_url"];
  world.service = (_, body) => {
    const [line = {}] = (body.lines ?? body.events ?? []) as Body[];
    const name = unknown.find((one) => one in body || one in line);
    const field = name && (name in body ? name : `lines.0.${name}`);
    return field
      ? refusal(400, "invalid_request", { field }, `${field}: is not a field of this request`)
      : undefined;
  };
  await call(world, { partial: true });
  const asked = world.asked.length;
  await call(world, { partial: true });
  assert.deepEqual([world.asked.length - asked, world.logged.length], [2, 4]);
  await world.till.recordUsage("ada", [{ usage: { input_tokens: 1 }, serviceTier: "flex" }]);
  assert.deepEqual(
    world.billed.map((bill) => bill.estimated),
    Array(3).fill(undefined),
  );
  await world.till.session("ada", { returnUrl: "http://localhost:3000" });
  await assert.rejects(world.till.session("ada", { member: "bo" }), /not a field/);

  world.service = () => undefined;
  t.mock.timers.tick(300_000);
  await call(world);
  assert.equal(world.billed.at(-1)?.service_tier, "flex");
});
