// Bills that are on their way, and those that got no answer. A timer tries the latter again.

import { Unavailable } from "./errors.js";
import { sleep } from "./wire.js";

const PAUSE_MS = 1000;
const MOST_ROUNDS = 20;

interface Owed {
  /** It counts once, however often it is repeated. */
  send(): Promise<unknown>;
  describe(): string;
}

/** A timer that does not keep the process alive. */
function later(ms: number, work: () => void): ReturnType<typeof setTimeout> {
  const timer = setTimeout(work, ms);
  (timer as { unref?: () => void }).unref?.();
  return timer;
}

export class Backlog {
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #waiting = new Set<Owed>();
  #round: Promise<void> | undefined;
  #timer: ReturnType<typeof setTimeout> | undefined;

  get size(): number {
    return this.#waiting.size;
  }

  /** Never rejects: the caller has been served, and no trouble with the bill takes that away. */
  send(owed: Owed): Promise<void> {
    return this.expect(this.#try(owed));
  }

  /** `flush` waits for this. */
  expect<T>(work: Promise<T>): Promise<T> {
    const forget = () => this.#underWay.delete(ended);
    const ended: Promise<unknown> = work.then(forget, forget);
    this.#underWay.add(ended);
    return work;
  }

  /** `flush` waits until the function that this returns is called. */
  expectUntil(): () => void {
    let done = () => {};
    void this.expect(new Promise<void>((resolve) => (done = resolve)));
    return done;
  }

  add(owed: Owed): void {
    if (!this.#waiting.has(owed)) {
      console.warn(`Tokentill did not answer. This bill waits until it does: ${owed.describe()}`);
    }
    this.#waiting.add(owed);
    this.#timer ??= later(PAUSE_MS, () => {
      this.#timer = undefined;
      void this.#sendAll();
    });
  }

  async flush(patienceMs: number): Promise<boolean> {
    // A reservation becomes a call, and a call may lead to the next. A busy client is never idle.
    for (let round = 0; this.#underWay.size && round < MOST_ROUNDS; round++) {
      await Promise.all(this.#underWay);
      await sleep(0);
    }
    const giveUpAt = Date.now() + patienceMs;
    for (;;) {
      await this.#sendAll();
      if (!this.size || Date.now() >= giveUpAt) return !this.size;
      await sleep(Math.min(PAUSE_MS, giveUpAt - Date.now()));
    }
  }

  #sendAll(): Promise<void> {
    return (this.#round ??= Promise.all([...this.#waiting].map((owed) => this.#try(owed))).then(
      () => {
        this.#round = undefined;
        for (const owed of this.#waiting) this.add(owed);
      },
    ));
  }

  async #try(owed: Owed): Promise<void> {
    try {
      await owed.send();
    } catch (error) {
      if (error instanceof Unavailable) return this.add(owed);
      console.error(`Tokentill could not bill this: ${owed.describe()}`, error);
    }
    this.#waiting.delete(owed);
  }
}
