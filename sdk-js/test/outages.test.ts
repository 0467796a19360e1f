import assert from "node:assert/strict";
import { test } from "node:test";

import OpenAI from "openai";
import { errorBehind, Unavailable } from "tokentill-client";

import {
  type Behaviour,
  type Body,
  type Caller,
  CALLERS,
  delayed,
  hang,
  KEY,
  refusal,
  standIn,
  viaFetch,
} from "./stand-in.js";

const refused = Object.assign(new Error("refused"), { code: "ECONNREFUSED" });
const OUTAGES: Record<string, Behaviour> = {
  hangs: hang,
  "refuses connections": () => Promise.reject(new TypeError("fetch failed", { cause: refused })),
  "has a gateway that times out": () => delayed(9000, new Response("", { status: 504 })),
};
const up = () => undefined;
const call: Caller = CALLERS.openai;
const busy = () => refusal(503, "busy");

for (const [name, call] of Object.entries<Caller>(CALLERS)) {
  for (const [how, outage] of Object.entries(OUTAGES)) {
    test(`${name}: when the service ${how}, one call takes under 15 s and the next under 1`, async (t) => {
      const world = standIn(t);
      world.service = outage;
      for (const most of [15_000, 1000, 1000]) {
        const { ms, error } = await world.timed(call(world));
        assert(ms < most, `${ms} ms`);
        assert(errorBehind(error) instanceof Unavailable);
        assert.match((error as Error).message, /Tokentill/);
        await world.pass(most === 1000 ? 5000 : 0);
      }
      assert.deepEqual(world.sent, []);
      world.service = up;
      await world.pass(250);
      assert.deepEqual(await world.timed(call(world)), { ms: 0, error: undefined });
      assert.equal(world.billed.length, 1);
    });
  }

  test(`${name}: with failOpen only the first call waits, and each is billed once`, async (t) => {
    const world = standIn(t);
    world.service = hang;
    const options = { failOpen: true, member: "bo" };
    const first = await world.timed(call(world, options));
    assert(!first.error && first.ms <= 3050);
    for (let n = 0; n < 2; n++) {
      const later = await world.timed(call(world, options));
      assert(!later.error && later.ms <= 50); // one step of the clock
    }
    assert.deepEqual([world.till.backlog, world.logged.length], [3, 3]);
    assert(
      world.logged.every((line) => /POST \/v1\/accounts\/ada\/usage .*"member":"bo"/.test(line)),
    );
    world.service = up;
    await world.pass(6000);
    assert.deepEqual(
      world.billed.map(({ model, member, usage }) => [model, member, usage]),
      Array(3).fill(["gpt-5", "bo", { prompt_tokens: 800, completion_tokens: 40 }]),
    );
    assert.equal(world.till.backlog, 0);
  });

  test(`${name}: a finished answer is kept back 3 s, and its bill is then in the log`, async (t) => {
    const world = standIn(t);
    world.service = (route) => (route === "settle" ? hang() : undefined);
    assert.deepEqual(await world.timed(call(world)), { ms: 3000, error: undefined });
    const [, sent] = world.asked.at(-1)!;
    const [, path, json] = /POST (\S+) (.*)$/.exec(world.logged[0]!)!;
    assert.equal(path, `/v1/accounts/ada/holds/${sent.request_id as string}/settle`);
    assert.deepEqual(JSON.parse(json!), sent);
    await world.pass(30_000);
    assert.equal(world.logged.length, 1);
    assert.doesNotMatch(world.logged[0]!, new RegExp(`${KEY}|Hello`));
  });
}

test("a bill is logged at its first failure, by hand too", async (t) => {
  const world = standIn(t);
  const hold = await world.till.hold("ada", { amount: 9 });
  world.service = OUTAGES["refuses connections"]!;
  hold.settle({ amount: 7 }).catch(up);
  world.till.recordUsage("bo", [{ amount: 8 }]).catch(up);
  await world.pass(0);
  assert.deepEqual(
    world.logged.map((line) => /"amount":(\d)/.exec(line)?.[1]),
    ["7", "8"],
  );
});

