// A request to the service, and how it is spelled.

import { invalid } from "./errors.js";
import { snake, toSnake } from "./names.js";
import { present } from "./plain.js";
import { ID_PARAMETERS } from "./tables.js";

export interface Call {
  method: "GET" | "POST" | "PUT" | "PATCH" | "DELETE";
  /** Under /v1. */
  path: string[];
  body?: object | undefined;
  query?: object | undefined;
  /** Its name in a batch, if it may go in one. */
  action?: "check" | "charge" | "hold" | "settle" | "release" | "refund" | "usage" | undefined;
  isRepeatable?: boolean | undefined;
  /** How long it goes on with no answer at all, where that is not the client's usual time. */
  patienceMs?: number | undefined;
  /** It gives up as soon as another call has found the service to be down. */
  followsOthers?: boolean | undefined;
}

const MANGLED = /[/?#%\\]|^\.+$/;
const NAMED_BY: Record<string, string> = ID_PARAMETERS;

/** Short, since a live hold's is kept in its account's item. */
export function newRequestId(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(10));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

/** JSON would turn NaN into null, which the service takes for a cost that was left out. */
export function asJson(body: unknown): string {
  return JSON.stringify(toSnake(body), (name, value: unknown) => {
    if (typeof value === "number" && !Number.isFinite(value)) {
      throw invalid(name, `must be a number, and is ${value}`);
    }
    return value;
  });
}

/** API Gateway decodes a path before routing it, so some ids have to go in the query. */
export function addressOf(path: string[], query: object = {}): string {
  const given = Object.entries(present(query)).map(([name, v]) => [snake(name), String(v)]);
  const segments = path.map((segment, index) => {
    const name = index % 2 ? NAMED_BY[path[index - 1] ?? ""] : undefined;
    // Or `undefined` would be an account, and be given a free allowance.
    if (typeof segment !== "string" || !/^\P{Surrogate}+$/u.test(segment)) {
      throw invalid(
        name ?? "id",
        `must be a string that is not empty, and is ${JSON.stringify(segment)}`,
      );
    }
    if (!name || !MANGLED.test(segment)) return encodeURIComponent(segment);
    given.push([name, segment]);
    return name === "account" ? "me" : "-";
  });
  const search = new URLSearchParams(given).toString().replaceAll("+", "%20");
  return segments.join("/") + (search && `?${search}`);
}

/** The request on one line, to send again by hand. It has no key in it, and no model's text. */
export function spelledOut({ method, path, query, body }: Call): string {
  return `${method} /v1/${addressOf(path, query)} ${asJson(body)}`;
}
