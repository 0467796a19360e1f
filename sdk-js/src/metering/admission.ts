// Taking the hold for one request to a provider.

import { InvalidRequest, PlanRequired, TokentillError, Unavailable } from "../errors.js";
import { type Json, present } from "../plain.js";
import { type HoldManner, withAnId } from "../routes.js";
import type { Signal } from "../time.js";
import { noAnswer } from "../wire.js";
import type { Labels, MeteringOptions, Payer } from "./options.js";
import type { Till } from "./till.js";

/** One billable request. */
export interface Ask {
  model: string;
  inputTokens: number;
  /** On the output of each choice. Undefined if the request sets none. */
  cap: number | undefined;
  /** The least cap that the provider takes. Undefined if the request's cannot be changed. */
  leastCap?: number | undefined;
  choices?: number | undefined;
  /** For work that is not sold by the token. */
  units?: Record<string, number> | undefined;
  /** Counts that go with the tokens, in the hold and in an estimate. */
  beside?: Record<string, number> | undefined;
  /** Why an estimate of it may be off by several times. */
  rough?: string | undefined;
  /** How to measure it instead, if the catalog has no price for it like this. */
  otherwise?: Measure | undefined;
  imageToolModel?: string | undefined;
  labels?: Labels | undefined;
}

export type Measure = Pick<Ask, "inputTokens" | "cap" | "choices" | "units" | "beside" | "rough">;

/** Leave to send a request, and the cap that it must be given to keep within its hold. */
export interface Admission {
  account: string;
  requestId: string;
  /** Of the request for the hold. */
  body: Json;
  /** False for a call that `failOpen` let through. */
  isHeld: boolean;
  newCap?: number | undefined;
  /** The one that was held, if that is the `otherwise`. */
  measure?: Measure;
  /** For a call with no hold: gives back its room in the backlog. */
  leaveRoom?: () => void;
}

const WAIT_FOR_FUNDS_MS = 60_000;
const FAIL_OPEN_AFTER_MS = 3000;
const UNCAPPED_TOKENS = 4096; // for a server whose catalog does not say
const MOST_CHOICES = 128; // that the server takes with `uncapped`
const UNMEASURED = { choices: 1, units: undefined, beside: undefined, rough: undefined };
const NO_PAYER =
  "Tokentill has no account to charge for this call, so it was not sent. Make the payer " +
  "that you gave the metered fetch or model return the signed-in user's account.";
// prettier-ignore
const NOT_LABELS = ["defaultMaxOutputTokens", "models", "partial", "waitForFundsMs",
  "waitForRechargeMs", "failOpen", "onCharge", "finishStreams", "finishWithinMs"];

export async function admit(
  till: Till,
  payer: Payer,
  options: MeteringOptions,
  ask: Ask,
  signal?: Signal,
): Promise<Admission> {
  const who = typeof payer === "function" ? await payer() : payer;
  const { account, ...own } = typeof who === "string" ? { account: who } : { ...who };
  if (!account) throw new InvalidRequest(NO_PAYER, "no_payer", 400);
  const metadata = { ...options.metadata, ...own.metadata };
  const terms = { ...ask.labels, ...present(options), ...present(own) };
  if (Object.keys(metadata).length) terms.metadata = metadata;
  try {
    return await new Applicant(till, account, terms, signal).admit(ask);
  } catch (error) {
    // It will be read among the errors of a provider's library.
    if (error instanceof TokentillError && !error.message.startsWith("Tokentill")) {
      error.message = `Tokentill: ${error.message}`;
    }
    throw error;
  }
}

function hasNoPrice(error: unknown): boolean {
  return error instanceof InvalidRequest && error.code === "unknown_model";
}

/** How much output to hold for each choice, if not the request's own cap, and whether less will do. */
interface Size {
  cap?: number | undefined;
  partial: boolean | undefined;
}

class Applicant {
  /** The latest hold that was asked for. */
  #latest: Admission | undefined;
  readonly #startedAt = Date.now();

  constructor(
    private readonly till: Till,
    private readonly account: string,
    private readonly terms: MeteringOptions,
    private readonly signal: Signal,
  ) {}

