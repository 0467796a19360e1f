/// <reference lib="esnext.disposable" preserve="true" />
// A hold around one model call, or around the turns of one.

import type * as api from "./api.js";
import type { Backlog } from "./backlog.js";
import type { BatchResult } from "./batches.js";
import { InvalidRequest, Unavailable } from "./errors.js";
import { settleBody } from "./lines.js";
import { get, type Json } from "./plain.js";
import { type Routes, type Settlement, settlementBody } from "./routes.js";
import { StreamMeter } from "./streams.js";
import { type Work, workBody } from "./usage.js";
import type { Answer } from "./wire.js";

/** What a provider's or a framework's response has one of. */
export type AiResponse =
  | { choices: unknown }
  | { output: unknown }
  | { content: unknown }
  | { data: unknown }
  | { text: unknown }
  | { object: unknown }
  | { embedding: unknown }
  | { embeddings: unknown }
  | { images: unknown }
  | { generatedImages?: unknown; predictions?: unknown }
  | { results: unknown }
  | { usageMetadata?: unknown; candidates?: unknown };

interface Ending {
  outcome: Promise<unknown>;
  again: () => Promise<unknown>;
}

const READ_TOO_LATE =
  "This Tokentill hold has ended, so its stream can no longer be billed. Read the stream inside withHold, or use till.hold.";

export class Hold implements AsyncDisposable {
  readonly requestId: string;
  readonly held: number;
  readonly expiresAt: string;
  readonly available: number;
  /** It holds less than was asked for. */
  readonly partial: boolean;
  /** What it covers. */
  readonly maxOutputTokens: number | undefined;
  /** The answer to its settle. */
  charge: Answer<api.Charged> | undefined;

  readonly #routes: Routes;
  readonly #backlog: Backlog;
  readonly #body: Json;
  #added: Json[] = [];
  #sent: Json | undefined;
  #ending: Ending | undefined;
  #stream: { meter: StreamMeter; close(): Promise<unknown> } | undefined;

