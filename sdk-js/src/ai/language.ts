// One step of a language model, whole or streamed.

import type { Ask } from "../metering/admission.js";
import type { MeteredCall } from "../metering/call.js";
import type { Objection } from "../metering/caps.js";
import { tokensIn } from "../metering/estimates.js";
import { attemptStream } from "../metering/finishing.js";
import type { MeteringOptions } from "../metering/options.js";
import { relay, type Tap } from "../metering/relay.js";
import { pricedTier } from "../metering/sellers.js";
import { firstText, get, isObject, items, parsed } from "../plain.js";
import { hasCounts, workBody } from "../usage.js";
import { askFor, type Begin, type Model, type Params } from "./steps.js";

export async function generate<P extends Params, R>(
  begin: Begin,
  model: Model & { doGenerate(params: P): PromiseLike<R> },
  params: P,
): Promise<R> {
  const call = await begin(askOf(model, params), params);
  return call.attempt(params.abortSignal, async () => {
    const result = await capped(call, model, params, (sent) => model.doGenerate(sent)).catch(
      (error: unknown) => {
        seeUnread(call, params, error);
        throw error;
      },
    );
    const texts = items(result, "content").map((part) => ({ text: get(part, "text") }));
    call.see(get(result, "response.body") ?? { content: texts });
    for (const part of [...items(result, "content"), endOf(result)]) retell(call, params, part);
    report(call, get(result, "usage"), firstText(result, "response.modelId"));
    await call.finish(params.abortSignal);
    return result;
  });
}

export async function stream<P extends Params, R extends { stream: ReadableStream<unknown> }>(
  begin: Begin,
  model: Model & { doStream(params: P): PromiseLike<R> },
  params: P,
  options: MeteringOptions,
): Promise<R> {
  const call = await begin(askOf(model, params), params);
  return attemptStream(call, options, params.abortSignal, async (finisher) => {
    const own = { abortSignal: finisher?.signal ?? params.abortSignal, includeRawChunks: true };
    const result = await capped(call, model, params, (sent) => model.doStream({ ...sent, ...own }));
    const tap = partTap(call, params);
    return { ...result, stream: relay(result.stream, call, tap, params.abortSignal, finisher) };
  });
}

/** The provider has done the work, even if the SDK cannot read its answer. */
export function seeUnread(call: MeteredCall, params: Params, error: unknown): void {
  if (get(error, "statusCode") !== 200) return;
  call.see(parsed(firstText(error, "responseBody") ?? ""));
  if (!params.abortSignal?.aborted) call.ended();
}

function capped<P extends Params, R>(
  call: MeteredCall,
  model: Model,
  params: P,
  send: (params: P) => PromiseLike<R>,
): Promise<R> {
  const sendWith = (cap: number | undefined) =>
    send(cap === undefined ? params : { ...params, maxOutputTokens: cap - thinkingBudget(params) });
  return call.withinTheCap(model.provider, sendWith, objectionIn);
}

function objectionIn(outcome: unknown): Objection | undefined {
  const status = get(outcome, "statusCode");
  return status ? { status, text: firstText(outcome, "responseBody", "message") ?? "" } : undefined;
}

export function askOf(
  model: Model,
  params: Params,
  input = [params.prompt, params.tools, params.responseFormat],
): Ask {
  const [thinking, cap] = [thinkingBudget(params), params.maxOutputTokens];
  const tiers = Object.values(params.providerOptions ?? {}).map((own) =>
    pricedTier(firstText(own, "speed", "serviceTier")),
  );
  return {
    ...askFor(model, tiers.find(Boolean)),
    inputTokens: tokensIn(input),
    cap: cap === undefined ? undefined : cap + thinking,
    leastCap: thinking + 16,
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
