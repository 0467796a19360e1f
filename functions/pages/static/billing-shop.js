// Packs, and what has been paid.

import { button, card, h, table, toast } from "./dom.js";
import { date, words } from "./format.js";

const CHANGES = {
  upgraded: "Your plan is being upgraded.",
  at_period_end: "Your plan will change at the end of this billing period.",
  unchanged: "You are staying on this plan.",
};

export async function checkout(page, item) {
  const answer = await page.api.post(`${page.path}/checkout`, item);
  if (!(answer.change in CHANGES)) return location.assign(answer.checkout_url);
  toast(CHANGES[answer.change]);
  await page.changed();
}

export function packsCard(page, packages) {
  if (!packages.length) return null;
  const tile = ({ id, display, price_cents }) => {
    const label = `Buy for ${page.f.cents(price_cents)}`;
    return h(
      ".tile",
      h("p.large", display, page.catalog.unit.show_as_money && h("span.hint", " of credit")),
      button(label, () => checkout(page, { package_id: id }), "primary"),
    );
  };
  return card("Top up", h("span.hint", "Never expires"), h(".tiles.roomy", packages.map(tile)));
}

export function paymentCards({ f, catalog }, view, { packages, payments }) {
  const planName = (id) =>
    catalog.plans.find((plan) => plan.id === id)?.display_name ?? id ?? "Your";
  const columns = [
    ["Date", (payment) => h("span.muted", date(payment.created_at, view.timezone)), "tight"],
    [
      "For",
      (payment) => [
        payment.kind === "invoice"
          ? `${planName(payment.item)} plan `
          : `${f.amount(payment.credits)} `,
        payment.state !== "paid" && h("span.badge.warn", words(payment.state)),
      ],
    ],
    ["Price", (payment) => f.cents(payment.amount_cents), "number"],
  ];
  const recharges = payments.filter((payment) => payment.kind === "auto_recharge").slice(0, 5);
  const purchases = payments.filter((payment) => payment.kind !== "auto_recharge").slice(0, 10);
  const sells =
    packages.length > 0 || purchases.length > 0 || catalog.plans.some((plan) => plan.for_sale);
  const cards = [
    sells && card("Purchases", null, table(columns, purchases, "No purchases yet.")),
    (view.auto_recharge.offered || recharges.length > 0) &&
      card("Last recharges", null, table(columns, recharges, "No recharges yet.")),
  ];
  return cards.some(Boolean) && h(".columns", cards);
}
