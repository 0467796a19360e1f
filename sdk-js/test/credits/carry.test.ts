import assert from "node:assert/strict";
import { test } from "node:test";

import { createAnthropic } from "@ai-sdk/anthropic";
import { generateText, wrapLanguageModel } from "ai";
import { errorBehind, PlanRequired } from "tokentill-client";
import { metering } from "tokentill-client/ai";

import { answer, payer, scripted, settings } from "../scripted.js";
import { customer, debits, thrown, till } from "../support.js";

const usage = { prompt_tokens: 500, completion_tokens: 200 };
const EXACT = "0.02535"; // 0.0195 cents, and 30% more
const messages = [{ role: "user" as const, content: "Hi" }];

test("twenty chats that are worth half a credit together cost one", async () => {
  const { account, openai, charges } = await payer({}, 0);
  answer({ json: { model: "gpt-4o-mini", choices: [], usage } });
  for (let n = 0; n < 20; n++)
    await openai.chat.completions.create({ model: "gpt-4o-mini", messages });
  assert.deepEqual(
    charges.map((own) => [own.charged, own.exactCost]),
    [[1, EXACT], ...Array<unknown>(19).fill([0, EXACT])],
  );
  assert.deepEqual(
    (await debits(account)).map((entry) => entry.exactCost),
    Array(20).fill(EXACT),
  );
  assert.equal((await till.balance(account)).currentBalance, 199);
});

test("the exact cost comes with a charge, a record and a settle, alone or in a group", async () => {
  const [ada, work] = [await customer(0), { model: "gpt-4o-mini", usage }];
  const hold = await till.hold(ada, work);
  for (let n = 0; n < 3; n++) hold.add(work);
  const answers = await Promise.all([
    till.charge(ada, work),
    till.charge(ada, work),
    till.recordUsage(ada, [work]),
    hold.settle(),
  ]);
  assert.deepEqual(
    answers.flat().map((own) => "exactCost" in own && own.exactCost),
    [EXACT, EXACT, EXACT, "0.07605"],
  );
  assert.equal((await till.balance(ada)).currentBalance, 199);
});

test("a model that needs a feature throws PlanRequired, and is not called", async () => {
  const { account, anthropic } = await payer({ partial: true });
  const [name, middleware] = ["claude-opus-4-8", metering(till, account)];
  const model = wrapLanguageModel({ model: createAnthropic(settings)(name), middleware });
  const ask = () => anthropic.messages.create({ model: name, max_tokens: 99, messages });
  answer({ json: { model: name, content: [], usage: { input_tokens: 9, output_tokens: 9 } } });
  for (const call of [
    ask,
    () => generateText({ model, prompt: "Hi" }),
    () => middleware.reserve({ model }),
  ]) {
    const refusal = errorBehind(await thrown(call()));
    assert(refusal instanceof PlanRequired);
    assert.deepEqual([refusal.status, refusal.feature, refusal.plan], [403, "premium", "free"]);
  }
  assert.equal(scripted.requests, 0);
  await till.putAccount(account, { plan: "pro" });
  await ask();
  assert.equal((await debits(account)).length, 1);
});