  /** @internal */
  constructor(
    routes: Routes,
    backlog: Backlog,
    readonly account: string,
    body: Json,
    answer: api.Held,
  ) {
    [this.#routes, this.#backlog, this.#body] = [routes, backlog, body];
    this.requestId = answer.requestId;
    this.held = answer.held;
    this.expiresAt = answer.expiresAt;
    this.available = answer.available;
    this.partial = answer.partial ?? false;
    this.maxOutputTokens = answer.maxOutputTokens ?? (body.maxOutputTokens as number | undefined);
  }

  /** Counts one response of several. They are settled together, even if the block fails. */
  add(work: Work<api.Line> | AiResponse | BatchResult): void {
    if (this.#ending)
      throw new Error(
        "This Tokentill hold is not open any more. Call add before settle or release.",
      );
    const line = workBody(work);
    if (!Object.keys(line).length)
      throw new TypeError(
        "Tokentill's hold.add was given nothing to bill. Pass a response, or its usage.",
      );
    this.#added.push(line);
  }

  /** Debits the true cost. With none, it bills what was added, or else what was held. */
  settle(work: Settlement | AiResponse | BatchResult = {}): Promise<Answer<api.Charged>> {
    let body: Json | undefined;
    return this.#end(async () => {
      this.#sent = body ??= settleBody(this.#body, this.#added, settlementBody(work));
      return (this.charge = await this.#routes.settleAsItIs(this.account, this.requestId, body));
    });
  }

  /** Gives the hold up, with nothing charged. */
  release(): Promise<Answer<api.Released>> {
    return this.#end(() => this.#routes.release(this.account, this.requestId));
  }

  /** Yields the chunks, and then settles. If it is not the `last` turn, it is added. */
  stream<T>(chunks: AsyncIterable<T>, { last = true } = {}): AsyncIterableIterator<T> {
    if (this.#ending || this.#stream) {
      throw new Error(
        "This Tokentill hold has ended, or is reading another stream. To read several, take them one at a time and pass { last: false } for all but the last.",
      );
    }
    const [meter, source] = [new StreamMeter(), chunks[Symbol.asyncIterator]()];
    const close = async () => {
      // The providers' iterators do nothing on `return` before their first chunk.
      const controller = get(chunks, "controller");
      if (controller instanceof AbortController) controller.abort();
      await source.return?.().catch(() => undefined);
    };
    const own = (this.#stream = { meter, close });
    let hasEnded = false;
    const end = async (hasFailed: boolean) => {
      hasEnded = true;
      if (this.#stream !== own) return;
      if (last) return this.finish(hasFailed || meter.hasFailed);
      this.#countTheStream(hasFailed);
      await close();
    };
    // No generator: one that is closed before its first chunk runs no `finally`.
    const reader: AsyncIterableIterator<T> = {
      [Symbol.asyncIterator]: () => reader,
      next: async () => {
        let step;
        try {
          if (this.#stream !== own && !hasEnded) throw new Error(READ_TOO_LATE);
          step = await source.next();
          if (!step.done) meter.see(step.value);
        } catch (error) {
          await end(true);
          throw error;
        }
        // OpenAI's iterator ends quietly when it is aborted, with counts that may be early ones.
        if (step.done && !get(chunks, "controller.signal.aborted")) meter.reachedTheEnd();
        if (step.done) await end(false);
        return step;
      },
      return: async (value: unknown) => {
        await end(false);
        return { done: true, value };
      },
    };
    return reader;
  }

  /** For `await using`, which ends it as `withHold` does. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.finish(true);
  }

  /**
   * Ends a hold that its user has not ended. An error here never hides the user's own.
   * @internal
   */
  async finish(hasFailed: boolean): Promise<void> {
    const stream = this.#stream;
    if (!this.#ending) this.#countTheStream(hasFailed);
    void stream?.close();
    const [used, hold] = [this.#added, this.#body];
    const describe = () =>
      JSON.stringify({ account: this.account, hold, used, settle: this.#sent });
    if (this.#ending) return this.#mend(this.#ending, describe);
    const owed = {
      send: () => (used.length ? this.#settleWhatWasSeen() : this.release()),
      describe,
    };
    if (hasFailed) return this.#backlog.send(owed);
    try {
      await owed.send();
    } catch (error) {
      if (error instanceof Unavailable) this.#backlog.add(owed);
      throw error;
    }
    if (!used.length)
      console.warn(
        "A hold was left unsettled, so Tokentill released it and billed nothing. Call hold.settle or hold.add to bill the work.",
      );
  }

  /** The user's own settle or release may have failed. */
  async #mend({ outcome, again }: Ending, describe: () => string): Promise<void> {
    const error = await outcome.then(
      () => undefined,
      (error: unknown) => error,
    );
    if (error instanceof Unavailable) this.#backlog.add({ send: again, describe });
    else if (error instanceof InvalidRequest) {
      await this.#backlog.send({ send: () => this.#settleWhatWasSeen(true), describe });
    }
  }

  #end<T>(again: () => Promise<T>): Promise<T> {
    const outcome = this.#backlog.expect(again());
    this.#ending = { outcome, again };
    return outcome;
  }

  #countTheStream(hasFailed: boolean): void {
    const meter = this.#stream?.meter;
    const { inputTokens = 0, maxOutputTokens } = this.#body as Record<string, number>;
    this.#stream = undefined;
    if (meter?.hasFailed && !meter.hasWorked) return;
    if (meter && (meter.hasBegun || !hasFailed)) {
      this.#added.push(...meter.turns(inputTokens, maxOutputTokens));
    }
  }

  /** With nothing to price tokens by, it costs what it was held for. */
  async #settleWhatWasSeen(isPartOfIt = false): Promise<unknown> {
    const { model, amount } = this.#body;
    const isNamed = model !== undefined || this.#added.every((w) => "model" in w || "amount" in w);
    if (this.#added.length && (isNamed || amount === undefined)) {
      try {
        return await this.settle(isNamed && !isPartOfIt ? {} : { estimated: true });
      } catch (error) {
        if (!(error instanceof InvalidRequest && error.code === "unknown_model")) throw error;
      }
    }
    this.#added = [];
    return this.settle({ amount: amount as number | undefined, estimated: true });
  }
}