  async admit(ask: Ask): Promise<Admission> {
    const { till, account, terms } = this;
    const wasDown = till.wire.outage.isOn;
    try {
      if (!(wasDown && terms.failOpen)) return await this.#holdAtAPrice(ask);
      void till.wire.outage.isOver();
      throw noAnswer("it is still down, and `maxBacklog` bills are waiting for it");
    } catch (error) {
      if (!(error instanceof Unavailable)) throw error;
      const unheld = this.#latest ?? this.#application(ask, { partial: terms.partial });
      const leaveRoom = terms.failOpen && till.bills.keepRoom();
      if (leaveRoom) return { ...unheld, leaveRoom };
      // The hold may have been stored all the same, and would tie up the funds until it expires.
      if (!wasDown) till.bills.addChore(() => till.release(account, unheld.requestId));
      throw error;
    }
  }

  async #holdAtAPrice(ask: Ask): Promise<Admission> {
    try {
      return await this.#hold(ask);
    } catch (error) {
      if (!ask.otherwise || !hasNoPrice(error)) throw error;
      const measure = { ...UNMEASURED, ...ask.otherwise };
      const held = await this.#hold({ ...ask, ...measure }).catch((other: unknown) => {
        throw hasNoPrice(other) ? error : other;
      });
      return { ...held, measure };
    }
  }

  async #hold(ask: Ask): Promise<Admission> {
    const { leastCap, choices = 1 } = ask;
    const canBeCapped = leastCap !== undefined;
    const size: Size = { partial: this.terms.partial && (canBeCapped || undefined) };
    const [admission, held] = await this.#open(ask, size).catch((error: unknown) => {
      // A request with no cap of its own is given the plan's, where ours is over that.
      const allowed = error instanceof PlanRequired ? (error.maxOutputTokens ?? 0) : 0;
      size.cap = Math.floor(allowed / choices);
      if (ask.cap !== undefined || size.cap < (leastCap ?? Infinity)) throw error;
      return this.#open(ask, size);
    });
    const covered = Math.floor((held.maxOutputTokens ?? (held.partial ? 0 : Infinity)) / choices);
    const isWhole = covered >= (size.cap ?? ask.cap ?? Infinity) || !(canBeCapped || held.partial);
    if (isWhole) return { ...admission, newCap: size.cap };
    if (covered >= (leastCap ?? Infinity)) return { ...admission, newCap: covered };
    // The request cannot be kept within this hold. Only a whole one will do, or its refusal.
    await this.till.release(this.account, admission.requestId);
    const needsACap = canBeCapped && ask.cap === undefined;
    const cap = size.cap ?? (needsACap ? leastCap + this.#usualCap : undefined);
    return { ...(await this.#open(ask, { cap, partial: false }))[0], newCap: cap };
  }

  get #usualCap(): number {
    return this.terms.defaultMaxOutputTokens ?? UNCAPPED_TOKENS;
  }

  async #open(ask: Ask, size: Size) {
    const { waitForFundsMs, waitForRechargeMs, failOpen } = this.terms;
    const manner: HoldManner = {
      waitForFundsMs,
      waitForRechargeMs,
      usualMs: WAIT_FOR_FUNDS_MS,
      startedAt: this.#startedAt,
      signal: this.signal,
      patienceMs: failOpen ? FAIL_OPEN_AFTER_MS : undefined,
      followsOthers: true,
    };
    const own = (this.#latest = this.#application(ask, size));
    const held = await this.till.holdAsItIs(this.account, own.body, manner);
    return [{ ...own, isHeld: true }, held] as const;
  }

  #application(ask: Ask, { cap = ask.cap, partial }: Size): Admission {
    const { inputTokens, choices = 1, units, beside } = ask;
    const { models, defaultMaxOutputTokens } = this.terms;
    const maxOutputTokens = (cap ?? this.#usualCap) * choices;
    const tokens = { input_tokens: inputTokens, output_tokens: maxOutputTokens };
    const usage = units ?? (beside && { ...tokens, ...beside });
    const isUncapped = (cap ?? defaultMaxOutputTokens) === undefined && choices <= MOST_CHOICES;
    const uncapped = isUncapped && { uncapped: true, choices: choices > 1 ? choices : undefined };
    const labels = Object.entries(this.terms).filter(([name]) => !NOT_LABELS.includes(name));
    const body = withAnId({
      ...Object.fromEntries(labels),
      ...(usage ? { usage } : { inputTokens, maxOutputTokens, ...uncapped }),
      model: models?.[ask.model] ?? ask.model,
      partial,
      canWait: partial || undefined,
    });
    return { account: this.account, requestId: body.requestId as string, body, isHeld: false };
  }
}
