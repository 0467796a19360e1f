// One request to a provider, from its hold to its bill.

import type * as api from "../api.js";
import type { Tokentill } from "../client.js";
import { InvalidRequest } from "../errors.js";
import { settleBody } from "../lines.js";
import { firstText, get, type Json } from "../plain.js";
import { Signs } from "../signs.js";
import { StreamMeter } from "../streams.js";
import type { Admission, Ask, MeteringOptions } from "./admission.js";

export type Signal = AbortSignal | null | undefined;

const PATIENCE_MS = 3000; // for a bill, before the caller has its response all the same

function whicheverComesFirst(work: Promise<unknown>, signal: Signal, ms?: number): Promise<void> {
  return new Promise((resolve) => {
    const timer = ms === undefined ? undefined : setTimeout(done, ms);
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

/** The libraries time out by an abort like any other, so its moment may be all that tells. */
export function hasTimedOut(signal: Signal, dueAt: number): boolean {
  return get(signal, "reason.name") === "TimeoutError" || Date.now() >= dueAt;
}

/** Show it the response, and `finish` it. Only the first finish counts. */
export class MeteredCall {
  readonly #meter = new StreamMeter();
  /** From a framework's form of the response, in case the provider's own cannot be read. */
  readonly retold = new Signs();
  #reported: Json | undefined;
  #estimate: (() => Json | Promise<Json>) | undefined;
  #hasOutput = false;
  #hasFailed = false;
  #finishing: Promise<void> | undefined;
  isComplete = false;

  private constructor(
    private readonly till: Tokentill,
    readonly ask: Ask,
    private readonly admission: Admission,
    private readonly onCharge: MeteringOptions["onCharge"],
    private readonly hasFinished: () => void,
  ) {}

  /** An abort does not wait for the hold, which is released when it comes. */
  static async begin(
    till: Tokentill,
    ask: Ask,
    admitting: Promise<Admission>,
    { onCharge }: MeteringOptions,
    signal: Signal,
  ): Promise<MeteredCall> {
    const hasFinished = till.bills.expectUntil();
    const opening = admitting.then(
      (own) => new MeteredCall(till, { ...ask, ...own.measure }, own, onCharge, hasFinished),
    );
    opening.catch(hasFinished);
    await whicheverComesFirst(opening, signal);
    if (!signal?.aborted) return opening;
    void opening.then((call) => (call.failed(), call.finish()), hasFinished);
    throw signal.reason;
  }

  /** What the request's cap must become, to keep within the hold. */
  get newCap(): number | undefined {
    return this.admission.newCap;
  }

  see(chunk: unknown): void {
    const kind = firstText(chunk, "type");
    this.#meter.see(chunk);
    if (kind === "error" || kind === "response.failed" || get(chunk, "error")) this.failed();
    else if (kind === "message_stop") this.ended();
  }

  /** What to bill where the provider's own usage is missing or cannot be read. */
  reported(work: Json): void {
    this.#reported = work;
  }

  /** For a response that tells more of its size than its request did. */
  estimateBy(estimate: () => Json | Promise<Json>): void {
    this.#estimate = estimate;
  }

  /** Output has come that is no chunk to `see`. */
  sawOutput(): void {
    this.#hasOutput = true;
  }

  ended(): void {
    this.isComplete = true;
    if (!this.#hasFailed) this.#meter.reachedTheEnd();
  }

  /** The provider or the network did. Only output that came before it is billed. */
  failed(): void {
    this.#hasFailed ||= !this.isComplete;
  }

  /** Runs the request. A caller who leaves meanwhile is billed, and one who times out is not. */
  async attempt<T>(signal: Signal, send: () => PromiseLike<T>, dueAt = Infinity): Promise<T> {
    try {
      return await send();
    } catch (error) {
      if (!signal?.aborted || hasTimedOut(signal, dueAt)) this.failed();
      await this.finish();
      throw error;
    }
  }

  /** Waits for the bill, but not until the caller's own time is up. */
  finish(signal?: Signal, dueAt = Infinity): Promise<void> {
    const billing = () => this.#bill().finally(this.hasFinished);
    const patience = Math.max(0, Math.min(PATIENCE_MS, (dueAt - Date.now()) / 2));
    this.#finishing ??= whicheverComesFirst(billing(), undefined, patience);
    return whicheverComesFirst(this.#finishing, signal);
  }

  async #bill(): Promise<void> {
    const [{ hold }, bills] = [this.admission, await this.#bills()];
    const { account, requestId } = hold;
    const send = async () => {
      if (!bills.length) return hold.release();
      for (const work of bills) {
        try {
          return this.#tell(await this.till.settleAsItIs(account, requestId, work));
        } catch (error) {
          if (!(error instanceof InvalidRequest) || work === bills.at(-1)) throw error;
          console.warn(`Tokentill refused a usage, and bills the next best: ${error.message}`);
        }
      }
    };
    const describe = () => JSON.stringify({ account, requestId, work: bills[0] });
    await this.till.bills.send({ send, describe });
  }

  /** What was used, and then what stands in if that cannot be priced. Empty for nothing. */
  async #bills(): Promise<Json[]> {
    const { inputTokens, cap, choices = 1, units, beside, rough, imageToolModel } = this.ask;
    const [meter, { signs }] = [this.#meter, this.#meter];
    if (!signs.hasImages) signs.add(this.retold);
    signs.toolModel ??= imageToolModel;
    if (this.#hasFailed && !meter.hasWorked && !this.#hasOutput) return [];
    const most = (this.admission.newCap ?? cap ?? 0) * choices;
    const stated = settleBody({}, meter.turns(inputTokens, most), {});
    const told = this.#hasFailed ? undefined : this.#reported;
    const reported = told ? [{ ...told, usage: signs.addedTo(told.usage as Json) }] : [];
    const usage: Json = units ?? { ...meter.guess(inputTokens, most), ...beside };
    const counted = (await this.#estimate?.()) ?? {
      usage: { ...usage, rough_estimate: rough },
      estimated: Boolean(rough || !units) || undefined,
    };
    // The provider goes on to make every image that it was asked for.
    const isShort = Number(get(stated, "usage.images")) < (usage.images as number);
    if (isShort && !this.isComplete && !this.#hasFailed) {
      Object.assign(
        stated,
        { estimated: true },
        { usage: { ...(stated.usage as Json), images: usage.images } },
      );
    }
    if (meter.hasCounts) return [stated, ...reported, counted];
    // With no counts, what is stated is a guess from text, which suits only a text's tokens.
    return [...reported, ...(units || beside || this.#estimate ? [] : [stated]), counted];
  }

  #tell(charge: api.Charged): void {
    new Promise((resolve) => resolve(this.onCharge?.(charge))).catch((error: unknown) =>
      console.error("Tokentill's onCharge threw", error),
    );
  }
}
