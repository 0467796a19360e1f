// A server of an earlier release refuses fields that were added since. The call goes without them.

import { InvalidRequest, type TokentillError } from "./errors.js";
import { camel, snake } from "./names.js";
import { isObject, type Json } from "./plain.js";
import { OPTIONAL_FIELDS } from "./tables.js";

const ASK_AGAIN_MS = 300_000; // the server may be upgraded
const OPTIONAL = new Map<string, string[]>();
for (const { routes, fields } of OPTIONAL_FIELDS) {
  for (const route of routes)
    OPTIONAL.set(route, [...(OPTIONAL.get(route) ?? []), ...fields.map(camel)]);
}
const NESTED = ["lines", "events", "nextHold"];

export class UnknownFields {
  readonly #refusedAt = new Map<string, number>();

  /** The optional fields that this route has lately refused. */
  of(route: string): string[] {
    const isFresh = (name: string) =>
      Date.now() - (this.#refusedAt.get(`${route} ${name}`) ?? -Infinity) < ASK_AGAIN_MS;
    return this.#refusedAt.size ? (OPTIONAL.get(route) ?? []).filter(isFresh) : [];
  }

  /** The field that the error refuses, if the call can do without it. */
  learn(route: string, error: TokentillError): string | undefined {
    if (!(error instanceof InvalidRequest && /is not a field of/.test(error.message))) return;
    const refused = error.field?.split(".").at(-1);
    const name = OPTIONAL.get(route)?.find((one) => snake(one) === refused);
    if (!name) return;
    if (![...this.#refusedAt.keys()].some((key) => key.endsWith(` ${name}`))) {
      console.warn(
        `The Tokentill server is older than this client and does not know "${refused}", so ` +
          "requests are sent without it. Upgrade the server for it to take effect.",
      );
    }
    this.#refusedAt.set(`${route} ${name}`, Date.now());
    return name;
  }
}

export function without(names: string[], body: unknown): unknown {
  if (!names.length) return body;
  if (Array.isArray(body)) return body.map((item) => without(names, item));
  if (!isObject(body)) return body;
  const kept: Json = {};
  for (const [name, value] of Object.entries(body)) {
    if (!names.includes(name)) kept[name] = NESTED.includes(name) ? without(names, value) : value;
  }
  return kept;
}
