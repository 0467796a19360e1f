import type * as api from "./api.js";
import { Backlog } from "./backlog.js";
import { Hold } from "./hold.js";
import type { Payer } from "./metering/admission.js";
import { type FetchOptions, meteredFetch } from "./metering/fetch.js";
import { type Gated, Routes, withAnId } from "./routes.js";
import type { Call } from "./wire.js";

export type HoldOptions = Gated<api.HoldBody>;

export class Tokentill extends Routes {
  /** @internal */
  readonly bills = new Backlog();

  /** Reserves the most that the work may cost, or throws `Refused`. */
  async hold(account: string, { waitForRechargeMs, ...work }: HoldOptions): Promise<Hold> {
    const [path, body] = [["accounts", account, "holds"], withAnId(work)];
    const call: Call = { method: "POST", path, body, action: "hold" };
    const answer = await this.wire.gated<api.Held>(call, waitForRechargeMs);
    return new Hold(this, this.bills, account, body, answer);
  }

  /** A hold that cannot be left open. What `work` has not settled, added or streamed is released. */
  async withHold<T>(
    account: string,
    options: HoldOptions,
    work: (hold: Hold) => T | Promise<T>,
  ): Promise<T> {
    const hold = await this.hold(account, options);
    let hasFailed = true;
    try {
      const result = await work(hold);
      hasFailed = false;
      return result;
    } finally {
      await hold.finish(hasFailed);
    }
  }

  /** A `fetch` for a provider's client, in which every billable request is held and settled. */
  meteredFetch(payer: Payer, options: FetchOptions = {}): typeof fetch {
    return meteredFetch(this, payer, options);
  }

  /** How many bills are waiting for the service to answer. */
  get backlog(): number {
    return this.bills.size;
  }

  /** Waits for the metered calls that are under way, and their bills. True if none is left. */
  flush(): Promise<boolean> {
    return this.bills.flush(this.wire.retryForMs);
  }
}
