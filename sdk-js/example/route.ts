// A chat route for any framework that speaks Request and Response, such as Next.js.

import { openai } from "@ai-sdk/openai";
import { streamText, wrapLanguageModel } from "ai";
import { InsufficientCredits, Refused, Tokentill } from "tokentill-client";
import { metering } from "tokentill-client/ai";

const till = new Tokentill({ url: process.env.TOKENTILL_URL!, key: process.env.TOKENTILL_KEY! });

export async function POST(request: Request): Promise<Response> {
  const account = signedIn(request);
  if (!account) return new Response("Sign in first.", { status: 401 });
  const { text } = (await request.json()) as { text: string };
  const call = { model: openai("gpt-5"), prompt: text, maxOutputTokens: 1000 };

  const middleware = metering(till, account);
  try {
    await middleware.reserve(call); // once the stream has begun, the status is 200
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    if (!(error instanceof InsufficientCredits)) return error.toResponse();
    return Response.json({ billing: (await till.session(account)).url }, { status: 402 });
  }

  const model = wrapLanguageModel({ model: call.model, middleware });
  return streamText({ ...call, model, abortSignal: request.signal }).toTextStreamResponse();
}

/** Replace this with your own sign-in: it believes a header. */
function signedIn(request: Request): string | null {
  return request.headers.get("x-user");
}
