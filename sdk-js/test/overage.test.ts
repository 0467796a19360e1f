// Against scripted answers, since the sandbox that these tests share sells no overage.

import assert from "node:assert/strict";
import { test } from "node:test";

import { InsufficientCredits, Tokentill } from "tokentill-client";

import { thrown } from "./support.js";

const overage = { enabled: true, limit_cents: 500, price_per_1k: "15", paused_reason: null };
const typed = { enabled: true, limitCents: 500, pricePer1k: "15", pausedReason: null };

function answering(reply: () => Response) {
  const sent: unknown[] = [];
  const fetch: typeof globalThis.fetch = (input, init) => {
    const path = new URL(input as string).pathname.replace("/v1/accounts/ada", "");
    sent.push([init?.method, path, JSON.parse(init?.body as string)]);
    return Promise.resolve(reply());
  };
  return { till: new Tokentill({ url: "http://127.0.0.1", key: "mock", fetch }), sent };
}

test("overage is set, and a grant says what was paid", async () => {
  const { till, sent } = answering(() => Response.json(overage));
  assert.deepEqual(
    { ...(await till.setOverage("ada", { enabled: true, limitCents: 500 })) },
    typed,
  );
  await till.grant("ada", 100, { paidCents: 90, requestId: "deal" });
  assert.deepEqual(sent, [
    ["PATCH", "/overage", { enabled: true, limit_cents: 500 }],
    ["POST", "/grants", { amount: 100, paid_cents: 90, request_id: "deal" }],
  ]);
});

test("a refusal says how overage stands", async () => {
  const body = { error: { code: "insufficient_credits", message: "No room." }, overage };
  const { till } = answering(() => Response.json(body, { status: 402 }));
  const refusal = await thrown(till.charge("ada", { amount: 1 }));
  assert(refusal instanceof InsufficientCredits);
  assert.deepEqual(refusal.overage, typed);
});
