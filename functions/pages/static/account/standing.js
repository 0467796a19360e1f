// What an account has left, and how near it is to its limits. Both pages show this.

import { bar, facts, h } from "../common/dom.js";
import { count, date, words } from "../common/format.js";

const SPENDING = { daily: "Today", monthly: "This month", total: "All time" };

export const endsWithPeriod = ({ trial, subscription, billing_cycle_end: end }) =>
  Boolean(trial || (subscription?.cancel_at && subscription.cancel_at <= end));

export function balanceCard(view, f, hasPacks) {
  if (view.unlimited) {
    const used = view.limits.monthly ?? view.limits.total;
    const title = view.limits.monthly ? "Used this month" : "Used so far";
    const isCapped = Object.keys(SPENDING).some((name) => view.limits[name]?.limit != null);
    const remark = [used && f.worth(used.cost), !isCapped && "No limit on this account"]
      .filter(Boolean)
      .join(" · ");
    return summary(
      used ? title : "Balance",
      used ? f.balance(used.used) : "Unlimited",
      remark && h("p.muted", remark),
    );
  }
  const { allowance_remaining: left, allowance_granted: granted } = view;
  const days = view.days_until_refill;
  const refill = `${endsWithPeriod(view) ? "Ends" : "Refills"} ${date(view.billing_cycle_end, view.timezone)}, in ${days < 1 ? "under a day" : days === 1 ? "1 day" : `${days} days`}`;
  const kind = view.trial ? "trial" : "monthly";
  const bought = view.credits_remaining - view.held_over;
  const [expiring] = view.expiring_credits;
  const details = [
    granted > 0 && (hasPacks || bought > 0) && ["Purchased and bonus", f.balance(bought)],
    view.held > 0 && ["Reserved for work in progress", f.balance(view.held)],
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
        bar(left / granted, "Allowance left", left / granted < 0.2 ? "warn" : ""),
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

export function limitCards(view, f) {
  const shown = Object.entries(view.limits).filter(
    ([, { limit, cost }]) => limit !== null || (view.unlimited && cost),
  );
  return shown.length
    ? h(
        "section.tiles",
        { "aria-label": "Limits" },
        shown.map(([name, limit]) => limitCard(name, limit, f)),
      )
    : null;
}

function limitCard(name, { limit, used, cost, resets_at }, f) {
  const isSpending = name in SPENDING;
  const [title, number] = isSpending
    ? [SPENDING[name], f.balanceNumber]
    : [`${words(name)} uses`, count];
  const share = limit ? used / limit : 1;
  return h(
    ".tile",
    h(
      ".row.spread",
      h("h3.hint", title),
      limit !== null && h("span.hint", `${limit ? Math.floor((100 * used) / limit) : 100}%`),
    ),
    h(
      "p",
      h("span.large", number(used)),
      h("span.muted.tight", limit === null ? " no limit" : ` of ${number(limit)}`),
    ),
    limit !== null && bar(share, title, share >= 1 ? "bad" : share >= 0.8 ? "warn" : ""),
    h(
      "p.hint",
      [isSpending && f.worth(cost), resets_at ? `Resets ${date(resets_at)}` : "Never resets"]
        .filter(Boolean)
        .join(" · "),
    ),
  );
}

export const receiptLink = ({ receipt_url: href }) =>
  /^https?:/.test(href) && [
    " ",
    h("a.hint", { href, target: "_blank", rel: "noopener" }, "Receipt"),
  ];
