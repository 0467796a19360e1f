// The API's bodies and answers, in camelCase. `make openapi` writes this file.

/** Fields whose contents are not ours to rename. */
export const AS_THEY_ARE: readonly string[] = ["usage", "metadata"];

/** Fields whose keys are data, such as a catalog's names. */
export const KEYED: readonly string[] = ["counts", "credits", "defaults", "entitlements", "extras", "headers", "limits", "meters", "next_extras", "other", "own_limits", "top_ups", "unread_usage"];

/** The fields of a metering call. */
export const OF_WORK: readonly string[] = ["addons", "amount", "app", "batch", "calls", "canWait", "choices", "estimated", "factors", "inputTokens", "keyId", "lines", "maxOutputTokens", "member", "metadata", "model", "nextHold", "operation", "partial", "provider", "quantity", "requestId", "residency", "responseStatus", "serviceTier", "ttlSeconds", "uncapped", "usage"];

export type AccountBody = {
  email?: string | null | undefined;
  timezone?: string | null | undefined;
  plan?: string | null | undefined;
  unlimited?: boolean | null | undefined;
  monthlyQuota?: number | null | undefined;
  /** On a plan that no subscription pays for */
  seats?: number | null | undefined;
  costFactor?: number | string | null | undefined;
  limits?: LimitsBody | null | undefined;
  requestsPerMinute?: number | null | undefined;
};

export type Alerts = {
  enabled: boolean;
  thresholdPercent: number;
  email: string | null;
};

export type AlertsBody = {
  enabled?: boolean | null | undefined;
  thresholdPercent?: number | null | undefined;
  email?: string | null | undefined;
};

export type AllowanceTerms = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  name: string;
  amount: number;
  every: string;
  spend: "first" | "last";
  limits: Array<LimitTerms>;
  perMember?: boolean | undefined;
};

export type Allowed = {
  allowed: true;
  cost: number;
  available: number;
};

export type App = {
  app: string;
  markupPercent: string;
  developer: string | null;
  returnOrigins: Array<string>;
  earned: number;
  paidOut: number;
  owed: number;
  payable: number;
  inDispute: number;
  stripeAccount: string | null;
  blockedReason: string | null;
  lastPaidAt: string | null;
};

export type Apps = {
  apps: Array<App>;
  nextCursor: string | null;
};

export type Audit = {
  ok: boolean | null;
  differences: Array<string>;
  entries: number;
  journalBalance: number;
  /** How many entries the stream has brought to reports */
  rolledUp: number;
  nextCursor: string | null;
};

export type AutoRecharge = {
  enabled: boolean;
  threshold: number | null;
  monthlyCapCents: number | null;
  pausedReason: string | null;
  lastError: string | null;
  pending: boolean;
  spentThisMonthCents: number;
  offered: boolean;
  packageId: string | null;
  thresholds: Array<number>;
};

export type Balance = {
  account: string;
  currentBalance: number;
  /** What any work could have now */
  available: number;
  held: number;
  /** Its parts, in the order of spending */
  balances: Array<Part>;
  allowanceRemaining: number;
  allowanceGranted: number;
  creditsRemaining: number;
  /** Of `credits_remaining`: expired, and kept for live holds */
  heldOver: number;
  expiringCredits: Array<ExpiringCredit>;
  debt: number;
  unit: string;
  display: string;
  unlimited: boolean;
  plan: string;
  planDisplayName: string;
  monthlyQuota: number | null;
  billingCycleEnd: string;
  daysUntilRefill: number;
  suspended: boolean;
  warnings: Array<"low_balance" | "out_of_credits" | "large_charge" | "overage" | "unread_usage" | "unpriced_usage" | "rough_estimate" | "wrong_labels">;
  canHaveKeys: boolean;
  /** For a member's credential */
  member?: Member | undefined;
  entitlements: Record<string, boolean | number | null>;
  limits: Record<string, Limit>;
  autoRecharge: AutoRecharge;
  overage: Overage;
  alerts: Alerts;
  subscription: Subscription | null;
  /** Null if any number of members may join */
  seats: Seats | null;
  trial: Trial | null;
  canStartTrial: boolean;
  hasStripeCustomer: boolean;
  email: string | null;
  timezone: string;
  costFactor: string;
  /** What an admin has set, as PUT takes it */
  overrides: Record<string, unknown>;
  catalogVersion: number;
  priceRise: PriceRise | null;
  asOf: string;
};

