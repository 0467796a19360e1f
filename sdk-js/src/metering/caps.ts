// A provider may refuse an output cap of ours as too large for its model. The hold then covers
// whatever the model can write, so the request may go without.

const LEAST_TOO_LARGE = 1024;
const MOST_REMEMBERED = 1000;

/** What a provider said in refusing a request. */
export interface Objection {
  status: unknown;
  text: string;
}

export function isAboutTheCap(cap: number, { status, text }: Objection): boolean {
  return cap >= LEAST_TOO_LARGE && (status === 400 || status === 422) && /token/i.test(text);
}

export class RefusedCaps {
  readonly #least = new Map<string, number>();

  has(model: string, cap: number): boolean {
    return cap >= (this.#least.get(model) ?? Infinity);
  }

  /** A cap that did not fit beside one long prompt says nothing of the next request. */
  add(model: string, cap: number, { text }: Objection): void {
    if (/context|prompt|input/i.test(text)) return;
    if (this.#least.size >= MOST_REMEMBERED) this.#least.clear();
    if (!this.has(model, cap)) this.#least.set(model, cap);
  }
}
