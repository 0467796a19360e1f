// What a plan costs and includes, as the billing page and the pricing page both say it.

import { h } from "../common/dom.js";
import { count, words } from "../common/format.js";

export const isByContract = (catalog, plan) =>
  !plan.for_sale && (plan.price_cents > 0 || plan.id !== catalog.default_plan);

function price({ catalog, f }, plan) {
  const period = h("span.hint", ` a ${plan.interval}`);
  if (plan.for_sale) return [f.cents(plan.price_cents), period];
  if (plan.price_cents) return [h("span.hint", "From "), f.cents(plan.price_cents), period];
  if (isByContract(catalog, plan)) return "By contract";
  return plan.monthly_quota === null || (!plan.monthly_quota && catalog.plans.length === 1)
    ? "Pay as you go"
    : f.cents(0);
}

export function planFacts(page, plan) {
  const quota = plan.monthly_quota;
  const amount = (value) => (value === null ? "unlimited" : count(value));
  const points = [
    quota === null ? `Unlimited ${page.f.plural}` : quota > 0 && `${page.f.amount(quota)} a month`,
    ...Object.entries(plan.meters).map(([name, most]) => `${words(name)} uses: ${amount(most)}`),
    ...Object.entries(plan.entitlements).map(([name, value]) =>
      value === true ? words(name) : value !== false && `${words(name)}: ${amount(value)}`,
    ),
  ];
  return [
    h("h3", plan.display_name),
    h("p.large", price(page, plan)),
    h(
      "ul.hint",
      points.filter(Boolean).map((point) => h("li", point)),
    ),
  ];
}