export type BatchBody = {
  items: Array<{
    action: "check" | "charge" | "hold" | "settle" | "release" | "refund" | "usage";
    account: string;
    /** The id in the route's path, or in its body */
    requestId?: string | null | undefined;
    /** What the action's own route takes */
    body?: Record<string, unknown> | undefined;
  }>;
};

export type BatchResults = {
  results: Array<ItemResult>;
};

export type Brand = {
  name: string | null;
  color: string | null;
  supportEmail: string | null;
  salesUrl: string | null;
  productUrl: string | null;
};

export type CancelBody = {
  /** For an admin: end it now, and not with its period */
  now?: boolean | undefined;
  /** With `now`: give back what was paid for time to come */
  refund?: boolean | undefined;
};

export type Cancelled = {
  /** `pending` will be finished in the background */
  change: "at_period_end" | "ended" | "pending";
  endsAt: string;
  refundedCents: number;
};

export type ChargeBody = {
  amount?: number | null | undefined;
  operation?: string | null | undefined;
  quantity?: number | null | undefined;
  model?: string | null | undefined;
  provider?: string | null | undefined;
  usage?: Record<string, unknown> | null | undefined;
  /** For a usage that states none */
  serviceTier?: string | null | undefined;
  /** It went through the provider's batch API */
  batch?: boolean | null | undefined;
  /** For a usage that states none */
  residency?: string | null | undefined;
  addons?: Array<string> | null | undefined;
  factors?: Array<string> | null | undefined;
  metadata?: Record<string, unknown> | null | undefined;
  /** How many calls this stands for in reports */
  calls?: number | null | undefined;
  /** The usage is an estimate */
  estimated?: boolean | null | undefined;
  inputTokens?: number | null | undefined;
  maxOutputTokens?: number | null | undefined;
  app?: string | null | undefined;
  keyId?: string | null | undefined;
  /** Who, of those who share the wallet, did it */
  member?: string | null | undefined;
  responseStatus?: number | null | undefined;
  requestId?: string | null | undefined;
};

export type Charged = {
  requestId: string;
  charged: number;
  /** The cost before rounding. Only with rounding = "carry" */
  exactCost?: string | undefined;
  /** Of `charged`: what will be invoiced */
  overage?: number | undefined;
  previousBalance: number;
  currentBalance: number;
  available: number;
  warnings: Array<"low_balance" | "out_of_credits" | "large_charge" | "overage" | "unread_usage" | "unpriced_usage" | "rough_estimate" | "wrong_labels">;
  refunded?: number | undefined;
  nextHold?: Held | null | undefined;
  nextHoldError?: Error | undefined;
};

export type Checkout = {
  checkoutUrl: string;
  sessionId: string | null;
  credits?: number | undefined;
  /** After `pending`, the balance will show the outcome */
  change?: "upgraded" | "payment_required" | "pending" | "at_period_end" | "unchanged" | undefined;
};

export type CheckoutBody = {
  plan?: string | null | undefined;
  seats?: number | null | undefined;
  /** How many of each, in all. 0 drops one */
  extras?: Record<string, number> | null | undefined;
  packageId?: string | null | undefined;
  /** A top-up, within the catalog's bounds */
  amountCents?: number | null | undefined;
  successUrl?: string | null | undefined;
  cancelUrl?: string | null | undefined;
  /** With no success_url: where our page that confirms the payment leads */
  returnUrl?: string | null | undefined;
};

export type CustomerKeyBody = {
  label?: string | undefined;
  monthlyLimit?: number | null | undefined;
  member?: string | null | undefined;
};

export type DailyUsage = {
  calls: number;
  /** In money, where the unit has a price */
  cost: string | null;
  day: string;
  tokensConsumed: number;
};

