// Packs, top-ups and codes, and what has been paid.

import { receiptLink } from "../account/receipt.js";
import { button, card, field, form, h, submit, table } from "../common/dom.js";
import { date, words } from "../common/format.js";
import { expires, saleTerms } from "../common/terms.js";
import { buy } from "./checkout.js";

function anyAmount(page, offer) {
  const { f } = page;
  const range = `${f.cents(offer.min_cents)} to ${f.cents(offer.max_cents)}`;
  const gives = h("p.hint", { "aria-live": "polite" });
  function cents(input) {
    const amount = f.parseCents(input.value, "The amount");
    if (amount >= offer.min_cents && amount <= offer.max_cents) return amount;
    throw new Error(`The amount must be from ${range}.`);
  }
  function oninput({ target }) {
    try {
      gives.textContent = `Gives ${f.amount(f.topUpCredits(cents(target), offer))}.`;
    } catch {
      gives.textContent = ""; // it is said when the form is sent
    }
  }
  const input = h("input", {
    name: "amount",
    inputMode: "decimal",
    required: true,
    placeholder: range,
    oninput,
  });
  return form(
    ({ amount }) => buy(page, { amount_cents: cents(amount) }),
    h(".row.fields", field(`Another amount (${f.currency})`, input), submit("Add funds")),
    gives,
    h("p.hint", saleTerms(page.catalog, offer)),
  );
}

export function codeCard(page) {
  async function redeem({ code }) {
    const reply = await page.api.send("POST", `${page.path}/codes`, { code: code.value });
    if (reply.headers.has("Idempotent-Replayed"))
      throw new Error("You have already used this code.");
    code.value = "";
    await page.changed();
  }
  const input = h("input", { name: "code", required: true, autocomplete: "off" });
  return card(
    "Have a code?",
    null,
    form(redeem, h(".row.fields", field("Code", input), submit("Redeem"))),
  );
}

export function packsCard(page, { packages, topUp }) {
  if (!packages.length && !topUp) return null;
  const tile = (pack) => {
    const { id, display, price_cents } = pack;
    const terms = saleTerms(page.catalog, pack);
    const label = `Buy for ${page.f.cents(price_cents)}`;
    return h(
      ".tile",
      h("p.large", display, page.catalog.unit.show_as_money && h("span.hint", " of credit")),
      terms && h("p.hint", terms),
      button(label, () => buy(page, { package_id: id }), "primary"),
    );
  };
  return card(
    "Top up",
    ![...packages, topUp].some(expires) && h("span.hint", "Never expires"),
    packages.length > 0 && h(".tiles.roomy", packages.map(tile)),
    topUp && anyAmount(page, topUp),
  );
}

function stateBadge({ kind, state }) {
  if (state === "void") return h("span.badge", "Cancelled");
  const isDue = kind === "overage" && state === "pending";
  return state !== "paid" && h("span.badge.warn", isDue ? "Unpaid" : words(state));
}

export function paymentCards(page, view, { packages, payments }) {
  const { f, catalog } = page;
  const planName = (id) =>
    catalog.plans.find((plan) => plan.id === id)?.display_name ?? id ?? "Your";
  const columns = [
    ["Date", (payment) => h("span.muted", date(payment.created_at, view.timezone)), "tight"],
    [
      "For",
      (payment) => [
        payment.kind === "invoice"
          ? `${planName(payment.item)} plan `
          : `${payment.kind === "overage" ? "Extra usage, " : ""}${f.amount(payment.credits)} `,
        stateBadge(payment),
        receiptLink(page, payment),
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
