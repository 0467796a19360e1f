// Against scripted answers, since the sandbox that these tests share sells no seats.

import assert from "node:assert/strict";
import { test } from "node:test";

import { errorBehind, NoFreeSeat, PlanRequired, Tokentill } from "tokentill-client";

import { thrown } from "./support.js";

function answering(reply: (path: string) => Response) {
  const sent: [string, unknown][] = [];
  const fetch: typeof globalThis.fetch = (input, init) => {
    const path = new URL(input as string).pathname.replace("/v1/accounts/ada", "");
    sent.push([path, init?.body ? JSON.parse(init.body as string) : undefined]);
    return Promise.resolve(reply(path));
  };
  return { till: new Tokentill({ url: "http://127.0.0.1", key: "mock", fetch }), sent };
}

test("the names of extras go and come as they are", async () => {
  const extras = { more_credits: 2, bulkPack: 1, usage: 3 };
  const answer = { extras, subscription: { extras, next_extras: extras } };
  const { till, sent } = answering(() => Response.json(answer));
  assert.deepEqual((await till.preview("ada", { seats: 3, extras })).extras, extras);
  await till.checkout("ada", { extras });
  await till.preview("ada", "team");
  await till.cancel("ada", { now: true });
  await till.receipt("ada", "in_1");
  assert.deepEqual(sent, [
    ["/checkout/preview", { seats: 3, extras }],
    ["/checkout", { extras }],
    ["/checkout/preview", { plan: "team" }],
    ["/cancel", { now: true }],
    ["/payments/in_1/receipt", undefined],
  ]);
  assert.deepEqual((await till.balance("ada")).subscription, { extras, nextExtras: extras });
});

test("no free seat is a refusal that failOpen does not let through", async () => {
  const full = { error: { code: "no_free_seat", message: "It is full." }, seats: 2 };
  const { till } = answering((path) =>
    path === "/sessions" ? Response.json({ url: "link" }) : Response.json(full, { status: 403 }),
  );
  const fetch = () => assert.fail("the provider was called");
  const metered = till.meteredFetch("ada", { member: "bo", failOpen: true, fetch });
  const body = JSON.stringify({ model: "gpt-5", messages: [] });
  const response = await metered("http://127.0.0.1/v1/chat/completions", { method: "POST", body });
  const { error } = (await response.json()) as { error: object };
  assert(errorBehind({ error, status: response.status }) instanceof NoFreeSeat);
  const refusal = await thrown(till.charge("ada", { amount: 1, member: "bo" }));
  assert(refusal instanceof NoFreeSeat && refusal instanceof PlanRequired);
  assert.deepEqual([refusal.seats, await refusal.paymentLink()], [2, "link"]);
});