export type EndpointUsage = {
  calls: number;
  /** In money, where the unit has a price */
  cost: string | null;
  endpoint: string;
  tokens: number;
};

export type Erased = {
  account: string;
  /** If not, it goes on by itself. Ask again to see */
  done: boolean;
};

/** Details, such as `field` or `resets_at`, stand beside `error`. */
export type Error = {
  error: Problem | "no_stripe_customer";
};

export type ExpiringCredit = {
  amount: number;
  expiresAt: string;
};

export type Extra = {
  id: string;
  displayName: string;
  /** Of one, for a month */
  priceCents: number;
  allowance: number;
  max: number;
};

export type GrantBody = {
  /** Patterns of the models that it is for */
  models?: Array<string> | undefined;
  /** Patterns of the operations that it is for */
  operations?: Array<string> | undefined;
  requestId?: string | null | undefined;
  amount: number;
  reason?: string | undefined;
  expiresAt?: Date | string | null | undefined;
  /** It waits, unspent, while on the default plan */
  needsPlan?: boolean | undefined;
  /** What it was sold for elsewhere, before tax. It then counts as bought */
  paidCents?: number | null | undefined;
};

export type Granted = {
  granted: number;
  previousBalance: number;
  currentBalance: number;
  available: number;
};

export type Held = {
  requestId: string;
  held: number;
  expiresAt: string;
  available: number;
  /** On a replay: nothing is held now */
  ended?: "expired" | "settled" | "released" | undefined;
  /** It did not all fit */
  partial?: boolean | undefined;
  /** The output cap to send */
  maxOutputTokens?: number | undefined;
  /** It stands only for the model and operation it names */
  scoped?: boolean | undefined;
};

export type History = {
  history: Array<HistoryItem>;
  nextCursor: string | null;
};

export type HistoryItem = {
  id: string;
  kind: "purchase" | "auto_recharge" | "invoice" | "overage" | "grant";
  state: "pending" | "failed" | "paid" | "partly_refunded" | "refunded" | "disputed" | "dispute_lost" | "void" | null;
  amountCents: number;
  refundedCents: number;
  credits: number;
  item: string | null;
  reason: string | null;
  receiptUrl: string | null;
  createdAt: string;
};

export type Hold = {
  /** Null for one of over 40 bytes */
  requestId: string | null;
  held: number;
  expiresAt: string;
};

export type HoldBody = {
  amount?: number | null | undefined;
  operation?: string | null | undefined;
  quantity?: number | null | undefined;
  model?: string | null | undefined;
  provider?: string | null | undefined;
  usage?: Record<string, unknown> | null | undefined;
  /** For a usage that states none */
  serviceTier?: string | null | undefined;
  /** It went through the provider's batch API */
  batch?: boolean | null | undefined;
  /** For a usage that states none */
  residency?: string | null | undefined;
  addons?: Array<string> | null | undefined;
  factors?: Array<string> | null | undefined;
  metadata?: Record<string, unknown> | null | undefined;
  /** How many calls this stands for in reports */
  calls?: number | null | undefined;
  /** The usage is an estimate */
  estimated?: boolean | null | undefined;
  inputTokens?: number | null | undefined;
  maxOutputTokens?: number | null | undefined;
  app?: string | null | undefined;
  keyId?: string | null | undefined;
  /** Who, of those who share the wallet, did it */
  member?: string | null | undefined;
  responseStatus?: number | null | undefined;
  requestId?: string | null | undefined;
  ttlSeconds?: number | undefined;
  /** If it does not fit, take what is left. If left out, the catalog says */
  partial?: boolean | undefined;
  /** With partial: never take less for others' holds */
  canWait?: boolean | undefined;
  /** The call has no output cap, so the catalog sets max_output_tokens */
  uncapped?: boolean | undefined;
  /** With uncapped: how many answers the call asks for */
  choices?: number | undefined;
};

export type Holds = {
  holds: Array<Hold>;
};

export type ItemResult = {
  status: number;
  body: Charged | Held | Refunded | Allowed | Released | Error;
  /** Such as Idempotent-Replayed */
  headers: Record<string, string>;
};

