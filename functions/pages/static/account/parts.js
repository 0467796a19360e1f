// A balance part by part: what can be used now, each allowance with its limits, and the credit.

import { bar, h, table } from "../common/dom.js";
import { fullMoment, moment, words } from "../common/format.js";
import {
  allowanceName,
  dotted,
  hoursOf,
  limitTerms,
  needsPlan,
  onlyFor,
  per,
  sentence,
  unopened,
} from "../common/terms.js";
import {
  fundsBehindLimits,
  isNamed,
  isOfSeats,
  isWaiting,
  membersFunds,
  scopedFunds,
  waitingFunds,
} from "./funds.js";

const CREDIT = { given: "Bonus", bought: "Purchased" };

const isCredit = (part) => part.kind in CREDIT;

/** The amount for the top of the page, and what has to be said under it. */
export function headline(view, f) {
  const [scoped, limited, waiting, members] = [
    scopedFunds,
    fundsBehindLimits,
    waitingFunds,
    membersFunds,
  ].map((of) => of(view));
  const isAllScoped = view.available <= 0 && scoped.amount > 0;
  const remarks = [
    isAllScoped && sentence(scoped.scope),
    !isAllScoped && scoped.amount > 0 && `Plus ${f.balance(scoped.amount)} ${scoped.scope}`,
    members > 0 && `Plus ${f.balance(members)} in members' own allowances`,
    limited > 0 && `Plus ${f.balance(limited)} held back by a limit for now`,
    waiting > 0 && `Plus ${f.balance(waiting)} waiting for a plan`,
  ];
  return {
    amount: isAllScoped ? scoped.amount : Math.max(0, view.available),
    remarks: remarks.filter(Boolean),
  };
}

export function allowanceBar(left, size, label, thickness = "") {
  const share = size ? left / size : 0;
  return bar(share, label, `${share < 0.2 ? "warn" : ""}.${thickness}`);
}

function gauge(f, { title, left, size, terms, next, thickness }) {
  return h(
    "",
    h(
      ".row.spread.close",
      title,
      h("span", `${f.balanceNumber(left)} of ${f.balanceNumber(size)} left`),
    ),
    allowanceBar(left, size, `${title.textContent} left`, thickness),
    h(".row.spread.close.hint", h("span", terms), h("span", next)),
  );
}

function innerLimit(f, limit) {
  const { name, amount, used, every, resets_at: resets } = limit;
  const withoutEnd = hoursOf(every) ? unopened(every) : "Never resets";
  const title = h(
    "span",
    `${words(name)} limit`,
    used >= amount && [" ", h("span.badge.warn", "Reached")],
  );
  return gauge(f, {
    title,
    left: Math.max(0, amount - used),
    size: amount,
    terms: `At most ${f.balanceNumber(amount)} ${limitTerms(name, limit)}`,
    next: resets ? `Resets ${moment(resets)}` : withoutEnd,
    thickness: "thin",
  });
}

function nextChange({ refills_at: refills, expires_at: ends, every }) {
  if (refills) return `Refills ${moment(refills)}`;
  if (ends) return `Ends ${moment(ends)}`;
  return hoursOf(every) ? unopened(every) : "";
}

function allowance(f, part) {
  const { amount, remaining, usable, limits = [] } = part;
  const name = isNamed(part) ? part.name : part.kind === "trial" ? "trial" : "monthly";
  const terms = dotted(
    isNamed(part) && !isOfSeats(part) && `${f.balanceNumber(amount)} ${per(part.every)}`,
    isOfSeats(part) && "All seats together. Each member spends only their own share",
    part.isOwn && "yours alone",
    onlyFor(part),
    !isOfSeats(part) &&
      usable < remaining &&
      `${usable ? f.balanceNumber(usable) : "none"} can be used now`,
  );
  const title = h("h3", allowanceName(name), isOfSeats(part) && ", per member");
  return h(
    ".part",
    { role: "group", "aria-label": title.textContent },
    gauge(f, { title, left: remaining, size: amount, terms, next: nextChange(part) }),
    limits.length > 0 &&
      h(
        ".stack.within",
        limits.map((limit) => innerLimit(f, limit)),
      ),
  );
}

function credit({ f, catalog }, parts, isExact) {
  const describe = (part) => [
    h("p", CREDIT[part.kind], isWaiting(part) && [" ", h("span.badge.warn", "Waits for a plan")]),
    h(
      "p.hint",
      dotted(
        part.expires_at ? `Expires ${fullMoment(part.expires_at)}` : "Never expires",
        onlyFor(part, isExact),
        part.needs_plan && needsPlan(catalog),
      ),
    ),
  ];
  const columns = [
    ["Other credit", describe],
    ["Left", (part) => f.balanceNumber(part.remaining), "number"],
  ];
  return parts.length > 0 && h(".part", table(columns, parts));
}

export const partsList = (page, { balances }) => [
  balances.filter((part) => !isCredit(part)).map((part) => allowance(page.f, part)),
  credit(page, balances.filter(isCredit), page.isOperator),
];
