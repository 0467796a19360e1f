// The service's routes.

import type * as api from "./api.js";
import type { BatchResult } from "./batches.js";
import { invalid, Payable, TokentillError } from "./errors.js";
import { howManyFit } from "./groups.js";
import { paymentLink, type Shop } from "./payment-link.js";
import { firstText, type Json } from "./plain.js";
import { asJson, type Call, newRequestId } from "./requests.js";
import { NO_USAGE_IN_BATCH, unbilled, type Work, workBody } from "./usage.js";
import { type Circumstances, WaitingRoom, type Waits } from "./waiting.js";
import { type Answer, type ClientOptions, Wire } from "./wire.js";

export type Gated<Body> = Work<Body> & Waits;
/** How a hold is asked for. */
export type HoldManner = Waits & Circumstances & Pick<Call, "patienceMs" | "followsOthers">;
export type Settlement = Work<Omit<api.SettleBody, "lines" | "requestId">> & {
  lines?: (Work<api.Line> | BatchResult)[] | undefined;
};
export type UsageEvent = Work<Partial<api.UsageEvent>>;

export interface Page {
  limit?: number | undefined;
  cursor?: string | null | undefined;
}

export interface Period {
  days?: number | undefined;
  member?: string | undefined;
}

/** A line of a batch that the provider did not carry out. Its id stays free for a retry. */
export type Skipped = Partial<api.Charged> & {
  requestId: string;
  charged: 0;
  warnings: api.Charged["warnings"];
  /** Why, such as `expired`. */
  skipped: string;
};
type Recorded = api.UsageResults["results"][number] | Skipped;

/** The result of an event that has nothing to send. */
function resultAtOnce(event: object): Recorded | undefined {
  const nothing = unbilled(event);
  if (!nothing) return undefined;
  const requestId = firstText(event, "requestId") ?? newRequestId();
  if (nothing.failure) return { requestId, charged: 0, warnings: [], skipped: nothing.failure };
  const { code, message } = invalid("usage", NO_USAGE_IN_BATCH);
  return { requestId, error: { code, message } };
}

export function settlementBody(work: object): Json {
  const body = workBody(work);
  return Array.isArray(body.lines) ? { ...body, lines: body.lines.map(workBody) } : body;
}

export function withAnId(work: object): Json {
  const body = workBody(work);
  return { ...body, requestId: body.requestId ?? newRequestId() };
}

export class Routes {
  /** @internal */
  readonly wire: Wire;
  readonly #room: WaitingRoom;

  constructor(options: ClientOptions) {
    this.wire = new Wire(options);
    this.#room = new WaitingRoom(options.waitForRechargeMs);
  }