export type Key = {
  keyId: string;
  role: string;
  prefix: string;
  label: string;
  createdAt: string;
  app: string | null;
  member: string | null;
  monthlyLimit: number | null;
  usedThisMonth?: number | null | undefined;
};

export type KeyChangeBody = {
  label?: string | null | undefined;
  monthlyLimit?: number | null | undefined;
};

export type Keys = {
  keys: Array<Key>;
};

export type Limit = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  limit: number | null;
  used: number;
  resetsAt: string | null;
  cost: string | null;
  /** Its window, unless its name says it */
  every?: string | undefined;
  /** When this amount stops applying */
  until?: string | undefined;
};

export type LimitBody = {
  /** Patterns of the models that it is for */
  models?: Array<string> | undefined;
  /** Patterns of the operations that it is for */
  operations?: Array<string> | undefined;
  amount: number;
  every?: string | null | undefined;
  /** Then the limit before it applies again */
  until?: Date | string | null | undefined;
};

export type LimitTerms = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  name: string;
  amount: number;
  /** Null for a limit that never resets */
  every: string | null;
};

/** Any other name is a limit with a window of its own. */
export type LimitsBody = {
  daily?: number | LimitBody | null | undefined;
  weekly?: number | LimitBody | null | undefined;
  monthly?: number | LimitBody | null | undefined;
  total?: number | LimitBody | null | undefined;
  [name: string]: number | LimitBody | null | undefined;
};

/** One piece of finished work. */
export type Line = {
  amount?: number | null | undefined;
  operation?: string | null | undefined;
  quantity?: number | null | undefined;
  model?: string | null | undefined;
  provider?: string | null | undefined;
  usage?: Record<string, unknown> | null | undefined;
  /** For a usage that states none */
  serviceTier?: string | null | undefined;
  /** It went through the provider's batch API */
  batch?: boolean | null | undefined;
  /** For a usage that states none */
  residency?: string | null | undefined;
  addons?: Array<string> | null | undefined;
  factors?: Array<string> | null | undefined;
  metadata?: Record<string, unknown> | null | undefined;
  /** How many calls this stands for in reports */
  calls?: number | null | undefined;
  /** The usage is an estimate */
  estimated?: boolean | null | undefined;
};

export type Link = {
  url: string;
};

export type MarkupBody = {
  markupPercent: number | string;
};

export type Member = {
  member: string;
  limits: Record<string, Limit>;
  held: number;
  ownLimits: Record<string, number | OwnLimit>;
  /** Only if the plan bounds its members */
  hasSeat?: boolean | undefined;
  /** Its seat's own */
  allowances?: Array<Part> | undefined;
};

export type MemberBody = {
  limits?: LimitsBody | null | undefined;
};

export type MemberDefaults = {
  defaults: Record<string, number | OwnLimit>;
};

export type MemberUsage = {
  calls: number;
  /** In money, where the unit has a price */
  cost: string | null;
  member: string;
  tokens: number;
};

export type Members = {
  defaults: Record<string, number | OwnLimit>;
  members: Array<Member>;
  nextCursor: string | null;
};

export type ModelPrice = {
  /** A name, or a pattern with * */
  model: string;
  provider: string | null;
  isMarket: boolean;
  /** Units for a million tokens */
  input: string | null;
  /** Units for a million tokens */
  cacheRead: string | null;
  /** Units for a million tokens */
  output: string | null;
  perCall: string;
  /** Units for one, by kind */
  other: Record<string, string>;
  /** Only plans with it may use the model */
  feature?: string | undefined;
};

export type ModelUsage = {
  calls: number;
  /** In money, where the unit has a price */
  cost: string | null;
  model: string;
  tokens: number;
  inputTokens: number;
  outputTokens: number;
};

export type NewKey = {
  keyId: string;
  role: string;
  prefix: string;
  label: string;
  createdAt: string;
  app: string | null;
  member: string | null;
  monthlyLimit: number | null;
  usedThisMonth?: number | null | undefined;
  key: string;
};

