// Sending a metered call's bill, whether or not it had a hold.

import type * as api from "../api.js";
import { Conflict, errorFrom, InvalidRequest, NotFound } from "../errors.js";
import { firstText, items, type Json } from "../plain.js";
import { type Call, spelledOut } from "../requests.js";
import type { Admission } from "./admission.js";
import type { Till } from "./till.js";

// prettier-ignore
const OF_A_HOLD_ALONE = ["inputTokens", "maxOutputTokens", "usage", "ttlSeconds", "partial",
  "canWait", "uncapped", "choices"];

/** `bills` are what was used, and then what stands in if that cannot be priced. */
export async function sendBill(
  till: Till,
  admission: Admission,
  bills: Json[],
  onCharge: (charge: api.Charged) => void,
): Promise<void> {
  const { account, requestId, isHeld } = admission;
  const [best] = bills;
  if (!best) return release(till, admission);
  const request: Call = isHeld
    ? { method: "POST", path: ["accounts", account, "holds", requestId, "settle"], body: best }
    : usageCall(admission, best);
  const send = async () => {
    for (const work of bills) {
      try {
        return (await debit(till, admission, work)).forEach(onCharge);
      } catch (error) {
        if (!(error instanceof InvalidRequest) || work === bills.at(-1)) throw error;
        console.warn(
          `Tokentill could not price a usage, so it bills the next best: ${error.message}`,
        );
      }
    }
  };
  const owed = { send, describe: () => spelledOut(request) };
  if (isHeld) return till.bills.send(owed);
  till.wire.log.write(request);
  return till.wire.outage.isOn ? till.bills.add(owed) : till.bills.send(owed);
}

export async function release(till: Till, admission: Admission): Promise<void> {
  const { account, requestId, isHeld } = admission;
  const send = () => till.release(account, requestId);
  if (!isHeld) return till.bills.addChore(send);
  await till.bills.send({ send, describe: () => `the release of ${account}'s hold ${requestId}` });
}

/** A hold that got no answer may be there all the same. Its id makes either way count once. */
async function debit(till: Till, admission: Admission, work: Json): Promise<api.Charged[]> {
  const { account, requestId, isHeld } = admission;
  const settle = async () => [await till.settleAsItIs(account, requestId, work)];
  try {
    return await settle();
  } catch (error) {
    if (isHeld || !(error instanceof NotFound)) throw error;
  }
  const record = async (own: Json) =>
    (await till.wire.call<api.UsageResults>(usageCall(admission, own))).results.map((result) => {
      if (!("error" in result)) return result;
      throw errorFrom(
        /^(invalid|unknown)_/.test(firstText(result, "error.code") ?? "") ? 400 : 409,
        result,
      );
    });
  // As in a settle, the name that was asked for stands in for one that has no price.
  return record(work).catch((error: unknown) => {
    const { model } = admission.body;
    // The hold has been stored in the meantime.
    if (error instanceof Conflict) return settle().catch(() => Promise.reject(error));
    if (!(error instanceof InvalidRequest) || (work.model ?? model) === model) throw error;
    return record({ ...work, model });
  });
}

function usageCall({ account, requestId, body }: Admission, work: Json): Call {
  const labels = Object.entries(body).filter(([name]) => !OF_A_HOLD_ALONE.includes(name));
  const lines = (work.lines ? items(work, "lines") : [work]) as Json[];
  const events = lines.map((line, n) => ({
    ...Object.fromEntries(labels),
    ...line,
    requestId: n ? `${requestId}-${n}` : requestId,
  }));
  const action = events.length === 1 ? "usage" : undefined;
  return { method: "POST", path: ["accounts", account, "usage"], body: { events }, action };
}
