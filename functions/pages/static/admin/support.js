// What support is asked about: an account's subscription, its payments and its live holds.

import { receiptLink } from "../account/receipt.js";
import { button, card, fill, h, loadInto, table } from "../common/dom.js";
import { date, moment, words } from "../common/format.js";
import { subscriptionDetails } from "./subscription.js";

export function supportCards(account, changed) {
  const { api, path, f, catalog } = account;
  const [subscription, holds, payments] = [h(".stack"), h(""), h(".stack")];

  async function release({ request_id: id }) {
    if (!confirm(`Release ${id}? If its work is still running, it can no longer be billed.`))
      return;
    await api.post(`${path}/holds/${encodeURIComponent(id)}/release`, {});
    await changed();
  }
  const holdColumns = [
    [
      "Request",
      (hold) => [
        h("code", hold.request_id ?? "A long id"),
        h("p.hint", `Until ${moment(hold.expires_at)}`),
      ],
    ],
    ["Held", (hold) => f.number(hold.held), "number"],
    ["", (hold) => hold.request_id && button("Release", () => release(hold), "quiet"), "number"],
  ];

  const paymentColumns = [
    ["Date", (row) => h("span.muted", date(row.created_at)), "tight"],
    [
      "For",
      (row) => [
        h(
          "p",
          row.kind === "invoice"
            ? `Invoice${row.item ? ` for ${row.item}` : ""} `
            : `${row.kind === "overage" ? "Overage, " : ""}${f.amount(row.credits)} `,
          row.state !== "paid" && h("span.badge.warn", words(row.state)),
          receiptLink(account, row),
        ),
        h("code.muted", row.id),
      ],
    ],
    [
      "Paid",
      (row) => [
        f.cents(row.amount_cents),
        row.refunded_cents > 0 && h("p.hint", `${f.cents(row.refunded_cents)} back`),
      ],
      "number",
    ],
  ];
  async function loadPayments(cursor = "", earlier = []) {
    const page = await api.get(`${path}/payments?${new URLSearchParams({ limit: 5, cursor })}`);
    const rows = [...earlier, ...page.payments];
    const more = async () => fill(payments, await loadPayments(page.next_cursor, rows));
    return [
      table(paymentColumns, rows, "No payments yet."),
      page.next_cursor && button("Show more", more),
    ];
  }

  const hasPlans = catalog.plans.some((plan) => plan.for_sale || plan.trial_days);
  const element = h(
    ".stack",
    h(
      ".columns",
      hasPlans && card("Subscription", null, subscription),
      card("Live holds", null, holds),
    ),
    (hasPlans || catalog.has_packs) && card("Payments", null, payments),
  );
  element.refresh = (view) => {
    fill(subscription, subscriptionDetails(account, view, changed));
    loadInto(holds, async () =>
      table(holdColumns, (await api.get(`${path}/holds`)).holds, "None."),
    );
    loadInto(payments, loadPayments);
  };
  return element;
}
