// One request to a provider, from its hold to its bill.

import type * as api from "../api.js";
import { settleBody } from "../lines.js";
import { firstText, get, type Json } from "../plain.js";
import { Signs } from "../signs.js";
import { StreamMeter } from "../streams.js";
import { type Signal, whicheverComesFirst } from "../time.js";
import { BILL_PATIENCE_MS } from "../wire.js";
import type { Admission, Ask } from "./admission.js";
import { sendBill } from "./billing.js";
import { isAboutTheCap, type Objection } from "./caps.js";
import type { MeteringOptions } from "./options.js";
import type { Till } from "./till.js";

// A reader may stop at one of these, without waiting for the stream to close.
const LAST_EVENTS = /^(response\.(completed|incomplete)|(transcript\.text|speech\.audio)\.done)$/;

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
    private readonly till: Till,
    readonly ask: Ask,
    private readonly admission: Admission,
    private readonly options: MeteringOptions,
    private readonly hasFinished: () => void,
  ) {}

  /** An abort does not wait for the hold, which is released when it comes. */
  static async begin(
    till: Till,
    ask: Ask,
    admitting: Promise<Admission>,
    options: MeteringOptions,
    signal: Signal,
  ): Promise<MeteredCall> {
    const hasFinished = till.bills.expectUntil();
    const opening = admitting.then(
      (own) => new MeteredCall(till, { ...ask, ...own.measure }, own, options, hasFinished),
    );
    opening.catch(hasFinished);
    await whicheverComesFirst(opening, signal);
    if (!signal?.aborted) return opening;
    void opening.then((call) => (call.failed(), call.finish()), hasFinished);
    throw signal.reason;
  }

  /**
   * Sends the request with the cap that keeps it within the hold, or none if its own does. If the
   * provider finds our cap too large for the model, it is sent once more without.
   */
  async withinTheCap<T>(
    seller: string,
    send: (cap: number | undefined) => PromiseLike<T>,
    objectionIn: (outcome: unknown) => Objection | undefined | Promise<Objection | undefined>,
  ): Promise<T> {
    const [{ newCap }, { refusedCaps }] = [this.admission, this.till];
    if (newCap === undefined || this.ask.cap !== undefined) return send(newCap);
    const model = `${seller} ${this.ask.model}`;
    if (refusedCaps.has(model, newCap)) return send(undefined);
    const first = Promise.resolve(send(newCap));
    const objection = await first.then(objectionIn, objectionIn);
    if (!objection || !isAboutTheCap(newCap, objection)) return first;
    const second = await send(undefined);
    if (!(await objectionIn(second))) refusedCaps.add(model, newCap, objection);
    return second;
  }

  see(chunk: unknown): void {
    const kind = firstText(chunk, "type");
    this.#meter.see(chunk);
    if (kind === "error" || kind === "response.failed" || get(chunk, "error")) this.failed();
    else if (kind === "message_stop") this.ended();
    else if (LAST_EVENTS.test(kind ?? "") && this.#meter.hasCounts) this.ended();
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
    const { isHeld } = this.admission;
    const isInVain = !isHeld || (this.options.failOpen && this.till.wire.outage.isOn);
    const patience = isInVain ? 0 : Math.min(BILL_PATIENCE_MS, (dueAt - Date.now()) / 2);
    this.#finishing ??= whicheverComesFirst(this.#bill(), undefined, Math.max(0, patience));
    return whicheverComesFirst(this.#finishing, signal);
  }

  async #bill(): Promise<void> {
    const { account, requestId, leaveRoom } = this.admission;
    try {
      await sendBill(this.till, this.admission, await this.#bills(), (own) => this.#tell(own));
    } catch (error) {
      const which = `${account}'s call ${requestId} to ${this.ask.model}`;
      console.error(`Tokentill could not work out the bill of ${which}. Charge it by hand.`, error);
    } finally {
      leaveRoom?.();
      this.hasFinished();
    }
  }

  /** What was used, and then what stands in if that cannot be priced. Empty for nothing. */
  async #bills(): Promise<Json[]> {
    const { inputTokens, cap, choices = 1, units, beside, rough, imageToolModel } = this.ask;
    const [meter, { signs }] = [this.#meter, this.#meter];
    if (!signs.hasImages) signs.add(this.retold);
    signs.toolModel ??= imageToolModel;
    signs.askedModel = this.ask.model;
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
    const guesses = [counted, ...this.#measuredOtherwise()];
    if (meter.hasCounts) return [stated, ...reported, ...guesses];
    // With no counts, what is stated is a guess from text, which suits only a text's tokens.
    return [...reported, ...(units || beside || this.#estimate ? [] : [stated]), ...guesses];
  }

  /** With no hold, nothing has told which of its two measures the catalog has a price for. */
  #measuredOtherwise(): Json[] {
    const { otherwise } = this.ask;
    if (this.admission.isHeld || !otherwise) return [];
    const { inputTokens, cap = 0, choices = 1, units, beside, rough } = otherwise;
    const tokens = this.#meter.guess(inputTokens, cap * choices);
    const usage = units ?? {
      ...tokens,
      output_tokens: tokens.output_tokens || cap * choices,
      ...beside,
    };
    return [
      {
        usage: { ...usage, rough_estimate: rough },
        estimated: Boolean(rough || !units) || undefined,
      },
    ];
  }

  #tell(charge: api.Charged): void {
    new Promise((resolve) => resolve(this.options.onCharge?.(charge))).catch((error: unknown) =>
      console.error(
        "The onCharge function that you gave Tokentill threw. The call was billed.",
        error,
      ),
    );
  }
}
