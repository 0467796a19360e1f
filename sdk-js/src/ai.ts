// Middleware for the AI SDK 6 and 7. It names only what it reads, and imports nothing of theirs.

import type { Tokentill } from "./client.js";
import {
  type Admission,
  admit,
  type Ask,
  type MeteringOptions,
  type Payer,
} from "./metering/admission.js";
import { MeteredCall } from "./metering/call.js";
import { tokensIn } from "./metering/estimates.js";
import { attemptStream } from "./metering/finishing.js";
import { relay, type Tap } from "./metering/relay.js";
import { pricedTier, sellerNamed } from "./metering/sellers.js";
import { firstText, get, isObject, items, parsed, present } from "./plain.js";
import { hasCounts, workBody } from "./usage.js";

interface Model {
  readonly provider: string;
  readonly modelId: string;
}

interface Params {
  prompt?: unknown;
  tools?: unknown;
  responseFormat?: unknown;
  maxOutputTokens?: number | undefined;
  providerOptions?: object | undefined;
  abortSignal?: AbortSignal | undefined;
  includeRawChunks?: boolean | undefined;
}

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
}

const RESERVATION_MS = 30_000; // if no step has come by then, none will

/** Middleware for `wrapLanguageModel`. Each step is held, and settled from the provider's usage. */
export function metering(till: Tokentill, payer: Payer, options: MeteringOptions = {}): Metering {
  let reserved: { ask: Ask; admission: Admission; hasEnded(): void } | undefined;

  /** The reserved hold if it covers this step. Otherwise it is released. */
  async function takeReserved(step?: Ask): Promise<Admission | undefined> {
    const taken = reserved;
    reserved = undefined;
    if (!taken) return undefined;
    const { hold } = taken.admission;
    const fits = step && covers(taken.ask, step);
    const describe = () => `the release of ${hold.requestId}`;
    if (!fits) await till.bills.send({ send: () => hold.release(), describe });
    taken.hasEnded();
    return fits ? taken.admission : undefined;
  }

  async function begin<P extends Params>(model: Model, params: P): Promise<[MeteredCall, P]> {
    const ask = askOf(model, params, [params.prompt, params.tools, params.responseFormat]);
    const admitting = takeReserved(ask).then((own) => own ?? admit(till, payer, options, ask));
    const call = await MeteredCall.begin(till, ask, admitting, options, params.abortSignal);
    const { newCap } = call;
    const cap = newCap === undefined ? {} : { maxOutputTokens: newCap - thinkingBudget(params) };
    return [call, { ...params, ...cap }];
  }

  return {
    specificationVersion: "v3",

    async reserve(call) {
      if (typeof payer === "function") {
        throw new TypeError("reserve needs middleware that was made for one request's account.");
      }
      const ask = askOf(call.model, call, [
        call.system,
        call.instructions,
        call.prompt,
        call.messages,
      ]);
      const admission = await admit(till, payer, options, ask);
      void takeReserved();
      const timer = setTimeout(() => void takeReserved(), RESERVATION_MS);
      const isOver = till.bills.expectUntil();
      reserved = { ask, admission, hasEnded: () => (clearTimeout(timer), isOver()) };
    },

    async wrapGenerate({ model, params }) {
      const [call, sent] = await begin(model, params);
      return call.attempt(params.abortSignal, async () => {
        const result = await model.doGenerate(sent).then(undefined, (error: unknown) => {
          // The provider has done the work, even if the SDK cannot read its answer.
          if (get(error, "statusCode") === 200) {
            call.see(parsed(firstText(error, "responseBody") ?? ""));
            if (!params.abortSignal?.aborted) call.ended();
          }
          throw error;
        });
        const texts = items(result, "content").map((part) => ({ text: get(part, "text") }));
        call.see(get(result, "response.body") ?? { content: texts });
        for (const part of [...items(result, "content"), endOf(result)]) retell(call, params, part);
        report(call, get(result, "usage"), firstText(result, "response.modelId"));
        await call.finish(params.abortSignal);
        return result;
      });
    },

    async wrapStream({ model, params }) {
      const [call, sent] = await begin(model, params);
      return attemptStream(call, options, params.abortSignal, async (finisher) => {
        const abortSignal = finisher?.signal ?? params.abortSignal;
        const result = await model.doStream({ ...sent, abortSignal, includeRawChunks: true });
        const stream = relay(
          result.stream,
          call,
          partTap(call, params),
          params.abortSignal,
          finisher,
        );
        return { ...result, stream };
      });
    },
  };
}

