// One request for embeddings, or for images.

import type { Ask } from "../metering/admission.js";
import type { MeteredCall } from "../metering/call.js";
import { tokensIn } from "../metering/estimates.js";
import { image } from "../metering/measures.js";
import { get, isObject, items, type Json, present } from "../plain.js";
import { hasCounts, workBody } from "../usage.js";
import { seeUnread } from "./language.js";
import { askFor, type Begin, type Model, type Params } from "./steps.js";

export async function embed<P extends Params, R>(
  begin: Begin,
  model: Model & { doEmbed(params: P): PromiseLike<R> },
  params: P,
): Promise<R> {
  const ask = { ...askFor(model), inputTokens: tokensIn(params.values), cap: 0 };
  return metered(
    begin,
    ask,
    params,
    () => model.doEmbed(params),
    (call, result) => {
      call.see(get(result, "response.body"));
      const tokens = Number(get(result, "usage.tokens")); // some providers put NaN for none
      if (tokens > 0) call.reported({ usage: { input_tokens: tokens, output_tokens: 0 } });
    },
  );
}

export async function draw<P extends Params, R>(
  begin: Begin,
  model: Model & { doGenerate(params: P): PromiseLike<R> },
  params: P,
): Promise<R> {
  const { n, prompt, files } = params;
  const ask = { ...askFor(model), ...image(model.modelId, { n, prompt, files }) };
  return metered(
    begin,
    ask,
    params,
    () => model.doGenerate(params),
    (call, result) => {
      const images = items(result, "images").length;
      call.reported({ usage: { ...tokensOfImages(result, images), images } });
      // If its tokens have no price, or it states none, what was made is billed and not what was asked.
      const { units, inputTokens, cap = 0 } = call.ask;
      const tokens = { input_tokens: inputTokens, output_tokens: cap * images };
      call.estimateBy(() =>
        units ? { usage: { images } } : { usage: { ...tokens, images }, estimated: true },
      );
    },
  );
}

async function metered<R>(
  begin: Begin,
  ask: Ask,
  params: Params,
  send: () => PromiseLike<R>,
  read: (call: MeteredCall, result: R) => void,
): Promise<R> {
  const call = await begin(ask, params);
  return call.attempt(params.abortSignal, async () => {
    const result = await send().then(undefined, (error: unknown) => {
      seeUnread(call, params, error);
      throw error;
    });
    read(call, result);
    call.ended();
    await call.finish(params.abortSignal);
    return result;
  });
}

/** The SDK hides an image model's response, and keeps the kinds of its tokens in the metadata. */
function tokensOfImages(result: unknown, images: number): Json {
  const metadata = Object.values(get(result, "providerMetadata") ?? {}) as unknown[];
  const gemini = metadata.map((own) => get(own, "usageMetadata")).find((own) => hasCounts(own));
  if (isObject(gemini)) return workBody({ usage: gemini }).usage as Json;
  if (!hasCounts(get(result, "usage"))) return {};
  const [input_tokens = 0, output_tokens = 0] = ["inputTokens", "outputTokens"].map((name) =>
    get(result, `usage.${name}`),
  );
  const shares = metadata.flatMap((own) => items(own, "images"));
  const seen = shares.reduce<number>((sum, one) => sum + Number(get(one, "imageTokens") ?? 0), 0);
  return present({
    input_tokens,
    output_tokens,
    input_tokens_details: seen ? { image_tokens: seen } : undefined,
    output_tokens_details: images ? { image_tokens: output_tokens } : undefined,
  });
}
