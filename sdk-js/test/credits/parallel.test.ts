import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { test } from "node:test";

import { control, LIBRARIES, times } from "../fan-out.js";
import { till } from "../support.js";

for (const [name, call] of Object.entries(LIBRARIES)) {
  test(`${name}: twelve parallel calls that each hold 16 all succeed on 100 credits`, async () => {
    await control("provider", { output_tokens: 770, delay_seconds: 0.2 });
    const ada = randomUUID();
    await till.charge(ada, { amount: (await till.openAccount(ada)).available - 100 });
    await till.putAccount(ada, { costFactor: 3 });
    assert.deepEqual(await Promise.all(times(12, () => call(ada))), Array(12).fill(770));
    const { currentBalance, held } = await till.balance(ada);
    assert(currentBalance >= 63 && currentBalance <= 64 && !held, `${currentBalance} left`);
  });
}
