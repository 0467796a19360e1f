// Each error has the service's `code`, and the refusal's details as properties.

import { toCamel, toSnake } from "./names.js";
import { firstText, get, isObject, type Json, parsed } from "./plain.js";

export class TokentillError extends Error {
  override name = "TokentillError";
  /** Send the call again under this id, and it counts once. */
  requestId: string | undefined;
  /** Finds the request in the service's logs. */
  correlationId: string | undefined;
  /** In seconds. */
  retryAfter: number | undefined;

  constructor(
    message: string,
    readonly code = "",
    readonly status = 0,
    readonly details: Json = {},
  ) {
    super(message);
    Object.assign(this, Object.fromEntries(Object.entries(details).filter(([n]) => !(n in this))));
  }

  /** The error as the API states it, marked so that a provider's library does not retry. */
  toResponse(): Response {
    const details = toSnake(this.details) as Json;
    // The details stand in `error` too, which is all that OpenAI's library keeps.
    const error = { ...details, type: "tokentill", code: this.code, message: this.message };
    const headers = new Headers({ "x-should-retry": "false" });
    if (this.retryAfter !== undefined) headers.set("retry-after", String(this.retryAfter));
    const status = this.status >= 400 ? this.status : 503;
    return Response.json({ ...details, error }, { status, headers });
  }
}

/** No answer could be had. The work must not start, and a debit may or may not be stored. */
export class Unavailable extends TokentillError {
  override name = "Unavailable";
}

export class InvalidRequest extends TokentillError {
  override name = "InvalidRequest";
  declare readonly field?: string;
}

export class Unauthorized extends TokentillError {
  override name = "Unauthorized";
}

export class Forbidden extends TokentillError {
  override name = "Forbidden";
}

export class NotFound extends TokentillError {
  override name = "NotFound";
}

export class Conflict extends TokentillError {
  override name = "Conflict";
}

/** The gate said no. */
export class Refused extends TokentillError {
  override name = "Refused";
}

export class InsufficientCredits extends Refused {
  override name = "InsufficientCredits";
  declare readonly currentBalance: number;
  declare readonly available: number;
  declare readonly requiredCost: number;
  declare readonly nextRefillAt: string | null;
  declare readonly plan: string;
  declare readonly upgradeUrl: string | null;
  declare readonly refillUrl: string | null;
  declare readonly rechargePending: boolean;
}

export class PlanRequired extends Refused {
  override name = "PlanRequired";
  declare readonly plan: string;
  declare readonly upgradeUrl: string | null;
  declare readonly feature?: string;
  declare readonly maxOutputTokens?: number;
}

export class LimitExceeded extends Refused {
  override name = "LimitExceeded";
  declare readonly limit: string;
  declare readonly resetsAt: string | null;
}

export class RateLimited extends LimitExceeded {
  override name = "RateLimited";
}

const BY_CODE = new Map<string, typeof TokentillError>([
  ["insufficient_credits", InsufficientCredits],
  ["plan_required", PlanRequired],
  ["limit_exceeded", LimitExceeded],
  ["rate_limited", RateLimited],
  ["stripe_not_configured", TokentillError],
  ["stripe_rejected", TokentillError],
]);
const BY_STATUS: Record<number, typeof TokentillError> = {
  200: Unavailable,
  400: InvalidRequest,
  401: Unauthorized,
  403: Forbidden,
  404: NotFound,
  409: Conflict,
  413: InvalidRequest,
  429: Unavailable, // without one of our codes, it is the gateway's throttle
};

export function errorFrom(status: number, body: unknown): TokentillError {
  const { error, ...details } = isObject(body) ? body : {};
  const code = firstText(error, "code") ?? "";
  const message = firstText(error, "message") ?? `The service answered ${status}.`;
  const Kind =
    BY_CODE.get(code) ?? BY_STATUS[status] ?? (status >= 500 ? Unavailable : TokentillError);
  return new Kind(message, code, status, toCamel(details) as Json);
}

export function invalid(field: string, problem: string): InvalidRequest {
  return new InvalidRequest(`${field}: ${problem}`, "invalid_request", 400, { field });
}

/** Tokentill's own error, if that is what a provider's library or the AI SDK has thrown. */
export function errorBehind(error: unknown): TokentillError | undefined {
  for (let depth = 0; error && depth < 10; depth++) {
    if (error instanceof TokentillError) return error;
    const body = parsed(firstText(error, "responseBody") ?? "");
    const stated = [get(error, "error"), get(error, "error.error"), get(body, "error")];
    const own = stated.find((found) => get(found, "type") === "tokentill");
    if (isObject(own)) {
      const { code, message, ...details } = own;
      delete details.type;
      const status = Number(get(error, "status") ?? get(error, "statusCode"));
      const found = errorFrom(status, { ...details, error: { code, message } });
      const headers = get(error, "headers") ?? get(error, "responseHeaders");
      found.retryAfter = retryAfterIn(new Headers(headers as HeadersInit));
      return found;
    }
    error = get(error, "lastError") ?? get(error, "cause");
  }
  return undefined;
}

export function retryAfterIn(headers: Headers): number | undefined {
  const seconds = headers.get("retry-after") ?? "";
  return /^\d+$/.test(seconds) ? Number(seconds) : undefined;
}