export type NextHold = {
  amount?: number | null | undefined;
  operation?: string | null | undefined;
  quantity?: number | null | undefined;
  model?: string | null | undefined;
  provider?: string | null | undefined;
  usage?: Record<string, unknown> | null | undefined;
  /** For a usage that states none */
  serviceTier?: string | null | undefined;
  /** It went through the provider's batch API */
  batch?: boolean | null | undefined;
  /** For a usage that states none */
  residency?: string | null | undefined;
  addons?: Array<string> | null | undefined;
  factors?: Array<string> | null | undefined;
  metadata?: Record<string, unknown> | null | undefined;
  /** How many calls this stands for in reports */
  calls?: number | null | undefined;
  /** The usage is an estimate */
  estimated?: boolean | null | undefined;
  inputTokens?: number | null | undefined;
  maxOutputTokens?: number | null | undefined;
  app?: string | null | undefined;
  keyId?: string | null | undefined;
  /** Who, of those who share the wallet, did it */
  member?: string | null | undefined;
  responseStatus?: number | null | undefined;
  requestId: string;
  ttlSeconds?: number | undefined;
  /** If it does not fit, take what is left. If left out, the catalog says */
  partial?: boolean | undefined;
  /** With partial: never take less for others' holds */
  canWait?: boolean | undefined;
  /** The call has no output cap, so the catalog sets max_output_tokens */
  uncapped?: boolean | undefined;
  /** With uncapped: how many answers the call asks for */
  choices?: number | undefined;
};

export type NoteBody = {
  note: string | null;
};

export type Nothing = {
  /** Ignored: the id in the path is what replays */
  requestId?: string | null | undefined;
};

export type Ok = {
  ok: boolean;
};

export type OnboardingBody = {
  email?: string | null | undefined;
  country?: string | undefined;
  returnUrl?: string | null | undefined;
};

export type OperationPrice = {
  name: string;
  /** Null if it costs its tokens */
  cost: string | null;
  oncePerDay: boolean;
  feature: string | null;
};

export type Overage = {
  enabled: boolean;
  offered: boolean;
  /** In this period */
  used: number;
  usedCents: number;
  unbilledCents: number;
  /** Invoiced, and not paid yet. Before tax */
  unpaidCents: number;
  limitCents: number;
  maxLimitCents: number;
  /** How many more units the limit allows, before holds */
  room: number;
  pricePer1k: string | null;
  resetsAt: string;
  pausedReason: "plan_required" | "subscription_unpaid" | "invoice_unpaid" | "payment_disputed" | null;
};

export type OverageBody = {
  enabled?: boolean | null | undefined;
  /** For each month, before tax */
  limitCents?: number | null | undefined;
};

export type OverageOffer = {
  pricePer1k: string;
  /** For each month, until the customer changes it */
  limitCents: number;
  maxLimitCents: number;
  invoiceAtCents: number | null;
};

export type OwnLimit = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  amount: number;
  every?: string | undefined;
  until?: string | undefined;
};

export type PackPrice = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  expiresAfterDays?: number | undefined;
  /** It waits, unspent, while on the default plan */
  needsPlan?: boolean | undefined;
  id: string;
  priceCents: number;
  /** On each plan that may buy it */
  credits: Record<string, number>;
};

export type PackRate = {
  priceCents: number;
  credits: number;
};

export type Package = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  expiresAfterDays?: number | undefined;
  /** It waits, unspent, while on the default plan */
  needsPlan?: boolean | undefined;
  id: string;
  priceCents: number;
  credits: number;
  display: string;
};

export type Packages = {
  packages: Array<Package>;
  topUp: TopUpOffer | null;
  currency: string;
};

export type Part = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  /** A named allowance's own, and else the same as `kind` */
  name: string;
  kind: "allowance" | "trial" | "given" | "bought";
  remaining: number;
  /** Within its own limits, and before holds */
  usable: number;
  /** What an allowance or a trial gives */
  amount: number | null;
  every: string | null;
  refillsAt: string | null;
  expiresAt: string | null;
  needsPlan?: boolean | undefined;
  /** These are all its seats' shares */
  perMember?: boolean | undefined;
  limits?: Array<PartLimit> | undefined;
};