function askOf(model: Model, params: Params, input: unknown[]): Ask {
  const [thinking, cap] = [thinkingBudget(params), params.maxOutputTokens];
  const tiers = Object.values(params.providerOptions ?? {}).map((own) =>
    pricedTier(firstText(own, "speed", "serviceTier")),
  );
  return {
    model: model.modelId,
    inputTokens: tokensIn(input),
    cap: cap === undefined ? undefined : cap + thinking,
    leastCap: thinking + 16,
    labels: present({ provider: sellerNamed(model.provider), serviceTier: tiers.find(Boolean) }),
    imageToolModel: firstText(imageTool(params), "args.model"),
  };
}

/** The provider's own tool that makes images, under whatever name the caller gave it. */
function imageTool(params: Params): unknown {
  return items(params, "tools").find((tool) =>
    firstText(tool, "id")?.endsWith(".image_generation"),
  );
}

function endOf(result: unknown): object {
  const names = ["finishReason", "providerMetadata"];
  return Object.fromEntries(names.map((name) => [name, get(result, name)]));
}

/** The SDK's parts show images and refusals too, where the provider's own response is hidden. */
function retell(call: MeteredCall, params: Params, part: unknown): void {
  if (!isObject(part)) return;
  const isOfTheTool =
    part.type === "tool-result" && part.toolName === get(imageTool(params), "name");
  const names = isOfTheTool ? { toolName: "image_generation", providerExecuted: true } : {};
  call.retold.see({ ...part, ...names });
}

/** The AI SDK adds it to the cap that it sends. */
function thinkingBudget({ providerOptions }: Params): number {
  const paths = ["anthropic.thinking.budgetTokens", "bedrock.reasoningConfig.budgetTokens"];
  return paths.map((path) => Number(get(providerOptions, path))).find((n) => n > 0) ?? 0;
}

/** Both inputs are estimates, and the SDK's form of a prompt is wordier than the caller's. */
function covers(reserved: Ask, step: Ask): boolean {
  const terms = ({ model, cap, labels }: Ask) => JSON.stringify([model, cap, labels]);
  return terms(reserved) === terms(step) && step.inputTokens <= 1.25 * reserved.inputTokens + 500;
}

/** The SDK's summary, with the provider's object in `raw`, stands in for a response with none. */
function report(call: MeteredCall, usage: unknown, model: string | undefined): void {
  if (hasCounts(usage)) call.reported(workBody({ usage, model }));
  call.ended();
}

/** The provider's own chunks have what the summary leaves out: searches, the tier, early counts. */
function partTap(call: MeteredCall, params: Params): Tap<unknown> {
  let hasRaw = false;
  let model: string | undefined;
  return {
    feed(part) {
      const kind = firstText(part, "type");
      if (kind === "raw") {
        hasRaw = true;
        call.see(get(part, "rawValue"));
        return params.includeRawChunks ? [part] : [];
      }
      retell(call, params, part);
      if (kind === "response-metadata") model = firstText(part, "modelId") ?? model;
      else if (kind === "error") call.failed();
      else if (kind === "finish") report(call, get(part, "usage"), model);
      else if (!hasRaw) call.see({ delta: get(part, "delta") });
      return [part];
    },
    end: () => [],
  };
}
