// Taking the hold for one request to a provider.

import type * as api from "../api.js";
import type { HoldOptions, Tokentill } from "../client.js";
import { InvalidRequest, PlanRequired } from "../errors.js";
import type { Hold } from "../hold.js";
import { present } from "../plain.js";

// prettier-ignore
type Labels = Pick<HoldOptions, "operation" | "provider" | "serviceTier" | "residency" | "addons"
  | "factors" | "app" | "keyId" | "member" | "metadata">;

type Who = string | (Labels & { account: string });

/** An account, or a function that is asked for each request. */
export type Payer = Who | (() => Who | undefined | Promise<Who | undefined>);

export interface MeteringOptions extends Labels {
  /** What is held for a request that sets no cap. 4096. */
  defaultMaxOutputTokens?: number | undefined;
  /** Names to hold under, such as `{ "my-azure-deployment": "gpt-5" }`. */
  models?: Record<string, string> | undefined;
  /** When the funds do not cover the cap, hold what is left and send the cap that it covers. */
  partial?: boolean | undefined;
  ttlSeconds?: number | undefined;
  waitForRechargeMs?: number | undefined;
  /** Reads a stream that its caller has left to its end, and bills the provider's usage. */
  finishStreams?: boolean | undefined;
  /** How long that may take, from when the caller left. Then an estimate is billed. 600,000. */
  finishWithinMs?: number | undefined;
  onCharge?: ((charge: api.Charged) => unknown) | undefined;
}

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

/** A hold, and the cap that the request must be given to keep within it. */
export interface Admission {
  hold: Hold;
  newCap: number | undefined;
  /** The one that was held, if that is the `otherwise`. */
  measure?: Measure;
}

const UNMEASURED = { choices: 1, units: undefined, beside: undefined, rough: undefined };
const NO_PAYER = "Nobody pays for this call: its payer gave no account.";

export async function admit(
  till: Tokentill,
  payer: Payer,
  options: MeteringOptions,
  ask: Ask,
): Promise<Admission> {
  const who = typeof payer === "function" ? await payer() : payer;
  const { account, ...own } = typeof who === "string" ? { account: who } : { ...who };
  if (!account) throw new InvalidRequest(NO_PAYER, "no_payer", 400);
  const metadata = { ...options.metadata, ...own.metadata };
  const terms = { ...ask.labels, ...present(options), ...present(own) };
  if (Object.keys(metadata).length) terms.metadata = metadata;
  try {
    return await holdFor(till, account, terms, ask);
  } catch (error) {
    if (!ask.otherwise || !hasNoPrice(error)) throw error;
    const measure = { ...UNMEASURED, ...ask.otherwise };
    const held = await holdFor(till, account, terms, { ...ask, ...measure }).catch((e: unknown) => {
      throw hasNoPrice(e) ? error : e;
    });
    return { ...held, measure };
  }
}

function hasNoPrice(error: unknown): boolean {
  return error instanceof InvalidRequest && error.code === "unknown_model";
}

async function holdFor(
  till: Tokentill,
  account: string,
  terms: MeteringOptions,
  ask: Ask,
): Promise<Admission> {
  const { defaultMaxOutputTokens = 4096, models, partial, ...labels } = terms;
  for (const name of ["onCharge", "finishStreams", "finishWithinMs"] as const) delete labels[name];
  const { inputTokens, leastCap, choices = 1, units, beside } = ask;
  let newCap: number | undefined;

  const open = (partial?: true) => {
    const maxOutputTokens = (newCap ?? ask.cap ?? defaultMaxOutputTokens) * choices;
    const tokens = { input_tokens: inputTokens, output_tokens: maxOutputTokens };
    const usage = units ?? (beside && { ...tokens, ...beside });
    const estimate = usage ? { usage } : { inputTokens, maxOutputTokens };
    const model = models?.[ask.model] ?? ask.model;
    return till.hold(account, { ...labels, ...estimate, model, partial });
  };

  const mayBePartial = (partial && leastCap !== undefined) || undefined;
  const hold = await open(mayBePartial).catch((error: unknown) => {
    // A request with no cap of its own is given the plan's, where ours is over that.
    const allowed = error instanceof PlanRequired ? (error.maxOutputTokens ?? 0) : 0;
    newCap = Math.floor(allowed / choices);
    if (ask.cap !== undefined || newCap < (leastCap ?? Infinity)) throw error;
    return open(mayBePartial);
  });
  if (!hold.partial) return { hold, newCap };
  const covered = Math.floor((hold.maxOutputTokens ?? 0) / choices);
  if (covered >= (leastCap ?? Infinity)) return { hold, newCap: covered };
  // Funds that cover no answer at all are a refusal, which a whole hold then states.
  await hold.release();
  return { hold: await open(), newCap };
}
