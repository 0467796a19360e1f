// Reading any library's objects, without importing that library.

export type Json = Record<string, unknown>;

export function isObject(value: unknown): value is Json {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** With dots between the steps. Undefined if a step is missing, null, or a getter that throws. */
export function get(source: unknown, path: string): unknown {
  try {
    for (const name of path ? path.split(".") : []) {
      source = isObject(source) ? source[name] : undefined;
    }
  } catch {
    return undefined;
  }
  return source ?? undefined;
}

export function firstText(source: unknown, ...paths: string[]): string | undefined {
  const found = paths.map((path) => get(source, path));
  return found.find((value): value is string => typeof value === "string" && value !== "");
}

export function items(source: unknown, ...paths: string[]): unknown[] {
  return paths.flatMap((path) => {
    const found = get(source, path);
    return Array.isArray(found) ? (found as unknown[]) : [];
  });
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
