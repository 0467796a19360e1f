// A chat app whose every answer is paid for from the user's Tokentill balance. Each route takes a
// Request and gives a Response, as in Next.js, Hono and most other frameworks.

import { createOpenAI } from "@ai-sdk/openai";
import { streamText } from "ai";
import { Payable, Tokentill, TokentillError } from "tokentill-client";
import { metered, metering } from "tokentill-client/ai";

const { TOKENTILL_URL = "", TOKENTILL_KEY = "", OPENAI_API_KEY } = process.env;
const sandboxsMock = { baseURL: `${TOKENTILL_URL}/_dev/openai/v1`, apiKey: "mock" };
const openai = createOpenAI(OPENAI_API_KEY ? {} : sandboxsMock);

export const till = new Tokentill({ url: TOKENTILL_URL, key: TOKENTILL_KEY });

type Route = (request: Request, user: string) => Promise<Response>;

const ROUTES: Record<string, Route> = {
  // A new user has no account yet. This opens one on the default plan, and gives the balance.
  "GET /balance": async (_, user) => {
    return Response.json({ display: (await till.openAccount(user)).display });
  },

  "GET /billing": async (request, user) => {
    return Response.redirect((await till.session(user, { returnUrl: home(request) })).url, 303);
  },

  "POST /chat": async (request, user) => {
    const prompt = await request.text();
    const middleware = metering(till, user);
    const call = { model: metered(openai, middleware)("gpt-5"), prompt, maxOutputTokens: 1000 };
    await middleware.reserve(call); // once the stream has begun, a refusal cannot be its status
    return streamText({ ...call, abortSignal: request.signal }).toTextStreamResponse();
  },
};

export async function handle(request: Request): Promise<Response> {
  const route = ROUTES[`${request.method} ${new URL(request.url).pathname}`];
  if (!route) return Response.json({ message: "There is no such page." }, { status: 404 });
  const known = signedIn(request);
  const user = known ?? `user_${crypto.randomUUID()}`;
  const answer = await route(request, user).catch((error: unknown) => explain(request, error));
  const response = new Response(answer.body, answer);
  if (!known) response.headers.set("set-cookie", `user=${user}; Path=/; HttpOnly; SameSite=Lax`);
  return response;
}

async function explain(request: Request, error: unknown): Promise<Response> {
  if (error instanceof Payable) {
    const link = await error.paymentLink({ returnUrl: home(request) });
    const message = error.status === 402 ? "You are out of credit." : "This needs another plan.";
    return Response.json({ message, link }, { status: error.status });
  }
  if (!(error instanceof TokentillError)) throw error;
  console.error(error.message);
  if (error.status === 429)
    return Response.json({ message: "You have reached a limit." }, { status: 429 });
  return Response.json({ message: "That did not work. Try again soon." }, { status: 503 });
}

const home = (request: Request) => new URL("/", request.url).href;

/** Stands in for your sign-in. A real app must not take a cookie's word for who pays. */
function signedIn(request: Request): string | undefined {
  return /(?:^|; )user=([\w-]+)/.exec(request.headers.get("cookie") ?? "")?.[1];
}