  #get<T>(path: string[], query?: object) {
    return this.wire.call<T>({ method: "GET", path: ["accounts", ...path], query });
  }

  async #send<T>(method: Call["method"], path: string[], body?: object, more?: Partial<Call>) {
    const [account = ""] = path;
    try {
      return await this.wire.call<T>({ method, path: ["accounts", ...path], body, ...more });
    } catch (error) {
      if (error instanceof Payable) this.#letPay(error, account, body);
      throw error;
    }
  }

  #letPay(refusal: Payable, account: string, request: object | undefined): void {
    const shop: Shop = {
      session: (body) => this.session(account, body),
      keys: () => this.keys(account),
      offers: () => this.#get<api.Packages>([account, "packages"]),
      plans: () => this.plans(),
      checkout: (body) => this.checkout(account, body),
    };
    refusal.linkBy((options) => paymentLink(shop, refusal, request, options));
  }

  async #endHold<T>(account: string, requestId: string, action: "settle" | "release", body = {}) {
    const path = [account, "holds", requestId, action];
    const answer = await this.#send<T>("POST", path, { ...body, requestId }, { action });
    this.#room.wake(account);
    return answer;
  }

  /** Opens the account if it is new, and gives its balance. Settings left out are kept. */
  openAccount(account: string, settings: api.SignUpBody = {}) {
    return this.#send<api.Balance>("POST", [account], settings);
  }

  // Metering

  /** Throws `Refused` unless this would pass. With no work: is anything left? */
  async check(account: string, work: Work<api.HoldBody> = {}) {
    return this.#send<api.Allowed>("POST", [account, "check"], workBody(work), { action: "check" });
  }

  async charge(account: string, options: Gated<api.ChargeBody>) {
    const { waitForFundsMs, waitForRechargeMs, ...work } = options;
    const [path, body] = [[account, "charges"], withAnId(work)];
    const send = () => this.#send<api.Charged>("POST", path, body, { action: "charge" });
    return this.#room.ask(account, send, { waitForFundsMs, waitForRechargeMs });
  }

  /** @internal */
  holdAsItIs(account: string, body: Json, manner: HoldManner) {
    const { patienceMs, followsOthers } = manner;
    const more = { action: "hold", patienceMs, followsOthers } as const;
    const send = () => this.#send<api.Held>("POST", [account, "holds"], body, more);
    return this.#room.ask(account, send, manner, manner);
  }

  /** Settles a hold by its id, such as one that another process took. */
  async settle(account: string, requestId: string, work: Settlement = {}) {
    return this.settleAsItIs(account, requestId, settlementBody(work));
  }

  /** @internal */
  settleAsItIs(account: string, requestId: string, body: Json) {
    return this.#endHold<api.Charged>(account, requestId, "settle", body);
  }

  release(account: string, requestId: string) {
    return this.#endHold<api.Released>(account, requestId, "release");
  }

  refund(account: string, requestId: string, body: Omit<api.RefundBody, "requestId"> = {}) {
    const path = [account, "charges", requestId, "refund"];
    return this.#send<api.Refunded>("POST", path, body, { action: "refund" });
  }

  /**
   * Records finished work. Each result is a charge, or has an `error`. After a failure, the
   * error's `details.events` are the rest, with ids, to send again. A line of a batch that failed
   * is `skipped`, with nothing `charged`.
   */
  async recordUsage(account: string, events: Iterable<UsageEvent | BatchResult>) {
    const given = Array.from(events);
    const known = given.map(resultAtOnce);
    const recorded = await this.#record(account, given.filter((_, n) => !known[n]).map(withAnId));
    let next = 0;
    return known.map((result): Recorded => result ?? recorded[next++]!);
  }

  async #record(account: string, rest: Json[]) {
    const [texts, recorded] = [rest.map(asJson), [] as api.UsageResults["results"]];
    while (rest.length) {
      const body = { events: rest.slice(0, howManyFit(texts)) };
      const action = body.events.length === 1 ? "usage" : undefined;
      try {
        const answer = await this.#send<api.UsageResults>("POST", [account, "usage"], body, {
          action,
        });
        recorded.push(...answer.results);
      } catch (error) {
        if (error instanceof TokentillError) error.details.events = rest;
        throw error;
      }
      for (const list of [rest, texts]) list.splice(0, body.events.length);
    }
    return recorded;
  }

  async quote(work: Work<api.HoldBody>) {
    return this.wire.call<api.Quote>({ method: "POST", path: ["quote"], body: workBody(work) });
  }

  // Reading

  balance(account: string) {
    return this.#get<api.Balance>([account, "balance"]);
  }

  usage(account: string, query?: Period) {
    return this.#get<api.Usage>([account, "usage"], query);
  }

  transactions(account: string, query?: Page & Period & { reason?: string; requestId?: string }) {
    return this.#get<api.Transactions>([account, "transactions"], query);
  }

  setNote(account: string, transactionId: number, note: string | null) {
    const path = [account, "transactions", String(transactionId)];
    return this.#send<api.Transaction>("PATCH", path, { note });
  }

  async holds(account: string) {
    return (await this.#get<api.Holds>([account, "holds"])).holds;
  }

  plans() {
    return this.wire.call<api.Plans>({ method: "GET", path: ["plans"] });
  }

  pricing() {
    return this.wire.call<api.Prices>({ method: "GET", path: ["pricing"] });
  }

  async packages(account: string) {
    return (await this.#get<api.Packages>([account, "packages"])).packages;
  }

  payments(account: string, page?: Page) {
    return this.#get<api.Payments>([account, "payments"], page);
  }

  billingHistory(account: string, page?: Page) {
    return this.#get<api.History>([account, "billing-history"], page);
  }

  // Selling

  /** `url` is `checkoutUrl`, under the name that sessions and the portal give theirs. */
  async checkout(account: string, body: api.CheckoutBody) {
    const more = { patienceMs: Infinity }; // it may wait for Stripe to charge a card
    const answer = await this.#send<api.Checkout>("POST", [account, "checkout"], body, more);
    return Object.assign(answer, { url: answer.checkoutUrl });
  }

  /** What a checkout of this plan, or of these seats and extras, would charge and add. */
  preview(account: string, wish: string | api.PreviewBody) {
    const body = typeof wish === "string" ? { plan: wish } : wish;
    return this.#send<api.Preview>("POST", [account, "checkout", "preview"], body);
  }

  /** Ends the subscription with its period. `now` and `refund` need an admin key. */
  cancel(account: string, body: api.CancelBody = {}) {
    const more = { patienceMs: Infinity }; // it may wait for Stripe to make refunds
    return this.#send<api.Cancelled>("POST", [account, "cancel"], body, more);
  }

  /** Its `url` expires, so ask for it when the user clicks. */
  receipt(account: string, paymentId: string) {
    return this.#get<api.Link>([account, "payments", paymentId, "receipt"]);
  }

  startTrial(account: string, plan: string) {
    return this.#send<api.Balance>("POST", [account, "trial"], { plan });
  }

  billingPortal(account: string, body: api.PortalBody = {}) {
    return this.#send<api.Link>("POST", [account, "billing-portal"], body);
  }

  /** A short-lived link to the account's billing page. */
  session(account: string, body: api.SessionBody = {}) {
    return this.#send<api.Session>("POST", [account, "sessions"], body);
  }

  setAutoRecharge(account: string, settings: api.RechargeBody) {
    return this.#send<api.AutoRecharge>("PATCH", [account, "auto-recharge"], settings);
  }

  /** What is left out stays as it is. */
  setOverage(account: string, settings: api.OverageBody) {
    return this.#send<api.Overage>("PATCH", [account, "overage"], settings);
  }

  setAlerts(account: string, settings: api.AlertsBody) {
    return this.#send<api.Alerts>("PATCH", [account, "alerts"], settings);
  }

  reward(account: string, reward: api.RewardBody["reward"], more?: { referrer?: string }) {
    return this.#send<api.Granted>("POST", [account, "rewards"], { reward, ...more });
  }

  /** `replayed` is true if the account had redeemed it before. */
  redeem(account: string, code: string) {
    return this.#send<api.Granted>("POST", [account, "codes"], { code });
  }

  // Members

  members(account: string, page?: Page) {
    return this.#get<api.Members>([account, "members"], page);
  }

  member(account: string, member: string) {
    return this.#get<api.Member>([account, "members", member]);
  }

  /** Null gives a limit back to the account's default. */
  setMember(account: string, member: string, limits: api.LimitsBody = {}) {
    return this.#send<api.Member>("PUT", [account, "members", member], { limits });
  }

  setMemberDefaults(account: string, limits: api.LimitsBody) {
    return this.#send<api.MemberDefaults>("PUT", [account, "members"], { limits });
  }

  removeMember(account: string, member: string) {
    return this.#send<api.Ok>("DELETE", [account, "members", member]);
  }

  // Customer keys

  /** Not retried: a lost reply would leave a key that nobody holds. */
  createKey(account: string, body: api.CustomerKeyBody = {}) {
    const path = ["accounts", account, "keys"];
    return this.wire.call<api.NewKey>({ method: "POST", path, body, isRepeatable: false });
  }

  async keys(account: string) {
    return (await this.#get<api.Keys>([account, "keys"])).keys;
  }

  changeKey(account: string, keyId: string, changes: api.KeyChangeBody) {
    return this.#send<api.Key>("PATCH", [account, "keys", keyId], changes);
  }

  revokeKey(account: string, keyId: string) {
    return this.#send<api.Ok>("DELETE", [account, "keys", keyId]);
  }

  /** Gives the key's `account` and `keyId`, or throws `Unauthorized` with `invalid_key`. */
  verifyKey(key: string) {
    const path = ["keys", "verify"];
    return this.wire.call<api.VerifiedKey>({ method: "POST", path, body: { key } });
  }

  // With an admin key

  /** Settings left out are kept, and null clears one. */
  putAccount(account: string, settings: api.AccountBody = {}) {
    return this.#send<api.Balance>("PUT", [account], settings);
  }

  grant(
    account: string,
    amount: number,
    more: Omit<api.GrantBody, "amount"> = {},
  ): Promise<Answer<api.Granted>> {
    const body = { ...more, amount, requestId: more.requestId ?? newRequestId() };
    return this.#send("POST", [account, "grants"], body);
  }
}
