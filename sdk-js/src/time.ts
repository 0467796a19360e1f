// Waiting.

export type Signal = AbortSignal | null | undefined;
export type Timer = ReturnType<typeof setTimeout>;

const LONGEST_TIMER_MS = 2 ** 31 - 1; // a longer one fires at once

export const sleep = (ms: number) => new Promise((wake) => setTimeout(wake, ms));

export const after = (ms: number, work: () => void): Timer =>
  setTimeout(work, Math.min(ms, LONGEST_TIMER_MS));

/** A timer that does not keep the process alive. */
export function later(ms: number, work: () => void): Timer {
  const timer = after(ms, work);
  (timer as { unref?: () => void }).unref?.();
  return timer;
}

/** Resolves when the work ends, however it does, or at the abort, or when the time is up. */
export function whicheverComesFirst(
  work: Promise<unknown>,
  signal: Signal,
  ms?: number,
): Promise<void> {
  return new Promise((resolve) => {
    const timer = ms === undefined ? undefined : after(ms, done);
    function done() {
      clearTimeout(timer);
      signal?.removeEventListener("abort", done);
      resolve();
    }
    signal?.addEventListener("abort", done);
    if (signal?.aborted) done();
    work.then(done, done);
  });
}
