// Many calls at once through each library, at the sandbox's own mock provider.

import { createOpenAI } from "@ai-sdk/openai";
import * as ai7 from "ai";
import * as ai6 from "ai6";
import * as openai6 from "ai6-openai";
import OpenAI from "openai";
import type { MeteringOptions } from "tokentill-client";
import { metered, metering } from "tokentill-client/ai";

import { till, url } from "./support.js";

export const mock = { baseURL: `${url}/_dev/openai/v1`, apiKey: "mock" };

export async function control(name: string, body: object): Promise<void> {
  const response = await fetch(`${url}/_dev/${name}`, {
    method: "POST",
    body: JSON.stringify(body),
  });
  if (!response.ok) throw new Error(await response.text());
}

/** Each makes one call with no output cap, and says how many tokens came. */
export const LIBRARIES: Record<
  string,
  (account: string, options?: MeteringOptions) => Promise<number | undefined>
> = {
  async openai(account, options) {
    const openai = new OpenAI({ ...mock, fetch: till.meteredFetch(account, options) });
    return (await openai.responses.create({ model: "gpt-5", input: "Hi" })).usage?.output_tokens;
  },
  async "AI SDK 6"(account, options) {
    const openai = metered(openai6.createOpenAI(mock), metering(till, account, options));
    return (await ai6.generateText({ model: openai.chat("gpt-5"), prompt: "Hi" })).usage
      .outputTokens;
  },
  async "AI SDK 7"(account, options) {
    const openai = metered(createOpenAI(mock), metering(till, account, options));
    return (await ai7.generateText({ model: openai("gpt-5"), prompt: "Hi" })).usage.outputTokens;
  },
};

export const times = <T>(count: number, call: () => T) => Array.from({ length: count }, call);
