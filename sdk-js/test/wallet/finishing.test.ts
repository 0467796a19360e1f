import assert from "node:assert/strict";
import { test } from "node:test";

import { createOpenAI } from "@ai-sdk/openai";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import * as openai6 from "ai6-openai";
import { metering } from "tokentill-client/ai";

import { answer, gate, payer, responseOf, scripted, settings } from "../scripted.js";
import { all, bill, customer, debits, estimate, thrown, till, until } from "../support.js";

const FINISH = { finishStreams: true };
const ask = { model: "gpt-5", input: "Hi", stream: true } as const;
const { events } = responseOf([{ type: "reasoning", id: "r", summary: [] }], [1000, 20_000]);

/** The model thinks after so many events, until the function that this returns is called. */
function thinksAfter(count: number, rest: (object | null)[] = events.slice(count)) {
  const { open, opened } = gate();
  answer({ events: [...events.slice(0, count), opened, ...rest] });
  return open;
}

for (const how of ["break", "abort"]) {
  test(`after ${how}, the stream is read to its end, and flush waits for its bill`, async () => {
    const [{ account, openai }, leaving, goOn] = [
      await payer(FINISH),
      new AbortController(),
      thinksAfter(1),
    ];
    for await (const event of await openai.responses.create(ask, { signal: leaving.signal })) {
      assert.equal(event.type, "response.created");
      if (how === "break") break;
      leaving.abort();
    }
    setTimeout(goOn, 100);
    assert(await till.flush());
    assert.deepEqual([await bill(account), scripted.left], [[201_250], 0]);
  });
}

test("a caller who leaves before the provider has answered is let go, and billed in full", async () => {
  const [{ account, openai }, leaving, goOn] = [
    await payer(FINISH),
    new AbortController(),
    thinksAfter(0),
  ];
  const error = thrown(openai.responses.create(ask, { signal: leaving.signal }));
  await until(() => scripted.requests > 0);
  leaving.abort();
  await error;
  goOn();
  await till.flush();
  assert.deepEqual(await bill(account), [201_250]);
});

for (const count of [0, 2]) {
  test(`the AI SDK's stream is finished after an abort, ${count} events in`, async () => {
    const middleware = metering(till, await customer(), {
      ...FINISH,
      onCharge: (own) => costs.push(own.charged),
    });
    const costs: number[] = [];
    const model6 = ai6.wrapLanguageModel({
      model: openai6.createOpenAI(settings)("gpt-5"),
      middleware,
    });
    const model7 = ai7.wrapLanguageModel({ model: createOpenAI(settings)("gpt-5"), middleware });
    for (const open of [
      (abortSignal: AbortSignal) => ai6.streamText({ model: model6, prompt: "Hi", abortSignal }),
      (abortSignal: AbortSignal) => ai7.streamText({ model: model7, prompt: "Hi", abortSignal }),
    ]) {
      const [leaving, goOn] = [new AbortController(), thinksAfter(count)];
      const parts: AsyncIterable<{ type: string }> = open(leaving.signal).fullStream;
      if (!count) void until(() => scripted.requests > 0).then(() => leaving.abort());
      for await (const part of parts) if (part.type === "reasoning-start") leaving.abort();
      goOn();
      await till.flush();
    }
    assert.deepEqual(costs, [201_250, 201_250]);
  });

  test(`a stream that does not end in time, ${count} events in, is closed and estimated`, async () => {
    const { account, openai } = await payer({ ...FINISH, finishWithinMs: 50 });
    const leaving = new AbortController();
    thinksAfter(count);
    const opening = openai.responses.create(ask, { signal: leaving.signal });
    await (count ? opening : until(() => scripted.requests > 0));
    leaving.abort();
    await opening.catch(() => undefined);
    await till.flush();
    assert.equal((await estimate(account)).output, 0);
    await until(() => scripted.left === 1);
  });
}

test("without the option, the estimate comes with a warning", async () => {
  const { account, openai, warnings } = await payer();
  thinksAfter(1);
  (await openai.responses.create(ask)).controller.abort();
  await till.flush();
  assert.deepEqual([(await estimate(account)).output, warnings()], [0, ["rough_estimate"]]);
});

test("a stream that is read, breaks, fails or times out is billed as without the option", async () => {
  const { account, openai } = await payer({ ...FINISH, timeoutMs: 1500 });
  answer({ events });
  assert.equal((await all(await openai.responses.create(ask))).length, events.length);
  const breakIt = thinksAfter(1, [null]);
  (await openai.responses.create(ask)).controller.abort();
  breakIt();
  answer({ status: 500, json: { error: {} } });
  await thrown(openai.responses.create(ask));
  thinksAfter(0);
  await thrown(openai.withOptions({ timeout: 1500 }).responses.create(ask));
  await till.flush();
  assert.deepEqual(
    (await debits(account)).map((entry) => entry.cost),
    [201_250],
  );
});
