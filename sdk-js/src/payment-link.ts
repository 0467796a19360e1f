// From a refusal to a page at which its user can pay.

import type * as api from "./api.js";
import {
  Forbidden,
  InsufficientCredits,
  type Payable,
  type PaymentLinkOptions,
  TokentillError,
} from "./errors.js";
import { firstText } from "./plain.js";

/** The routes that it takes. */
export interface Shop {
  session(body: api.SessionBody): Promise<api.Session>;
  keys(): Promise<api.Key[]>;
  offers(): Promise<api.Packages>;
  plans(): Promise<api.Plans>;
  checkout(body: api.CheckoutBody): Promise<api.Checkout>;
}

export async function paymentLink(
  shop: Shop,
  refusal: Payable,
  refused: object | undefined,
  { returnUrl, asOwner }: PaymentLinkOptions,
): Promise<string> {
  try {
    const member = asOwner ? undefined : await memberOf(shop, refused);
    return (await shop.session({ returnUrl, member })).url;
  } catch (error) {
    if (!(error instanceof Forbidden)) throw error; // as it is for an app's key
  }
  if (!(refusal instanceof InsufficientCredits)) {
    throw noLink(
      "This call needs another plan or a seat, which this key cannot sell. Use upgradeUrl.",
    );
  }
  const { packages, topUp } = await whatWouldHelp(shop, refusal.plan);
  // `available` stops at zero, and a debt is paid first.
  const short = refusal.requiredCost - Math.min(refusal.available, refusal.currentBalance);
  const bySize = packages.toSorted((a, b) => a.credits - b.credits);
  const pack = bySize.find(({ credits }) => credits >= short) ?? bySize.at(-1);
  if (!pack && !topUp) {
    throw noLink(
      "The catalog sells no credit for any work on this plan. Add a pack under [packs].",
    );
  }
  const item = pack ? { packageId: pack.id } : { amountCents: topUp && centsFor(short, topUp) };
  return (await shop.checkout({ ...item, returnUrl })).checkoutUrl;
}

/** Without credit that has a scope, or that would wait for a plan. */
async function whatWouldHelp(shop: Shop, plan: string) {
  const { packages, topUp } = await shop.offers();
  const anyNeedsPlan = [...packages, topUp].some((terms) => terms?.needsPlan);
  const wouldWait = anyNeedsPlan && (await shop.plans()).defaultPlan === plan;
  const helps = ({ models, operations, needsPlan }: api.Package | api.TopUpOffer) =>
    !(models || operations || (needsPlan && wouldWait));
  return { packages: packages.filter(helps), topUp: topUp && helps(topUp) ? topUp : null };
}

/** Work under a member's key is that member's, even if the request does not name them. */
async function memberOf(shop: Shop, request: object | undefined): Promise<string | undefined> {
  const [member, keyId] = [firstText(request, "member"), firstText(request, "keyId")];
  if (member || !keyId) return member;
  const key = (await shop.keys()).find((one) => one.keyId === keyId);
  if (key) return key.member ?? undefined;
  throw noLink("The call's key has been revoked. Pass asOwner if this user may manage billing.");
}

function centsFor(credits: number, { minCents, maxCents, pricePer1k }: api.TopUpOffer): number {
  return Math.min(maxCents, Math.max(minCents, Math.ceil((credits * Number(pricePer1k)) / 10)));
}

function noLink(why: string): TokentillError {
  return new TokentillError(`Tokentill cannot make a payment link. ${why}`, "no_payment_link");
}
