// Totals and trends.

import { dailyChart, windowPicker } from "../common/charts.js";
import { card, facts, h, loadInto, table } from "../common/dom.js";
import { count } from "../common/format.js";
import { accountLink } from "./accounts.js";

export function overview({ api, f, catalog }) {
  const body = h(".stack");
  const reload = (days) =>
    loadInto(body, async () => figures(await api.get(`v1/admin/stats?days=${days}`)));
  const tile = (title, figure, remark) =>
    h(".tile", h("h3.hint", title), h("p.large", figure), remark && h("p.hint", remark));
  const hasWallets = catalog.plans.some((plan) => plan.monthly_quota !== null);
  const sells = catalog.has_packs;

  function overage(totals) {
    const isRelevant =
      catalog.plans.some((plan) => plan.overage) || Object.values(totals).some(Boolean);
    return (
      isRelevant &&
      card(
        "Overage",
        h("span.hint", "As of now, before tax"),
        facts([
          ["Unbilled", f.cents(totals.unbilled_cents)],
          ["Invoiced and unpaid", f.cents(totals.unpaid_cents)],
          ["Written off", f.cents(totals.written_off_cents)],
        ]),
      )
    );
  }

  function figures(stats) {
    const spentIn = (period) => (row) =>
      f.total(stats.spend_by_provider[period][row.provider] ?? 0);
    const providers = [
      ["Provider", (row) => row.provider],
      ["Today", spentIn("today"), "number.wide-only"],
      ["This week", spentIn("week"), "number.wide-only"],
      ["This month", spentIn("month"), "number.wide-only"],
      [`${stats.window_days} days`, (row) => f.total(row.spent), "number"],
      ["Share", (row) => `${Math.round(row.share_percent)}%`, "number"],
      ["Of calls", (row) => `${Math.round(row.calls_share_percent)}%`, "number.wide-only"],
      stats.margin !== null && [
        "Margin",
        (row) => (row.margin === null ? "–" : f.money(row.margin)),
        "number",
      ],
    ];
    const customers = [
      ["Account", (row) => accountLink(row.account)],
      ["Calls", (row) => count(row.calls), "number"],
      ["Spent", (row) => f.total(row.spent), "number"],
    ];
    const byDay = new Map(stats.daily.map((day) => [day.day, day.spent]));
    return [
      h(
        "section.tiles",
        { "aria-label": "Totals" },
        tile("Spent", f.total(stats.spent), f.worth(stats.spent_value) ?? f.inputUnit),
        tile("Calls", count(stats.calls), [
          `${f.totalWithUnit(Math.round(stats.average_per_request))} per call`,
          stats.providers.length > 0 &&
            stats.average_per_model_request !== stats.average_per_request &&
            `; ${f.total(Math.round(stats.average_per_model_request))} per model call`,
        ]),
        hasWallets &&
          tile("In circulation", f.total(stats.credits_in_circulation), "The sum of all balances"),
        sells && tile("Packs sold", f.cents(stats.purchased_cents), "Before refunds"),
        stats.margin !== null &&
          tile(
            "Margin",
            `${Math.round(stats.margin_percent)}%`,
            `${f.money(stats.margin)} over provider cost`,
          ),
      ),
      overage(stats.overage),
      card(
        "Spend by day",
        null,
        dailyChart(byDay, stats.window_days, stats.as_of, f.totalWithUnit),
      ),
      stats.providers.length > 0 &&
        card("Spend by provider", null, table(providers.filter(Boolean), stats.providers)),
      card(
        "Top customers",
        null,
        table(customers, stats.top_customers, "Nobody has spent anything in this period."),
      ),
    ];
  }

  reload(30);
  return [h(".row.spread", h("h2", "Overview"), windowPicker(30, reload)), body];
}
