// The settle of a hold under which several responses were counted.

import { camel } from "./names.js";
import { get, type Json } from "./plain.js";
import { addCounts } from "./streams.js";
import { LINE_FIELDS } from "./tables.js";

const MAX_LINES = 60;
const OF_ONE_RESPONSE = LINE_FIELDS.map(camel);

export function settleBody(held: Json, added: Json[], work: Json): Json {
  if (!added.length) return work;
  const { lines: given = [], ...body } = work;
  const lines = [...added, ...(given as Json[])];
  if ("usage" in body || "amount" in body) {
    const own = OF_ONE_RESPONSE.filter((name) => name in body);
    lines.push(Object.fromEntries(own.map((name) => [name, body[name]])));
    for (const name of own) delete body[name];
  }
  if (lines.length === 1) return { ...body, ...lines[0] };
  const { operation, quantity = 1 } = { ...held, ...body };
  // A side meter counts the hold's operation once, however many turns it took.
  const quantities = [quantity];
  const counted = fitted(lines).map((line) =>
    operation === undefined || "operation" in line
      ? line
      : { quantity: quantities.pop() ?? 0, ...line },
  );
  return { ...body, quantity: undefined, lines: counted };
}

/** What a usage says of its price, apart from its counts. A refusal with no output may be free. */
function termsOf(usage: unknown): unknown[] {
  const paths = ["stop_reason", "stop_details", "rough_estimate", "tool_usage.image_gen.model"];
  const isSilent = get(usage, "stop_reason") === "refusal" && !get(usage, "output_tokens");
  return [isSilent, ...paths.map((path) => get(usage, path))];
}

/** Past what one settle takes, lines that differ only in their counts become one. */
function fitted(lines: Json[]): Json[] {
  if (lines.length <= MAX_LINES) return lines;
  const alike = new Map<string, Json>();
  for (const { usage, amount, calls = 1, ...rest } of lines) {
    const counts = usage ? { calls, usage: { requests: 1, ...usage } } : { calls, amount };
    const key = JSON.stringify([rest, !usage, termsOf(usage)]);
    alike.set(key, { ...rest, ...(addCounts(alike.get(key), counts) as Json) });
  }
  return [...alike.values()];
}
