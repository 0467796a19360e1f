// What a plan costs and includes, as the billing page and the pricing page both say it.

import { h } from "../common/dom.js";
import { count, words } from "../common/format.js";
import {
  counted,
  extraTerms,
  limitTerms,
  onlyFor,
  per,
  seatRange,
  sentence,
} from "../common/terms.js";

export const isByContract = (catalog, plan) =>
  !plan.for_sale && (plan.price_cents > 0 || plan.id !== catalog.default_plan);

export const givesCredit = (plan) => Boolean(plan.monthly_quota || plan.allowances);

function price({ catalog, f }, plan) {
  const period = h("span.hint", `${plan.seats ? " per seat" : ""} a ${plan.interval}`);
  if (plan.for_sale) return [f.cents(plan.price_cents), period];
  if (plan.price_cents) return [h("span.hint", "From "), f.cents(plan.price_cents), period];
  if (isByContract(catalog, plan)) return "By contract";
  return plan.monthly_quota === null || (!givesCredit(plan) && catalog.plans.length === 1)
    ? "Pay as you go"
    : f.cents(0);
}

const SHARED = " per seat, shared by the team";

/** "5 credits a day, up to 30 a month". */
function allowanceTerms(f, allowance, seats) {
  const bound = (limit) =>
    `${limit.every === "month" || !limit.every ? "up to" : "at most"} ${f.balanceNumber(limit.amount)} ${limitTerms(limit.name, limit)}`;
  const whose = allowance.per_member ? " for each member's own use" : seats ? SHARED : "";
  const gives = `${f.amount(allowance.amount)} ${per(allowance.every)}${whose}`;
  return [gives, onlyFor(allowance), ...allowance.limits.map(bound)].filter(Boolean).join(", ");
}

/** What is kept for last comes last, as "then". */
function credits(f, { monthly_quota: quota, allowances = [], seats }) {
  if (quota === null) return [`Unlimited ${f.plural}`];
  const spent = (when) =>
    allowances.filter(({ spend }) => spend === when).map((each) => allowanceTerms(f, each, seats));
  const first = [
    quota > 0 && `${f.amount(quota)} a month${seats ? SHARED : ""}`,
    ...spent("first"),
  ].filter(Boolean);
  const joined = (word, text, isFirst) => (isFirst ? text : `${word} ${text}`);
  return [
    ...first.map((text, index) => joined("plus", text, !index)),
    ...spent("last").map((text, index) => joined("then", text, !index && !first.length)),
  ].map(sentence);
}

const spendingLimit = (f, limit) =>
  `Spending limit: ${f.amount(limit.amount)} ${limitTerms(limit.name, limit)}`;

const extraUsage = (f, { price_per_1k }) =>
  `Optional: extra usage at ${f.perUse(price_per_1k)}, invoiced afterwards, up to a monthly limit that you set`;

export function planFacts(page, plan) {
  const amount = (value) => (value === null ? "unlimited" : count(value));
  const points = [
    ...credits(page.f, plan),
    plan.seats && seatRange(plan.seats),
    plan.max_members &&
      `${plan.max_members > 1 ? "Up to " : ""}${counted(plan.max_members, "member")}`,
    ...(plan.limits ?? []).map((limit) => spendingLimit(page.f, limit)),
    ...Object.entries(plan.meters).map(([name, most]) => `${words(name)} uses: ${amount(most)}`),
    ...Object.entries(plan.entitlements).map(([name, value]) =>
      value === true ? words(name) : value !== false && `${words(name)}: ${amount(value)}`,
    ),
    ...(plan.extras ?? []).map(
      (extra) => `Optional: ${extra.display_name}, ${extraTerms(page.f, plan, extra)}`,
    ),
    plan.overage && extraUsage(page.f, plan.overage),
  ];
  return [
    h("h3", plan.display_name),
    h("p.large", price(page, plan)),
    h(
      `ul.hint.${plan.allowances || plan.seats || plan.extras || plan.overage ? "spaced" : ""}`,
      points.filter(Boolean).map((point) => h("li", point)),
    ),
  ];
}
