import type * as api from "./api.js";
import { Backlog } from "./backlog.js";
import { Hold } from "./hold.js";
import { RefusedCaps } from "./metering/caps.js";
import { type FetchOptions, meteredFetch } from "./metering/fetch.js";
import type { Payer } from "./metering/options.js";
import { type Gated, Routes, withAnId } from "./routes.js";
import type { ClientOptions } from "./wire.js";

export type HoldOptions = Gated<api.HoldBody>;

export class Tokentill extends Routes {
  /** @internal */
  readonly bills: Backlog;
  /** @internal */
  readonly refusedCaps = new RefusedCaps();

  constructor(options: ClientOptions) {
    super(options);
    this.bills = new Backlog(this.wire.outage, options.maxBacklog);
  }

  /** Reserves the most that the work may cost, or throws `Refused`. */
  async hold(account: string, options: HoldOptions): Promise<Hold> {
    const { waitForFundsMs, waitForRechargeMs, ...work } = options;
    const body = withAnId(work);
    const answer = await this.holdAsItIs(account, body, { waitForFundsMs, waitForRechargeMs });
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
