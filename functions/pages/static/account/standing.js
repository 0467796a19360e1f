// What an account has left. Both pages show this.

import { facts, h } from "../common/dom.js";
import { date } from "../common/format.js";
import { dotted, hasScope } from "../common/terms.js";
import { hasTerms, isOfSeats } from "./funds.js";
import { spendingLimits } from "./limits.js";
import { allowanceBar, headline, partsList } from "./parts.js";

export const endsWithPeriod = ({ trial, subscription, billing_cycle_end: end }) =>
  Boolean(trial || (subscription?.cancel_at && subscription.cancel_at <= end));

export function balanceCard(page, view) {
  if (view.unlimited) return useSoFar(page, view);
  return hasTerms(view) ? partByPart(page, view) : plainBalance(page, view);
}

function useSoFar({ f }, { limits }) {
  const name = ["monthly", "total"].find((each) => limits[each] && !hasScope(limits[each]));
  if (!name) return summary("Balance", "Unlimited", noteOnUse(null, limits));
  const title = name === "monthly" ? "Used this month" : "Used so far";
  const { used, cost } = limits[name];
  return summary(title, f.balance(used), noteOnUse(f.worth(cost), limits));
}

function noteOnUse(worth, limits) {
  const remark = dotted(worth, !spendingLimits(limits).length && "No limit on this account");
  return remark && h("p.muted", remark);
}

const reserved = (f, { held }) => held > 0 && ["Reserved for work in progress", f.balance(held)];

function partByPart(page, view) {
  const { f } = page;
  const { amount, remarks } = headline(view, f);
  const details = [
    amount !== view.current_balance && ["Balance in all", f.balance(view.current_balance)],
    reserved(f, view),
    view.debt > 0 && ["Owed", f.balance(view.debt)],
  ];
  const card = summary(
    view.balances.some(isOfSeats) ? "Available now in the shared pool" : "Available now",
    f.balance(amount),
    partsList(page, view),
    details.some(Boolean) && h(".part", facts(details)),
  );
  card.firstChild.append(...remarks.map((remark) => h("p.muted", remark)));
  return card;
}

function plainBalance({ f, catalog }, view) {
  const { allowance_remaining: left, allowance_granted: granted } = view;
  const days = view.days_until_refill;
  const refill = `${endsWithPeriod(view) ? "Ends" : "Refills"} ${date(view.billing_cycle_end, view.timezone)}, in ${days < 1 ? "under a day" : days === 1 ? "1 day" : `${days} days`}`;
  const kind = view.trial ? "trial" : "monthly";
  const bought = view.credits_remaining - view.held_over;
  const [expiring] = view.expiring_credits;
  const details = [
    granted > 0 && (catalog.has_packs || bought > 0) && ["Purchased and bonus", f.balance(bought)],
    reserved(f, view),
    expiring && [`Expires ${date(expiring.expires_at, view.timezone)}`, f.balance(expiring.amount)],
  ];
  return summary(
    "Balance",
    f.balance(view.current_balance),
    granted > 0 &&
      h(
        "",
        h(
          ".row.spread",
          h(
            "span",
            `${f.balanceNumber(left)} of ${f.balanceNumber(granted)} ${kind} allowance left`,
          ),
          h("span.muted", refill),
        ),
        allowanceBar(left, granted, "Allowance left"),
      ),
    details.some(Boolean) && facts(details),
  );
}

const summary = (title, figure, ...rest) =>
  h(
    "section.card.stack",
    { "aria-label": "Balance" },
    h("", h("h2.hint", title), h("p.huge", figure)),
    rest,
  );
