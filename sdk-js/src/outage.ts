// Knowing that the service is down, so that one call waits to find it out and the others do not.

import { after, later, type Timer, whicheverComesFirst } from "./time.js";

const GLANCE_MS = 800; // what a call waits during an outage, to see whether it is over
const PROBES_APART_MS = 250;
const WATCH_PAUSE_MS = 1000;
// The short wait soon notices a service that is back. The long one notices one that is back, but slow.
const [PROBE_MS, LONG_PROBE_MS] = [3000, 13_000];

/** During an outage only probes are sent. They move no money, so none is left in doubt. */
export class Outage {
  #over: { promise: Promise<void>; resolve(): void } | undefined;
  #latest: { startedAt: number; ended: Promise<void> } | undefined;
  #timer: Timer | undefined;
  readonly #listeners = new Set<() => void>();

  constructor(
    /** Sends a harmless request. Whoever sees an answer calls `end`. */
    private readonly ask: (timeoutMs: number) => Promise<unknown>,
    private readonly onEnd: () => void,
  ) {}

  get isOn(): boolean {
    return this.#over !== undefined;
  }

  begin(): void {
    if (this.#over) return;
    let resolve = () => {};
    const promise = new Promise<void>((own) => (resolve = own));
    this.#over = { promise, resolve };
    this.#watch(PROBE_MS);
    for (const listener of this.#listeners) listener();
  }

  end(): void {
    if (!this.#over) return;
    this.#over.resolve();
    clearTimeout(this.#timer);
    this.#over = this.#latest = undefined;
    this.onEnd();
  }

  /** Returns what stops the listening. */
  onBegin(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Whether the service answers now. It takes under a second to say. */
  async isOver(): Promise<boolean> {
    if (!this.#over) return true;
    const either = Promise.race([this.#over.promise, this.#probe()]);
    await whicheverComesFirst(either, undefined, GLANCE_MS);
    return !this.isOn;
  }

  /** Calls that come together share one. An older one may be lost, though the service is back. */
  #probe(): Promise<void> {
    if (this.#latest && Date.now() - this.#latest.startedAt < PROBES_APART_MS) {
      return this.#latest.ended;
    }
    const ended = this.ask(PROBE_MS).then(() => {
      if (this.#latest?.ended === ended) this.#latest = undefined;
    });
    this.#latest = { startedAt: Date.now(), ended };
    return ended;
  }

  /** One probe at a time, so that a process with nothing else to do can end between two. */
  #watch(timeoutMs: number): void {
    const own = this.#over;
    this.#timer = later(WATCH_PAUSE_MS, () => {
      void this.ask(timeoutMs).then(() => {
        if (this.#over === own) this.#watch(timeoutMs === PROBE_MS ? LONG_PROBE_MS : PROBE_MS);
      });
    });
  }
}

/** How long one call goes on with no sign of life from the service. */
export class Patience {
  isOver = false;
  readonly over: Promise<undefined>;
  #resolve: (nothing: undefined) => void = () => {};
  #timer: Timer | undefined;

  constructor(private readonly ms: number) {
    this.over = new Promise((resolve) => (this.#resolve = resolve));
    this.renew();
  }

  /** The service has answered, if only to say that it is busy. */
  renew(): void {
    clearTimeout(this.#timer);
    if (!this.isOver && this.ms < Infinity) this.#timer = after(this.ms, () => this.end());
  }

  end(): void {
    clearTimeout(this.#timer);
    this.isOver = true;
    this.#resolve(undefined);
  }
}