export type PartLimit = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  name: string;
  amount: number;
  /** Null for a limit that never resets */
  every: string | null;
  used: number;
  /** Null until a window of hours has opened */
  resetsAt: string | null;
};

export type Payment = {
  id: string;
  kind: "purchase" | "auto_recharge" | "invoice" | "overage";
  state: "pending" | "failed" | "paid" | "partly_refunded" | "refunded" | "disputed" | "dispute_lost" | "void";
  amountCents: number;
  refundedCents: number;
  credits: number;
  item: string | null;
  stripeId: string | null;
  errorCode: string | null;
  receiptUrl: string | null;
  createdAt: string;
};

export type Payments = {
  payments: Array<Payment>;
  nextCursor: string | null;
};

export type Plan = {
  id: string;
  displayName: string;
  priceCents: number;
  interval: "month" | "year";
  forSale: boolean;
  monthlyQuota: number | null;
  rolloverCap: number;
  period: "calendar" | "anniversary";
  trialDays: number | null;
  trialAllowance: number | null;
  entitlements: Record<string, boolean | number | null>;
  meters: Record<string, number | null>;
  allowances?: Array<AllowanceTerms> | undefined;
  limits?: Array<LimitTerms> | undefined;
  /** Its price and allowances are then for each seat */
  seats?: SeatTerms | undefined;
  maxMembers?: number | undefined;
  extras?: Array<Extra> | undefined;
  overage?: OverageOffer | undefined;
};

export type PlanBody = {
  plan: string;
};

export type Plans = {
  brand: Brand;
  plans: Array<Plan>;
  hasPacks: boolean;
  hasApps: boolean;
  promptsWhenEmpty: boolean;
  defaultPlan: string;
  currency: string;
  minorUnits: number;
  unit: Unit;
};

export type PortalBody = {
  returnUrl?: string | null | undefined;
};

export type Preview = {
  plan: string;
  change: "checkout" | "now" | "at_period_end" | "unchanged";
  /** For `checkout`, before any tax or promotion code */
  chargedTodayCents: number;
  currency: string;
  /** What it adds to the allowances that are running */
  allowanceAdded: number;
  balanceAfter: number;
  /** Today's invoice is for part of a billing period */
  prorated: boolean;
  appliesAt: string;
  nextInvoiceAt: string;
  /** From the next invoice on */
  seats?: number | null | undefined;
  extras?: Record<string, number> | undefined;
  /** Before tax and coupons */
  nextInvoiceCents?: number | undefined;
};

export type PreviewBody = {
  plan?: string | null | undefined;
  seats?: number | null | undefined;
  /** How many of each, in all. 0 drops one */
  extras?: Record<string, number> | null | undefined;
};

export type PriceRise = {
  catalogVersion: number;
  appliesAt: string;
  rises: Array<string>;
};

export type Prices = {
  brand: Brand;
  plans: Array<Plan>;
  hasPacks: boolean;
  hasApps: boolean;
  promptsWhenEmpty: boolean;
  defaultPlan: string;
  currency: string;
  minorUnits: number;
  unit: Unit;
  packs: Array<PackPrice>;
  /** By plan */
  topUps: Record<string, TopUpOffer>;
  operations: Array<OperationPrice>;
  addons: Array<OperationPrice>;
  models: Array<ModelPrice>;
};

export type Problem = {
  code: string;
  message: string;
};

export type Purchase = {
  /** Pending until Stripe says */
  state: "paid" | "pending" | "failed";
  credits: number | null;
  plan: string | null;
};

export type Quote = {
  provider?: string | null | undefined;
  inputTokens?: number | undefined;
  outputTokens?: number | undefined;
  counts?: Record<string, number> | undefined;
  priceSource?: "catalog" | "market" | "provider" | null | undefined;
  serviceTier?: string | null | undefined;
  residency?: string | null | undefined;
  unreadUsage?: Record<string, number> | undefined;
  unpricedUsage?: Array<string> | undefined;
  roughEstimate?: string | undefined;
  cost: number;
  /** The cost before rounding. Only with rounding = "carry" */
  exactCost?: string | undefined;
  display: string;
  warnings?: Array<"unread_usage" | "unpriced_usage" | "rough_estimate" | "wrong_labels"> | undefined;
};

