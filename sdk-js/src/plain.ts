// Reading any library's objects, without importing that library.

export type Json = Record<string, unknown>;

export function isObject(value: unknown): value is Json {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

// Every chunk of a stream is asked for some hundred paths, all of them constants of ours.
const STEPS = new Map<string, string[]>([["", []]]);

/** With dots between the steps. Undefined if a step is missing, null, or a getter that throws. */
export function get(source: unknown, path: string): unknown {
  let steps = STEPS.get(path);
  if (!steps) STEPS.set(path, (steps = path.split(".")));
  try {
    for (const name of steps) {
      if (!isObject(source)) return undefined;
      source = source[name];
    }
  } catch {
    return undefined;
  }
  return source ?? undefined;
}

export function firstText(source: unknown, ...paths: string[]): string | undefined {
  for (const path of paths) {
    const found = get(source, path);
    if (typeof found === "string" && found !== "") return found;
  }
  return undefined;
}

export function items(source: unknown, ...paths: string[]): unknown[] {
  let all: unknown[] = [];
  for (const path of paths) {
    const found = get(source, path);
    if (Array.isArray(found)) all = all.concat(found);
  }
  return all;
}

export function present<T extends object>(source: T): T {
  return Object.fromEntries(Object.entries(source).filter(([, value]) => value != null)) as T;
}

export function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
