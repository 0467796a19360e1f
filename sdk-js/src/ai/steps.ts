// What the AI SDK 6 and 7 give a model. It names only what it reads, and imports nothing of theirs.

import type { Ask } from "../metering/admission.js";
import type { MeteredCall } from "../metering/call.js";
import { sellerNamed } from "../metering/sellers.js";
import { present } from "../plain.js";

export interface Model {
  readonly provider: string;
  readonly modelId: string;
}

export interface Params {
  prompt?: unknown;
  /** To embed. */
  values?: unknown;
  /** How many images. */
  n?: number | undefined;
  /** Images to edit. */
  files?: unknown;
  tools?: unknown;
  responseFormat?: unknown;
  maxOutputTokens?: number | undefined;
  providerOptions?: object | undefined;
  abortSignal?: AbortSignal | undefined;
  includeRawChunks?: boolean | undefined;
}

/** Takes the hold for one request to a model. */
export type Begin = (ask: Ask, params: Params) => Promise<MeteredCall>;

export function askFor(model: Model, serviceTier?: string): Pick<Ask, "model" | "labels"> {
  const labels = present({ provider: sellerNamed(model.provider), serviceTier });
  return { model: model.modelId, labels };
}