export type RechargeBody = {
  enabled?: boolean | null | undefined;
  threshold?: number | null | undefined;
  monthlyCapCents?: number | null | undefined;
};

export type RedemptionBody = {
  code: string;
  /** Ignored: a code is given once anyway */
  requestId?: string | null | undefined;
};

export type RefundBody = {
  /** Ignored: the id in the path is what replays */
  requestId?: string | null | undefined;
  /** Of the call that failed */
  responseStatus?: number | null | undefined;
};

export type Refunded = {
  requestId: string;
  refunded: number;
  /** The cost before rounding. Only with rounding = "carry" */
  exactCost?: string | undefined;
  currentBalance: number;
  available: number;
};

export type Released = {
  requestId: string;
  available: number;
};

export type RewardBody = {
  reward: "email_verified" | "referral";
  referrer?: string | null | undefined;
  /** Ignored: a reward is given once anyway */
  requestId?: string | null | undefined;
};

export type SeatTerms = {
  min: number;
  max: number;
};

export type Seats = {
  total: number;
  used: number;
};

export type Session = {
  url: string;
  token: string;
  expiresAt: string;
};

export type SessionBody = {
  ttlSeconds?: number | undefined;
  member?: string | null | undefined;
  /** Where the page leads back to */
  returnUrl?: string | null | undefined;
};

export type SettleBody = {
  amount?: number | null | undefined;
  operation?: string | null | undefined;
  quantity?: number | null | undefined;
  model?: string | null | undefined;
  provider?: string | null | undefined;
  usage?: Record<string, unknown> | null | undefined;
  /** For a usage that states none */
  serviceTier?: string | null | undefined;
  /** It went through the provider's batch API */
  batch?: boolean | null | undefined;
  /** For a usage that states none */
  residency?: string | null | undefined;
  addons?: Array<string> | null | undefined;
  factors?: Array<string> | null | undefined;
  metadata?: Record<string, unknown> | null | undefined;
  /** How many calls this stands for in reports */
  calls?: number | null | undefined;
  /** The usage is an estimate */
  estimated?: boolean | null | undefined;
  inputTokens?: number | null | undefined;
  maxOutputTokens?: number | null | undefined;
  app?: string | null | undefined;
  keyId?: string | null | undefined;
  /** Who, of those who share the wallet, did it */
  member?: string | null | undefined;
  responseStatus?: number | null | undefined;
  requestId?: string | null | undefined;
  lines?: Array<Line> | null | undefined;
  nextHold?: NextHold | null | undefined;
};

export type SignUpBody = {
  email?: string | null | undefined;
  timezone?: string | null | undefined;
};

export type Subscription = {
  id: string;
  plan: string;
  paidThrough: string;
  pastDue: boolean;
  /** The grace has ended, and the plan with it */
  unpaid: boolean;
  /** Stripe's collection is paused */
  paused: boolean;
  cancelAt: string | null;
  /** A change that waits for `paid_through` */
  nextPlan: string | null;
  /** Null unless the plan is sold by the seat */
  seats: number | null;
  seatsUsed: number | null;
  extras: Record<string, number>;
  /** If fewer or more wait for the renewal */
  nextSeats: number | null;
  nextExtras: Record<string, number> | null;
};

export type TopUpOffer = {
  /** Only for these models */
  models?: Array<string> | undefined;
  /** Only for these operations */
  operations?: Array<string> | undefined;
  expiresAfterDays?: number | undefined;
  /** It waits, unspent, while on the default plan */
  needsPlan?: boolean | undefined;
  minCents: number;
  maxCents: number;
  pricePer1k: string;
  /** A top-up has at least the rate of each of these that costs no more */
  packs?: Array<PackRate> | undefined;
};

