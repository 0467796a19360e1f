// Passing a provider's stream on, so that its call is billed however the reading ends.

import type { MeteredCall } from "./call.js";

export interface Tap<T> {
  /** Returns what the caller is to see. */
  feed(chunk: T): T[];
  end(): T[];
}

/**
 * The source is read as fast as it comes, since a reader may leave without a word. The bill is
 * sent before the last chunk goes on, so that it is stored by the time the caller's loop ends.
 */
export function relay<T>(
  source: ReadableStream<T>,
  call: MeteredCall,
  tap: Tap<T>,
  signal: AbortSignal | null | undefined,
): ReadableStream<T> {
  const reader = source.getReader();
  let hasLeft = false;
  let failure: { error: unknown } | undefined;

  async function leave(reason: unknown): Promise<void> {
    hasLeft = true;
    reader.cancel(reason).catch(() => undefined);
    await call.finish();
  }

  async function pump(out: ReadableStreamDefaultController<T>): Promise<void> {
    const abort = () => void leave(signal?.reason).then(() => out.error(signal?.reason));
    if (signal?.aborted) return abort();
    signal?.addEventListener("abort", abort);
    try {
      for (let done = false; !done;) {
        const step = await reader.read();
        if (hasLeft) return;
        const shown = step.done ? tap.end() : tap.feed(step.value);
        if ((done = step.done)) call.ended();
        if (call.isComplete) await call.finish();
        if (hasLeft) return;
        for (const chunk of shown) out.enqueue(chunk);
      }
      out.close();
    } catch (error) {
      if (hasLeft) return;
      call.failed();
      await leave(error);
      failure = { error };
      if (out.desiredSize === 0) out.error(error); // or else once the reader has had the rest
    } finally {
      signal?.removeEventListener("abort", abort);
    }
  }

  return new ReadableStream<T>(
    {
      start: (out) => void pump(out),
      pull: (out) => failure && out.error(failure.error),
      cancel: leave,
    },
    { highWaterMark: 0 },
  );
}
