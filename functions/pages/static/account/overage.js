// How an account's overage stands. Customers know it as extra usage.

import { bar, facts, h } from "../common/dom.js";
import { date } from "../common/format.js";

const NEAR = 0.8; // as for the mail

export const isInUse = (overage) =>
  overage.enabled || overage.used > 0 || overage.unbilled_cents > 0 || overage.unpaid_cents > 0;

export const isAtTheLimit = ({ enabled, paused_reason, room }) =>
  enabled && !paused_reason && !room;

export const isNearTheLimit = ({ enabled, used_cents, limit_cents }) =>
  enabled && used_cents >= NEAR * limit_cents;

export const usedOfLimit = (f, { used_cents, limit_cents }) =>
  `${f.cents(used_cents)} of ${f.cents(limit_cents)} used`;

export function overageBadge({ enabled, paused_reason: pause }) {
  return pause ? h("span.badge.warn", "Paused") : h("span.badge", enabled ? "On" : "Off");
}

export function overageStanding({ f }, { overage, timezone }) {
  const { used, used_cents: spent, limit_cents: limit } = overage;
  const tone = isAtTheLimit(overage) ? "bad" : isNearTheLimit(overage) ? "warn" : "";
  return [
    limit > 0 &&
      h(
        "",
        h(
          ".row.spread.close",
          h("span", usedOfLimit(f, overage)),
          h("span.muted", `Resets ${date(overage.resets_at, timezone)}`),
        ),
        bar(spent / limit, "Used of the monthly limit", tone),
      ),
    facts([
      ["Used this month", f.balance(used)],
      ["Owed so far, not yet invoiced", f.cents(overage.unbilled_cents)],
      overage.unpaid_cents > 0 && ["Invoiced and unpaid", f.cents(overage.unpaid_cents)],
    ]),
  ];
}
