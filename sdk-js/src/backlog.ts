// Bills that are on their way, and those that got no answer. A timer tries the latter again.

import { Unavailable } from "./errors.js";
import type { Outage } from "./outage.js";
import { later, sleep, type Timer } from "./time.js";

const PAUSE_MS = 1000;
const MOST_ROUNDS = 20;
const MOST_AT_ONCE = 200;

interface Owed {
  /** It counts once, however often it is repeated. */
  send(): Promise<unknown>;
  describe(): string;
}

export class Backlog {
  readonly #underWay = new Set<Promise<unknown>>();
  readonly #waiting = new Set<Owed>();
  readonly #chores = new Set<() => Promise<unknown>>();
  #promised = 0;
  #round: Promise<void> | undefined;
  #timer: Timer | undefined;

  constructor(
    private readonly outage: Outage,
    private readonly most = 10_000,
  ) {}

  get size(): number {
    return this.#waiting.size;
  }

  /** Keeps room for a bill to come, until the function that it returns is called. None if full. */
  keepRoom(): (() => void) | undefined {
    if (this.size + this.#promised >= this.most) return undefined;
    this.#promised++;
    return () => void this.#promised--;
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
    this.#waiting.add(owed);
    this.#schedule();
  }

  /** Something to do when the service answers again. It is no bill, and its refusal is no news. */
  addChore(chore: () => Promise<unknown>): void {
    if (this.#chores.size < this.most) this.#chores.add(chore);
    this.#schedule();
  }

  async flush(patienceMs: number): Promise<boolean> {
    // A reservation becomes a call, and a call may lead to the next. A busy client is never idle.
    for (let round = 0; this.#underWay.size && round < MOST_ROUNDS; round++) {
      await Promise.all(this.#underWay);
      await sleep(0);
    }
    const giveUpAt = Date.now() + patienceMs;
    for (;;) {
      if (this.#hasWork && (await this.outage.isOver())) await this.#sendAll();
      if (!this.size || Date.now() >= giveUpAt) return !this.size;
      await sleep(Math.min(PAUSE_MS, giveUpAt - Date.now()));
    }
  }

  get #hasWork(): boolean {
    return this.size + this.#chores.size > 0;
  }

  #schedule(): void {
    if (!this.#hasWork) return;
    this.#timer ??= later(PAUSE_MS, () => {
      this.#timer = undefined;
      if (this.outage.isOn) this.#schedule();
      else void this.#sendAll();
    });
  }

  #sendAll(): Promise<void> {
    return (this.#round ??= this.#tryEach().then(() => {
      this.#round = undefined;
      this.#schedule();
    }));
  }

  async #tryEach(): Promise<void> {
    const tries = [
      ...Array.from(this.#waiting, (owed) => () => this.#try(owed)),
      ...Array.from(this.#chores, (chore) => () => this.#do(chore)),
    ];
    while (tries.length && !this.outage.isOn) {
      await Promise.all(tries.splice(0, MOST_AT_ONCE).map((one) => one()));
    }
  }

  async #try(owed: Owed): Promise<void> {
    try {
      await owed.send();
    } catch (error) {
      if (error instanceof Unavailable) return this.add(owed);
      const next = "Mend the cause below, and then send it yourself";
      console.error(`Tokentill could not bill this. ${next}: ${owed.describe()}`, error);
    }
    this.#waiting.delete(owed);
  }

  async #do(chore: () => Promise<unknown>): Promise<void> {
    const outcome = await chore().catch((error: unknown) => error);
    if (!(outcome instanceof Unavailable)) this.#chores.delete(chore);
  }
}
