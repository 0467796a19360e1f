import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";

import { errorBehind, Forbidden, InsufficientCredits, Tokentill } from "tokentill-client";

import { control, LIBRARIES } from "../fan-out.js";
import { customer, key, thrown, till, url, watched } from "../support.js";

const returnUrl = "http://localhost:3000/chat";

async function admin(method: string, path: string, body: object) {
  const headers = { authorization: `Bearer ${key}`, "content-type": "application/json" };
  const response = await fetch(`${url}/v1/admin/${path}`, {
    method,
    headers,
    body: JSON.stringify(body),
  });
  assert(response.ok);
  return (await response.json()) as { key: string };
}

async function refusalOf(work: Promise<unknown>): Promise<InsufficientCredits> {
  const refusal = errorBehind(await thrown(work));
  assert(refusal instanceof InsufficientCredits);
  return refusal;
}

test("a service key opens an account, and keeps what is left out", async () => {
  const service = new Tokentill({
    url,
    key: (await admin("POST", "keys", { role: "service" })).key,
  });
  const ada = randomUUID();
  await service.openAccount(ada, { email: "ada@example.com" });
  const { plan, email, timezone } = await service.openAccount(ada, { timezone: "Europe/Paris" });
  assert.deepEqual([plan, email, timezone], ["payg", "ada@example.com", "Europe/Paris"]);
});

for (const [name, call] of Object.entries(LIBRARIES)) {
  test(`${name}: a refusal's link sells, and the user goes on`, async () => {
    await control("provider", { output_tokens: 10, delay_seconds: 0 });
    const ada = randomUUID();
    const refusal = await refusalOf(call(ada));
    assert.match(refusal.message, /^Tokentill/);
    await control("pay", { url: await refusal.paymentLink({ returnUrl }) });
    assert.equal(await call(ada), 10);
  });
}

test("a member's refusal gives the member's page, unless the owner's is asked for", async () => {
  const ada = await customer(0);
  await till.setMember(ada, "bo");
  const { keyId } = await till.createKey(ada, { member: "bo" });
  for (const who of [{ member: "bo" }, { keyId }]) {
    const refusal = await refusalOf(till.charge(ada, { amount: 1, ...who }));
    const as = async (asOwner: boolean) => {
      const token = new URLSearchParams(
        new URL(await refusal.paymentLink({ asOwner })).hash.slice(1),
      );
      return new Tokentill({ url, key: [...token.values()][0]! });
    };
    await assert.rejects((await as(false)).setMember(ada, "bo", { daily: 9 }), Forbidden);
    await (await as(true)).setMember(ada, "bo", { daily: 9 });
  }
});

test("an app's key opens checkout for the smallest pack that covers the call", async () => {
  await admin("PUT", "apps/notes", { markup_percent: 0 });
  const ofTheApp = (await admin("POST", "keys", { role: "app", app: "notes" })).key;
  const ada = await customer(0);
  // An app's key comes with a user's JWT. Here only the route that it may not use sees that key.
  const { client } = watched((send, path, init) => {
    const headers = { ...init.headers, authorization: `Bearer ${ofTheApp}` };
    return path.endsWith("sessions") ? fetch(url + path, { ...init, headers }) : send();
  });
  const refusal = await refusalOf(client.charge(ada, { amount: 5_000_000 }));
  await control("pay", { url: await refusal.paymentLink({ returnUrl }) });
  assert.equal((await till.balance(ada)).currentBalance, 8_500_000);
});
