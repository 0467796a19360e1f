// What the parts of a balance add up to for somebody who wants to spend it now.

import { moment } from "../common/format.js";
import { hasScope, onlyFor } from "../common/terms.js";

const sum = (parts, amountOf) => parts.reduce((total, part) => total + amountOf(part), 0);

export const isNamed = (part) => part.kind === "allowance" && part.name !== part.kind;

/** All the seats' shares of an allowance that is each member's own. It is no part of the pool. */
export const isOfSeats = (part) => Boolean(part.per_member);

const pool = (balances) => balances.filter((part) => !isOfSeats(part));

export const membersFunds = ({ balances }) =>
  sum(balances.filter(isOfSeats), (part) => part.remaining);

/** Whether work that no credit pays for is still admitted, as overage. */
export const goesOn = ({ overage, debt }) => overage.room > debt;

/** `suspended` does not say this, since it counts what any member could still spend. */
export const isPoolEmpty = (view) =>
  membersFunds(view) > 0 &&
  pool(view.balances).length > 0 &&
  !pool(view.balances).some((part) => part.usable > 0);

/** A member's balance, with its own allowances in place of all the seats' shares. */
export function asAMember(view) {
  const own = (view.member.allowances ?? []).map((part) => ({ ...part, isOwn: true }));
  const ownLeft = sum(own, (part) => part.remaining);
  const balances = [...own, ...pool(view.balances)];
  const hasNothing =
    view.available <= 0 &&
    !view.member.held &&
    !goesOn(view) &&
    !balances.some((part) => part.usable > 0);
  return {
    ...view,
    balances,
    current_balance: view.current_balance - membersFunds(view) + ownLeft,
    suspended: !view.unlimited && view.balances.some(isOfSeats) ? hasNothing : view.suspended,
    limits: view.member.limits,
  };
}

export const isWaiting = (part) => Boolean(part.needs_plan) && !part.usable;

/** Whether one monthly allowance and one figure for the rest would leave something unsaid. */
export const hasTerms = ({ balances }) =>
  balances.some(
    (part) =>
      isNamed(part) ||
      hasScope(part) ||
      part.needs_plan ||
      (part.kind === "bought" && part.expires_at),
  );

/** What can be used now, but only for some work. `available` leaves it out. */
export function scopedFunds({ balances }) {
  const parts = pool(balances).filter((part) => hasScope(part) && part.usable > 0);
  const scopes = new Set(parts.map((part) => onlyFor(part)));
  return {
    amount: sum(parts, (part) => part.usable),
    scope: scopes.size === 1 ? [...scopes][0] : "only for certain models or operations",
  };
}

export const waitingFunds = ({ balances }) =>
  sum(balances.filter(isWaiting), (part) => part.remaining);

export const fundsBehindLimits = ({ balances }) =>
  sum(
    pool(balances).filter((part) => isNamed(part) && part.limits),
    (part) => part.remaining - part.usable,
  );

/** A plan that gives only scoped credit always has `available` at 0, and that is not being low. */
export const isLow = (view) =>
  view.warnings.includes("low_balance") &&
  !(scopedFunds(view).amount > 0 && view.balances.every(hasScope));

/** When an allowance that can pay nothing now can pay again, or null if it never will. */
function usableAgainAt({ remaining, refills_at, limits = [] }) {
  const full = limits.filter((limit) => !hasScope(limit) && limit.used >= limit.amount);
  const times = [...(remaining > 0 ? [] : [refills_at]), ...full.map((limit) => limit.resets_at)];
  return times.includes(null) ? null : times.toSorted().at(-1);
}

/** For an account that can spend nothing. */
export function whenThereIsMore({ balances }) {
  const allowances = pool(balances).filter((part) => part.kind === "allowance");
  const [soonest] = allowances.map(usableAgainAt).filter(Boolean).toSorted();
  return soonest ? `There is more on ${moment(soonest)}.` : "";
}

/** The balance is not empty, although none of it can be spent. */
export const isOutOfReach = (view) => fundsBehindLimits(view) + waitingFunds(view) > 0;