test("a library's short timeout and its retries do not stretch the 15 s", async (t) => {
  const world = standIn(t);
  world.service = hang;
  const openai = new OpenAI({ ...viaFetch(world), timeout: 8000, maxRetries: 5 });
  const { ms, error } = await world.timed(openai.responses.create({ model: "gpt-5", input: "" }));
  assert(ms < 15_000 && errorBehind(error) instanceof Unavailable, `${ms} ms`);
});

test("calls that are made by hand fail as soon, and send nothing during the outage", async (t) => {
  const world = standIn(t);
  world.service = hang;
  assert((await world.timed(world.till.balance("ada"))).ms < 15_000);
  const { ms, error } = await world.timed(world.till.charge("ada", { amount: 1 }));
  assert(ms < 1000 && error instanceof Unavailable);
  assert(!world.asked.some(([route]) => route === "charges"));
});

test("a service that comes back slow is noticed", async (t) => {
  const world = standIn(t);
  world.service = hang;
  await world.timed(call(world));
  world.service = () => delayed(5000, Response.json({}));
  await world.pass(11_000);
  assert.deepEqual(await world.timed(world.till.balance("ada")), { ms: 5000, error: undefined });
});

test("a busy account is retried for 10 s after its first 503, and is no outage", async (t) => {
  const world = standIn(t, { groupCalls: false });
  world.service = busy;
  const { ms, error } = await world.timed(call(world));
  assert(ms >= 10_000 && ms < 10_100 && errorBehind(error)?.code === "busy");
  let tries = 0;
  world.service = (route) =>
    route === "holds" && ++tries < 2 ? delayed(10_000, busy()) : undefined;
  assert.equal((await world.timed(call(world))).error, undefined);
  assert(!world.asked.some(([route]) => route === "quote"));
});

test("a call that queues behind a busy account's slow answer does not time out", async (t) => {
  const world = standIn(t);
  world.service = () => delayed(9000, Response.json({}));
  const both = Promise.all([1, 2].map((amount) => world.till.charge("ada", { amount })));
  assert.deepEqual(await world.timed(both), { ms: 18_000, error: undefined });
});

test("a hold whose answer was lost is released, or with failOpen settled", async (t) => {
  const world = standIn(t);
  for (const failOpen of [false, true]) {
    world.service = (route, body) => (
      route === "holds" && world.holds.add(body.request_id),
      hang()
    );
    await world.timed(call(world, { failOpen }));
    assert.equal(world.holds.size, 1);
    world.service = up;
    await world.pass(250);
    await world.timed(world.till.flush());
    assert.deepEqual([world.holds.size, world.billed.length], [0, Number(failOpen)]);
  }
  assert(!world.asked.some(([route]) => route === "usage"));
});

test("failOpen lets no refusal through, and closes when the backlog is full", async (t) => {
  const world = standIn(t, { maxBacklog: 2 });
  const errors = async (count: number) => {
    const calls = Array.from({ length: count }, () => world.timed(call(world, { failOpen: true })));
    return (await Promise.all(calls)).map(({ error }) => errorBehind(error)?.status);
  };
  world.service = () => refusal(402, "insufficient_credits");
  assert.deepEqual(await errors(1), [402]);
  world.service = hang;
  assert.deepEqual([await errors(1), await errors(2)], [[undefined], [undefined, 0]]);
  assert.equal(world.sent.length, 2);
});

test("a reader who stops at a stream's last event finds it billed", async (t) => {
  const world = standIn(t);
  const response = { id: "r", model: "gpt-5", usage: { input_tokens: 8, output_tokens: 4 } };
  const event = `data: ${JSON.stringify({ type: "response.completed", response })}\n\n`;
  const start = (out: ReadableStreamDefaultController) =>
    out.enqueue(new TextEncoder().encode(event));
  world.provider = () => new Response(new ReadableStream({ start }));
  world.service = (route) =>
    route === "settle" ? delayed(500, Response.json({ charged: 7 })) : undefined;
  const charges: Body[] = [];
  const openai = new OpenAI(viaFetch(world, { onCharge: (own) => charges.push(own) }));
  const read = async () => {
    const stream = await openai.responses.create({ model: "gpt-5", input: "", stream: true });
    await stream[Symbol.asyncIterator]().next();
    assert.deepEqual(charges, [{ charged: 7 }]);
  };
  assert.deepEqual(await world.timed(read()), { ms: 500, error: undefined });
});
