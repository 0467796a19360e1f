// The API's names are snake_case, and the client's are camelCase.

import { AS_THEY_ARE, KEYED } from "./api.js";
import { isObject } from "./plain.js";

type Rename = (name: string) => string;

export const snake: Rename = (name) => name.replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`);
export const camel: Rename = (name) => name.replace(/_(.)/g, (_, c: string) => c.toUpperCase());

export const toSnake = (value: unknown) => renamed(value, snake);
export const toCamel = (value: unknown) => renamed(value, camel);

function renamed(value: unknown, rename: Rename, keysAreData = false): unknown {
  if (Array.isArray(value)) return value.map((item) => renamed(item, rename));
  if (!isObject(value) || value instanceof Date) return value;
  return Object.fromEntries(
    Object.entries(value).map(([name, item]) => {
      if (keysAreData) return [name, renamed(item, rename)];
      if (AS_THEY_ARE.includes(name)) return [name, item];
      return [rename(name), renamed(item, rename, KEYED.includes(snake(name)))];
    }),
  );
}
