// Who pays for a metered call, and on what terms.

import type * as api from "../api.js";
import type { Work } from "../usage.js";
import type { Waits } from "../waiting.js";

// prettier-ignore
export type Labels = Pick<Work<api.HoldBody>, "operation" | "provider" | "serviceTier" | "residency"
  | "addons" | "factors" | "app" | "keyId" | "member" | "metadata">;

type Who = string | (Labels & { account: string });

/** An account, or a function that is asked for each request. */
export type Payer = Who | (() => Who | undefined | Promise<Who | undefined>);

export interface MeteringOptions extends Labels, Waits {
  /** What is held for a request that sets no cap. If left out, the catalog says. */
  defaultMaxOutputTokens?: number | undefined;
  /** Names to hold under, such as `{ "my-azure-deployment": "gpt-5" }`. */
  models?: Record<string, string> | undefined;
  /**
   * When the funds do not cover the cap, hold what is left and send the cap that it covers. If left
   * out, the catalog says.
   */
  partial?: boolean | undefined;
  ttlSeconds?: number | undefined;
  /** When Tokentill does not answer, the call goes through and is billed later. */
  failOpen?: boolean | undefined;
  /** Reads a stream that its caller has left to its end, and bills the provider's usage. */
  finishStreams?: boolean | undefined;
  /** How long that may take, from when the caller left. Then an estimate is billed. 600,000. */
  finishWithinMs?: number | undefined;
  onCharge?: ((charge: api.Charged) => unknown) | undefined;
}
