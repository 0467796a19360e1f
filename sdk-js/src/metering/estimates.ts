// How many tokens a request may be, without a tokenizer.

import { get, isObject, type Json } from "../plain.js";
import { MEDIA_FIELDS, OPAQUE_FIELDS } from "../tables.js";

const BYTES_PER_TOKEN = 4;
const MEDIA_BYTES = 1500 * BYTES_PER_TOKEN; // about a large image, whatever the size of its file

/** The first of these fields that has a count above zero. A form's are text. */
export function whole(body: Json, ...paths: string[]): number | undefined {
  return paths.map((path) => Math.floor(Number(get(body, path)))).find((number) => number > 0);
}

export function tokensIn(body: unknown): number {
  return Math.ceil(size(body, "") / BYTES_PER_TOKEN);
}

function size(value: unknown, name: string): number {
  if (OPAQUE_FIELDS.includes(name) || value === undefined) return 0;
  if (typeof value === "string") {
    const isAFile = MEDIA_FIELDS.includes(name) && !value.slice(0, 200).includes(" ");
    if (isAFile || value.startsWith("data:")) return MEDIA_BYTES;
    return new TextEncoder().encode(value).length;
  }
  const kinds = [Blob, URL, ArrayBuffer];
  if (ArrayBuffer.isView(value) || kinds.some((kind) => value instanceof kind)) return MEDIA_BYTES;
  if (Array.isArray(value)) return value.reduce<number>((sum, item) => sum + size(item, name), 0);
  if (!isObject(value)) return BYTES_PER_TOKEN;
  return Object.entries(value).reduce((sum, [key, item]) => sum + key.length + size(item, key), 0);
}
