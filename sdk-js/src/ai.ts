// Metering for the AI SDK 6 and 7.

import { type Metering, middlewareFor } from "./ai/middleware.js";
import type { Tokentill } from "./client.js";
import type { MeteringOptions, Payer } from "./metering/options.js";

export { metered } from "./ai/providers.js";
export type { Metering, Reservation } from "./ai/middleware.js";

/** Middleware for `wrapLanguageModel`, `wrapEmbeddingModel` and `wrapImageModel`. */
export function metering(till: Tokentill, payer: Payer, options: MeteringOptions = {}): Metering {
  return middlewareFor(till, payer, options);
}
