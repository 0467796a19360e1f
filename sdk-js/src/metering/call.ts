// One request to a provider, from its hold to its bill.

import type * as api from "../api.js";
import type { Tokentill } from "../client.js";
import { InvalidRequest, PlanRequired } from "../errors.js";
import type { Hold } from "../hold.js";
import { settleBody } from "../lines.js";
import { firstText, get, type Json, present } from "../plain.js";
import { StreamMeter } from "../streams.js";

// prettier-ignore
type Labels = Pick<api.HoldBody, "operation" | "provider" | "serviceTier" | "residency" | "addons"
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
  onCharge?: ((charge: api.Charged) => void) | undefined;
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
  unitsAreGuessed?: boolean | undefined;
  labels?: Labels | undefined;
}

/** A hold, and the cap that the request must be given to keep within it. */
export interface Admission {
  hold: Hold;
  newCap: number | undefined;
}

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
  const { defaultMaxOutputTokens = 4096, models, partial, ...more } = options;
  delete more.onCharge;
  const metadata = { ...more.metadata, ...own.metadata };
  const labels = { ...ask.labels, ...present(more), ...present(own) };
  if (Object.keys(metadata).length) labels.metadata = metadata;
  const { inputTokens, leastCap, choices = 1, units } = ask;
  let newCap: number | undefined;

  const open = (partial?: true) => {
    const maxOutputTokens = (newCap ?? ask.cap ?? defaultMaxOutputTokens) * choices;
    const estimate = units ? { usage: units } : { inputTokens, maxOutputTokens };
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

/** Show it the response, and `finish` it. Only the first finish counts. */
export class MeteredCall {
  readonly #meter = new StreamMeter();
  #reported: Json | undefined;
  #hasFailed = false;
  #finishing: Promise<void> | undefined;
  #hasFinished = () => {};
  isComplete = false;

  constructor(
    private readonly till: Tokentill,
    private readonly ask: Ask,
    private readonly admission: Admission,
    private readonly onCharge: MeteringOptions["onCharge"],
  ) {
    void till.bills.expect(new Promise<void>((resolve) => (this.#hasFinished = resolve)));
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

  ended(): void {
    this.isComplete = true;
    if (!this.#hasFailed) this.#meter.reachedTheEnd();
  }

  /** The provider or the network did. Only output that came before it is billed. */
  failed(): void {
    this.#hasFailed ||= !this.isComplete;
  }

  /** Runs the request, which has no response yet. A caller who leaves meanwhile is billed. */
  async attempt<T>(signal: AbortSignal | null | undefined, send: () => PromiseLike<T>): Promise<T> {
    const isUnsent = signal?.aborted;
    try {
      signal?.throwIfAborted();
      return await send();
    } catch (error) {
      if (isUnsent || !signal?.aborted) this.failed();
      await this.finish();
      throw error;
    }
  }

  finish(): Promise<void> {
    return (this.#finishing ??= this.#bill().finally(this.#hasFinished));
  }

  async #bill(): Promise<void> {
    const [{ hold }, bills] = [this.admission, this.#bills()];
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
  #bills(): Json[] {
    const { inputTokens, cap, choices = 1, units, unitsAreGuessed } = this.ask;
    const meter = this.#meter;
    if (this.#hasFailed && !meter.hasWorked) return [];
    const most = (this.admission.newCap ?? cap ?? 0) * choices;
    const stated = settleBody({}, meter.turns(inputTokens, most), {});
    const counted = units
      ? { usage: units, estimated: unitsAreGuessed }
      : meter.guess(inputTokens, most);
    const reported = this.#reported && !this.#hasFailed ? [this.#reported] : [];
    if (meter.hasCounts && !(units && reported.length)) return [stated, ...reported, counted];
    return [...reported, ...(units ? [] : [stated]), counted];
  }

  #tell(charge: api.Charged): void {
    try {
      this.onCharge?.(charge);
    } catch (error) {
      console.error("Tokentill's onCharge threw", error);
    }
  }
}
