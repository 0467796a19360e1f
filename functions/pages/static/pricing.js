// The public list of prices. It needs no credential.

import { connect } from "./common/api.js";
import { applyBrand, footer, productLink, salesLink } from "./common/brand.js";
import { card, field, fill, h, loadInto, table } from "./common/dom.js";
import { formatter, isRoute, modelName, words } from "./common/format.js";
import { expires, saleTerms } from "./common/terms.js";
import { calculator } from "./pricing/calculator.js";
import { givesCredit, isByContract, planFacts } from "./pricing/plan-facts.js";

const MODELS_AT_FIRST = 12;

function plans(page) {
  const { catalog } = page;
  const tile = (plan) =>
    h(
      ".tile",
      planFacts(page, plan),
      plan.trial_days && h("p.hint", `Try it free for ${plan.trial_days} days.`),
      isByContract(catalog, plan) && salesLink(catalog),
    );
  const isWorthSaying = catalog.plans.some((plan) => givesCredit(plan) || plan.price_cents);
  return isWorthSaying && card("Plans", null, h(".tiles.roomy", catalog.plans.map(tile)));
}

/** Plans on which every pack gives the same share a row. */
function packs({ catalog, f }) {
  const rows = new Map();
  for (const plan of catalog.plans) {
    const sizes = catalog.packs.map((pack) => pack.credits[plan.id]);
    const offer = catalog.top_ups[plan.id];
    if (!sizes.some(Boolean) && !offer) continue;
    const key = JSON.stringify([sizes, offer]);
    rows.set(key, { sizes, offer, names: [...(rows.get(key)?.names ?? []), plan.display_name] });
  }
  const tiles = ({ sizes, offer, names }) => [
    names.length < catalog.plans.length && h("h3", `On ${names.join(", ")}`),
    h(
      ".tiles",
      catalog.packs.map((pack, index) =>
        h(
          ".tile",
          h("p.large", f.cents(pack.price_cents)),
          h("p.muted", f.amount(sizes[index]), catalog.unit.show_as_money && " of credit"),
          h("p.hint", saleTerms(catalog, pack)),
        ),
      ),
    ),
    offer &&
      h(
        "p.hint",
        `Or any amount from ${f.cents(offer.min_cents)} to ${f.cents(offer.max_cents)}: ${f.cents(offer.min_cents)} gives ${f.amount(f.topUpCredits(offer.min_cents, offer))}.`,
        offer.packs?.length > 0 && " From a pack's price up, you get at least that pack's rate.",
        ` ${saleTerms(catalog, offer)}`.trimEnd(),
      ),
  ];
  const isForEver = ![...catalog.packs, ...Object.values(catalog.top_ups)].some(expires);
  const note = isForEver && h("span.hint", "Never expire");
  return rows.size > 0 && card("Packs", note, [...rows.values()].map(tiles));
}

function plansWith(catalog, feature) {
  const plans = catalog.plans.filter((plan) => plan.entitlements[feature] === true);
  return feature && h("p.hint", `Only on ${plans.map((plan) => plan.display_name).join(", ")}`);
}

function operations({ catalog, f }) {
  const cost = (row) =>
    row.cost === null
      ? "The tokens it uses"
      : row.cost === "0"
        ? "Free"
        : `${row.isAddon ? "+" : ""}${f.rate(row.cost)}${row.once_per_day ? " a day" : ""}`;
  const name = (row) => [
    h("p", isRoute(row.name) ? h("code", row.name) : words(row.name)),
    plansWith(catalog, row.feature),
  ];
  const rows = [...catalog.operations, ...catalog.addons.map((row) => ({ ...row, isAddon: true }))];
  const columns = [
    ["Operation", name],
    ["Cost", cost, "number"],
  ];
  return rows.length > 0 && card("Operations", null, table(columns, rows));
}

function models({ catalog, f }) {
  if (!catalog.models.length) return null;
  const [per, shift] = catalog.unit.show_as_money ? ["a million", 0] : ["1,000", 3];
  const rate = (name) => (row) => (row[name] === null ? "–" : f.rateNumber(row[name], shift));
  const has = (rows, name) => rows.some((row) => Number(row[name]));
  const countsTokens = catalog.models.some((row) => row.input !== null || row.output !== null);
  const others = (row) =>
    Object.entries(row.other).map(([kind, cost]) =>
      h("p.hint", `${words(kind)}: ${f.rate(cost)} each`),
    );
  const columns = (rows) =>
    [
      ["Model", (row) => [h("p", modelName(row)), plansWith(catalog, row.feature), others(row)]],
      countsTokens && ["Input", rate("input"), "number"],
      has(rows, "cache_read") && ["Cached", rate("cache_read"), "number.wide-only"],
      countsTokens && ["Output", rate("output"), "number"],
      has(rows, "per_call") && ["Each call", (row) => f.rateNumber(row.per_call), "number"],
    ].filter(Boolean);
  const list = h(".stack");
  const ownFirst = catalog.models.toSorted((a, b) => a.is_market - b.is_market);
  function show(wanted, most = MODELS_AT_FIRST) {
    const rows = ownFirst.filter((row) =>
      `${row.provider} ${row.model}`.toLowerCase().includes(wanted.trim().toLowerCase()),
    );
    const onclick = () => show(wanted, Infinity);
    return fill(
      list,
      table(columns(rows.slice(0, most)), rows.slice(0, most), "No model matches."),
      rows.length > most && h("button", { type: "button", onclick }, `Show all ${rows.length}`),
    );
  }
  const search = h("input", { type: "search", oninput: (event) => show(event.target.value) });
  return card(
    "Models",
    countsTokens && h("span.hint", `${words(f.inputUnit)} for ${per} tokens`),
    catalog.models.length > MODELS_AT_FIRST && field("Find a model", search),
    show(""),
    catalog.models.some((row) => row.is_market) &&
      h(
        "p.hint",
        "These follow the providers' list prices. Long prompts, media and searches can cost more.",
      ),
    catalog.unit.rounding === "carry" &&
      h("p.hint", "Calls are not rounded up one by one: what is left over pays for the next."),
  );
}

loadInto(document.getElementById("main"), async () => {
  const catalog = await connect("tokentill-public", () => {}).get("v1/pricing");
  const page = { catalog, f: formatter(catalog) };
  applyBrand(catalog, "Pricing");
  fill(document.getElementById("top"), h("h1", "Pricing"), productLink(catalog));
  return [
    plans(page),
    packs(page),
    calculator(page),
    models(page),
    operations(page),
    footer(catalog),
  ];
});
