// Passing a provider's stream on, so that its call is billed however the reading ends.

import type { Signal } from "../time.js";
import type { MeteredCall } from "./call.js";
import type { Finisher } from "./finishing.js";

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
  signal: Signal,
  finisher?: Finisher,
): ReadableStream<T> {
  const reader = source.getReader();
  let [hasLeft, isClosed] = [false, false];
  let failure: { error: unknown } | undefined;

  async function close(reason?: unknown): Promise<void> {
    hasLeft = isClosed = true;
    reader.cancel(reason).catch(() => undefined);
    await call.finish();
    finisher?.stop();
  }

  async function leave(reason: unknown): Promise<void> {
    hasLeft = true;
    if (finisher && !call.isComplete) finisher.start();
    else await close(reason);
  }

  async function pump(out: ReadableStreamDefaultController<T>): Promise<void> {
    const abort = () => void leave(signal?.reason).then(() => out.error(signal?.reason));
    if (signal?.aborted) abort();
    signal?.addEventListener("abort", abort);
    finisher?.signal.addEventListener("abort", () => void close());
    try {
      for (let done = false; !done;) {
        const step = await reader.read();
        if (isClosed) return;
        const shown = step.done ? tap.end() : tap.feed(step.value);
        if ((done = step.done)) call.ended();
        if (call.isComplete) await call.finish();
        if (hasLeft && call.isComplete) return await close();
        if (!hasLeft) for (const chunk of shown) out.enqueue(chunk);
      }
      out.close();
    } catch (error) {
      if (isClosed) return;
      call.failed();
      await close(error);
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
