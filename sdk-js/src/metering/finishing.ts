// Going on with a stream that its caller has left, since the provider's usage comes at its end.

import { after, type Signal, type Timer } from "../time.js";
import { hasTimedOut, type MeteredCall } from "./call.js";
import type { MeteringOptions } from "./options.js";

const FINISH_WITHIN_MS = 600_000; // under a hold's default life

/** The provider's request has this signal in place of the caller's. */
export class Finisher {
  readonly #controller = new AbortController();
  readonly signal = this.#controller.signal;
  #timer: Timer | undefined;

  constructor(private readonly withinMs: number) {}

  /** The caller has left, and the time begins to run. */
  start(): void {
    if (this.signal.aborted) return;
    this.#timer ??= after(this.withinMs, () => this.stop());
  }

  stop(reason?: unknown): void {
    clearTimeout(this.#timer);
    this.#controller.abort(reason);
  }
}

/**
 * Opens a stream. With `finishStreams`, a caller who leaves before the provider has answered is let
 * go at once, and the request goes on. A timeout there still ends it, since the library will retry.
 */
export function attemptStream<T>(
  call: MeteredCall,
  { finishStreams, finishWithinMs = FINISH_WITHIN_MS }: MeteringOptions,
  signal: Signal,
  open: (finisher?: Finisher) => PromiseLike<T>,
  dueAt = Infinity,
): Promise<T> {
  if (!finishStreams || signal?.aborted) return call.attempt(signal, open, dueAt);
  const finisher = new Finisher(finishWithinMs);
  return new Promise((resolve, reject) => {
    const leave = () => {
      if (hasTimedOut(signal, dueAt)) finisher.stop(new DOMException("Timed out", "TimeoutError"));
      else finisher.start();
      reject(signal?.reason as Error);
    };
    signal?.addEventListener("abort", leave);
    void call
      .attempt(finisher.signal, () => open(finisher))
      .then(resolve, (error: Error) => (finisher.stop(), reject(error)))
      .finally(() => signal?.removeEventListener("abort", leave));
  });
}
