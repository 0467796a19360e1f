import assert from "node:assert/strict";
import { test } from "node:test";

import OpenAI from "openai";
import { errorBehind, InsufficientCredits } from "tokentill-client";

import { control, LIBRARIES, mock, times } from "../fan-out.js";
import { gate } from "../scripted.js";
import { customer, till } from "../support.js";

for (const [name, call] of Object.entries(LIBRARIES)) {
  for (const partial of [undefined, true]) {
    test(`${name}: eight uncapped calls on $0.25 end at about $0, with partial ${partial}`, async () => {
      await control("provider", { output_tokens: 30_000, delay_seconds: 0.1 });
      const ada = await customer(250_000);
      const outcomes = await Promise.allSettled(times(8, () => call(ada, { partial })));
      const refused = outcomes.filter((outcome) => outcome.status === "rejected");
      assert(refused.every(({ reason }) => errorBehind(reason) instanceof InsufficientCredits));
      const { currentBalance, held } = await till.balance(ada);
      assert(Math.abs(currentBalance) < 200 && !held, `${currentBalance} left`);
    });
  }
}

test("a healthy balance runs many calls at once, and cuts none short", async () => {
  await control("provider", { output_tokens: 30_000, delay_seconds: 0 });
  const [ada, together] = [await customer(10_000_000), gate()];
  let begun = 0;
  const onceAllHaveBegun: typeof fetch = (...request) => {
    if (++begun === 16) together.open();
    return together.opened.then(() => fetch(...request));
  };
  const openai = new OpenAI({
    ...mock,
    fetch: till.meteredFetch(ada, { fetch: onceAllHaveBegun }),
  });
  const answers = await Promise.all(
    times(16, () => openai.responses.create({ model: "gpt-5", input: "Hi" })),
  );
  assert.deepEqual(
    answers.map(({ usage }) => usage?.output_tokens),
    Array(16).fill(30_000),
  );
});
