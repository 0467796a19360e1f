export type * as api from "./api.js";
export { type HoldOptions, Tokentill } from "./client.js";
export {
  Conflict,
  errorBehind,
  Forbidden,
  InsufficientCredits,
  InvalidRequest,
  LimitExceeded,
  NoFreeSeat,
  NotFound,
  Payable,
  type PaymentLinkOptions,
  PlanRequired,
  RateLimited,
  Refused,
  TokentillError,
  Unauthorized,
  Unavailable,
} from "./errors.js";
export type { Hold } from "./hold.js";
export type { FetchOptions } from "./metering/fetch.js";
export type { MeteringOptions, Payer } from "./metering/options.js";
export type { Skipped } from "./routes.js";
export type { Answer, ClientOptions } from "./wire.js";
