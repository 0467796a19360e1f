// Each error has the service's `code`, and the refusal's details as properties.

import type { Overage, Part } from "./api.js";
import { toCamel, toSnake } from "./names.js";
import { firstText, get, isObject, type Json, parsed } from "./plain.js";
import { ERROR_BY_CODE, ERROR_BY_STATUS } from "./tables.js";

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

export interface PaymentLinkOptions {
  /** Where the user is led back to. Its origin must be one that the deployment allows. */
  returnUrl?: string | undefined;
  /** For a member's refusal: gives the owner's billing page. Check who is asking first. */
  asOwner?: boolean | undefined;
}

type LinkMaker = (options: PaymentLinkOptions) => Promise<string>;

/** A refusal that paying would lift. */
export class Payable extends Refused {
  #makeLink: LinkMaker | undefined;

  /** A short-lived link at which the user who was refused can pay. */
  async paymentLink(options: PaymentLinkOptions = {}): Promise<string> {
    if (this.#makeLink) return this.#makeLink(options);
    const message =
      "This refusal was not made by a Tokentill client in this process, so its account is not " +
      "known. Use the url of till.session(account) instead.";
    throw new TokentillError(message, "no_payment_link");
  }

  /** @internal */
  linkBy(maker: LinkMaker): void {
    this.#makeLink = maker;
  }
}

export class InsufficientCredits extends Payable {
  override name = "InsufficientCredits";
  declare readonly currentBalance: number;
  declare readonly available: number;
  declare readonly requiredCost: number;
  declare readonly nextRefillAt: string | null;
  declare readonly plan: string;
  declare readonly upgradeUrl: string | null;
  declare readonly refillUrl: string | null;
  declare readonly rechargePending: boolean;
  /** The parts whose scope the work is in. Left out with no named allowance and no scope. */
  declare readonly balances?: Part[];
  /** Set if overage is on. It is then paused, or its limit has too little room. */
  declare readonly overage?: Overage;
  /** Set if nothing else is in the way, so that asking again later may pass. */
  declare readonly waitingFor?: "holds" | "recharge";
}

export class PlanRequired extends Payable {
  override name = "PlanRequired";
  declare readonly plan: string;
  declare readonly upgradeUrl: string | null;
  declare readonly feature?: string;
  declare readonly maxOutputTokens?: number;
}

/** The member has no seat, and the account has none left. */
export class NoFreeSeat extends PlanRequired {
  override name = "NoFreeSeat";
  declare readonly seats: number;
}

export class LimitExceeded extends Refused {
  override name = "LimitExceeded";
  declare readonly limit: string;
  declare readonly resetsAt: string | null;
  /** Set if nothing else is in the way, so that asking again later may pass. */
  declare readonly waitingFor?: "holds" | "recharge";
}

export class RateLimited extends LimitExceeded {
  override name = "RateLimited";
}

// prettier-ignore
const CLASSES = { TokentillError, Unavailable, InvalidRequest, Unauthorized, Forbidden, NotFound,
  Conflict, InsufficientCredits, PlanRequired, NoFreeSeat, LimitExceeded, RateLimited };
const BY_CODE = new Map(Object.entries(ERROR_BY_CODE));
const BY_STATUS = new Map(Object.entries(ERROR_BY_STATUS));

export function errorFrom(status: number, body: unknown): TokentillError {
  const { error, ...details } = isObject(body) ? body : {};
  const code = firstText(error, "code") ?? "";
  const message = firstText(error, "message") ?? unexplained(status);
  const name = BY_CODE.get(code) ?? BY_STATUS.get(String(status));
  const Kind = CLASSES[name ?? (status >= 500 ? "Unavailable" : "TokentillError")];
  return new Kind(message, code, status, toCamel(details) as Json);
}

function unexplained(status: number): string {
  const isPassing = status >= 500 || status === 429;
  const next = isPassing
    ? "The service may be down or overloaded, so try again shortly."
    : "Check the client's url, and that the server is as new as this client.";
  return `Tokentill's address answered ${status}, but not in the service's own words. ${next}`;
}

export function invalid(field: string, problem: string): InvalidRequest {
  return new InvalidRequest(`${field}: ${problem}`, "invalid_request", 400, { field });
}

// A provider's library keeps only the status, headers and body of a response. A header of ours names
// the error that the response was made from, which knows its client and account.
const TICKET = "x-tokentill-error";
const MOST_HANDED_OVER = 5000;
const handedOver = new Map<string, TokentillError>();

/** The error as a response to a provider's library, from whose exception `errorBehind` gets it. */
export function handOver(error: TokentillError): Response {
  const [response, ticket] = [
    error.toResponse(),
    crypto.getRandomValues(new Uint32Array(4)).join(),
  ];
  response.headers.set(TICKET, ticket);
  handedOver.set(ticket, error);
  if (handedOver.size > MOST_HANDED_OVER) handedOver.delete(handedOver.keys().next().value!);
  return response;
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
      const given = get(error, "headers") ?? get(error, "responseHeaders");
      const headers = new Headers(given as HeadersInit);
      const found = errorFrom(status, { ...details, error: { code, message } });
      found.retryAfter = retryAfterIn(headers);
      return handedOver.get(headers.get(TICKET) ?? "") ?? found;
    }
    error = get(error, "lastError") ?? get(error, "cause");
  }
  return undefined;
}

export function retryAfterIn(headers: Headers): number | undefined {
  const seconds = headers.get("retry-after") ?? "";
  return /^\d+$/.test(seconds) ? Number(seconds) : undefined;
}