export type Transaction = {
  provider?: string | null | undefined;
  inputTokens?: number | undefined;
  outputTokens?: number | undefined;
  counts?: Record<string, number> | undefined;
  priceSource?: "catalog" | "market" | "provider" | null | undefined;
  serviceTier?: string | null | undefined;
  residency?: string | null | undefined;
  unreadUsage?: Record<string, number> | undefined;
  unpricedUsage?: Array<string> | undefined;
  roughEstimate?: string | undefined;
  id: number;
  createdAt: string;
  delta: number;
  cost: number;
  /** The cost before rounding. Only with rounding = "carry" */
  exactCost?: string | undefined;
  /** Of `cost`: what is not in `delta` */
  overage?: number | undefined;
  reason: "debit" | "refund" | "signup_grant" | "subscription_refill" | "manual_adjustment" | "purchase" | "auto_recharge" | "reward" | "expiry" | "plan_change" | "clawback" | "clawback_reversal" | "subscription_cancelled" | "payment_failed" | "account_change" | "notice";
  endpoint: string | null;
  metadata: Record<string, unknown>;
  responseStatus: number | null;
  balanceAfter: number;
  note: string | null;
  catalogVersion?: number | undefined;
  model?: string | undefined;
  answeredBy?: string | null | undefined;
  totalTokens?: number | undefined;
  member?: string | undefined;
  warnings?: Array<"large_charge"> | undefined;
  keyId?: string | undefined;
  keyLabel?: string | undefined;
  keyPrefix?: string | undefined;
  app?: string | undefined;
  baseCost?: number | undefined;
  markup?: number | undefined;
  /** The app's part of exact_cost */
  exactMarkup?: string | undefined;
};

export type Transactions = {
  transactions: Array<Transaction>;
  count: number;
  nextCursor: string | null;
  asOf: string;
};

/** The last seven UTC days, today among them, against the seven before. */
export type Trend = {
  thisWeek: number;
  lastWeek: number;
  changePercent: string | null;
};

export type Trial = {
  plan: string;
  endsAt: string;
};

export type Unit = {
  name: string;
  plural: string;
  price: string | null;
  showAsMoney: boolean;
  /** Left out for "up" */
  rounding?: "carry" | undefined;
};

export type Usage = {
  windowDays: number;
  daily: Array<DailyUsage>;
  topEndpoints: Array<EndpointUsage>;
  byModel: Array<ModelUsage>;
  byMember: Array<MemberUsage>;
  trend: Trend;
  asOf: string;
};

export type UsageBody = {
  events: Array<UsageEvent>;
};

export type UsageEvent = {
  amount?: number | null | undefined;
  operation?: string | null | undefined;
  quantity?: number | null | undefined;
  model?: string | null | undefined;
  provider?: string | null | undefined;
  usage?: Record<string, unknown> | null | undefined;
  /** For a usage that states none */
  serviceTier?: string | null | undefined;
  /** It went through the provider's batch API */
  batch?: boolean | null | undefined;
  /** For a usage that states none */
  residency?: string | null | undefined;
  addons?: Array<string> | null | undefined;
  factors?: Array<string> | null | undefined;
  metadata?: Record<string, unknown> | null | undefined;
  /** How many calls this stands for in reports */
  calls?: number | null | undefined;
  /** The usage is an estimate */
  estimated?: boolean | null | undefined;
  inputTokens?: number | null | undefined;
  maxOutputTokens?: number | null | undefined;
  app?: string | null | undefined;
  keyId?: string | null | undefined;
  /** Who, of those who share the wallet, did it */
  member?: string | null | undefined;
  responseStatus?: number | null | undefined;
  requestId: string;
};

export type UsageResults = {
  results: Array<Charged | Error>;
};

export type VerifiedKey = {
  keyId: string;
  role: string;
  prefix: string;
  label: string;
  createdAt: string;
  app: string | null;
  member: string | null;
  monthlyLimit: number | null;
  usedThisMonth?: number | null | undefined;
  account: string;
};

export type VerifyBody = {
  key: string;
};

export type Visit = {
  /** Where the product is */
  returnUrl: string | null;
  /** For the token of a checkout */
  purchase: Purchase | null;
};

export type Wallet = {
  balance: number;
  display: string;
};
