// What support is asked about: an account's subscription, its payments and its live holds.

import { receiptLink } from "../account/standing.js";
import { button, card, empty, facts, fill, h, loadInto, table } from "../common/dom.js";
import { date, fullDate, moment, words } from "../common/format.js";

function subscriptionFacts({ subscription: paid, trial }) {
  if (trial)
    return facts([
      ["On trial", trial.plan],
      ["Ends", fullDate(trial.ends_at)],
    ]);
  if (!paid) return empty("None.");
  return facts([
    ["Paying for", paid.plan],
    ["State", words(["paused", "unpaid", "past_due"].find((state) => paid[state]) ?? "active")],
    ["Paid through", fullDate(paid.paid_through)],
    paid.cancel_at && ["Ends", fullDate(paid.cancel_at)],
    paid.next_plan && ["Changes to", paid.next_plan],
    ["At Stripe", h("code", paid.id)],
  ]);
}

export function supportCards({ api, path, f, catalog }, changed) {
  const [subscription, holds, payments] = [h(""), h(""), h(".stack")];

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
          row.kind === "invoice" ? `Invoice for ${row.item} ` : `${f.amount(row.credits)} `,
          row.state !== "paid" && h("span.badge.warn", words(row.state)),
          receiptLink(row),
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
    fill(subscription, subscriptionFacts(view));
    loadInto(holds, async () =>
      table(holdColumns, (await api.get(`${path}/holds`)).holds, "None."),
    );
    loadInto(payments, loadPayments);
  };
  return element;
}
