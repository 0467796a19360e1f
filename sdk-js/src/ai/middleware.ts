// Middleware for the AI SDK's language, embedding and image models.

import { type Admission, admit, type Ask } from "../metering/admission.js";
import { release } from "../metering/billing.js";
import { MeteredCall } from "../metering/call.js";
import type { MeteringOptions, Payer } from "../metering/options.js";
import type { Till } from "../metering/till.js";
import { whicheverComesFirst } from "../time.js";
import { askOf, generate, stream } from "./language.js";
import { draw, embed } from "./media.js";
import type { Begin, Model, Params } from "./steps.js";

/** As you will give them to `streamText`. */
export interface Reservation {
  model: Model;
  system?: unknown;
  instructions?: unknown;
  prompt?: unknown;
  messages?: unknown;
  /** Not in the estimate, since only the SDK can spell their schemas out. */
  tools?: unknown;
  maxOutputTokens?: number | undefined;
  providerOptions?: object | undefined;
}

export interface Metering {
  readonly specificationVersion: "v3";
  /** Takes the first step's hold now, or throws `Refused`, so that a route can still answer 402. */
  reserve(call: Reservation): Promise<void>;
  wrapGenerate<P extends Params, R>(step: {
    params: P;
    model: Model & { doGenerate(params: P): PromiseLike<R> };
  }): Promise<R>;
  wrapStream<P extends Params, R extends { stream: ReadableStream<unknown> }>(step: {
    params: P;
    model: Model & { doStream(params: P): PromiseLike<R> };
  }): Promise<R>;
  wrapEmbed<P extends Params, R>(step: {
    params: P;
    model: Model & { doEmbed(params: P): PromiseLike<R> };
  }): Promise<R>;
}

const RESERVATION_MS = 30_000; // if no step has come by then, none will
const RELEASE_PATIENCE_MS = 500; // before the hold that takes a reservation's place

export function middlewareFor(till: Till, payer: Payer, options: MeteringOptions): Metering {
  let reserved: { ask: Ask; admission: Admission; hasEnded(): void } | undefined;

  /** The reserved hold if it covers this step. Otherwise it is released. */
  async function takeReserved(step?: Ask): Promise<Admission | undefined> {
    const taken = reserved;
    reserved = undefined;
    if (!taken) return undefined;
    const { admission } = taken;
    const fits = step && covers(taken.ask, step);
    if (!fits) {
      admission.leaveRoom?.();
      await whicheverComesFirst(release(till, admission), undefined, RELEASE_PATIENCE_MS);
    }
    taken.hasEnded();
    return fits ? admission : undefined;
  }

  const hold = (ask: Ask, params: Params) => admit(till, payer, options, ask, params.abortSignal);
  const beginAlone: Begin = (ask, params) =>
    MeteredCall.begin(till, ask, hold(ask, params), options, params.abortSignal);
  // Only a language model's step takes the reservation, so a search may embed its query first.
  const beginStep: Begin = (ask, params) => {
    const admitting = takeReserved(ask).then((own) => own ?? hold(ask, params));
    return MeteredCall.begin(till, ask, admitting, options, params.abortSignal);
  };

  return {
    specificationVersion: "v3",

    async reserve(call) {
      if (typeof payer === "function") {
        throw new TypeError(
          "Tokentill cannot reserve for a payer that is a function, since another request could " +
            "take the hold. Call metering(till, account) for each request.",
        );
      }
      const ask = askOf(call.model, call, [
        call.system,
        call.instructions,
        call.prompt,
        call.messages,
      ]);
      await takeReserved(); // or this one could be waiting for it
      const admission = await hold(ask, call);
      void takeReserved();
      const timer = setTimeout(() => void takeReserved(), RESERVATION_MS);
      const isOver = till.bills.expectUntil();
      reserved = { ask, admission, hasEnded: () => (clearTimeout(timer), isOver()) };
    },

    wrapGenerate: ({ model, params }) =>
      "n" in params ? draw(beginAlone, model, params) : generate(beginStep, model, params),
    wrapStream: ({ model, params }) => stream(beginStep, model, params, options),
    wrapEmbed: ({ model, params }) => embed(beginAlone, model, params),
  };
}

/** Both inputs are estimates, and the SDK's form of a prompt is wordier than the caller's. */
function covers(reserved: Ask, step: Ask): boolean {
  const terms = ({ model, cap, labels }: Ask) => JSON.stringify([model, cap, labels]);
  return terms(reserved) === terms(step) && step.inputTokens <= 1.25 * reserved.inputTokens + 500;
}
