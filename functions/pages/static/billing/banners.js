// What needs the customer's attention, and what to do about it.

import {
  goesOn,
  hasTerms,
  isLow,
  isOutOfReach,
  isPoolEmpty,
  scopedFunds,
  waitingFunds,
  whenThereIsMore,
} from "../account/funds.js";
import { limitBanners } from "../account/limits.js";
import { planOf } from "../account/seats.js";
import { endsWithPeriod } from "../account/standing.js";
import { banner, button } from "../common/dom.js";
import { date } from "../common/format.js";
import { overageBanner } from "./overage.js";
import { planBanner } from "./plans.js";

const BUY_ONCE = "Buy a pack to save a card and turn it back on.";
const PAUSES = {
  card_declined: `Your card was declined. ${BUY_ONCE}`,
  authentication_required: `Your bank asked you to confirm the payment. ${BUY_ONCE}`,
  payment_reversed: `A payment was refunded or disputed. ${BUY_ONCE}`,
  no_payment_method: "There is no saved card yet. Buy a pack once to save one.",
  customer_tax_location_invalid:
    "We need your address to work out the tax. Buy a pack to give it and turn it back on.",
  monthly_cap_reached:
    "It has reached your monthly ceiling. Raise the ceiling, or wait for next month.",
  plan_required: "Your plan does not include it. Choose a plan that does.",
};

export const outOfReach = (f) => `You have no ${f.plural} to use right now`;

function nextRefill(view) {
  if (hasTerms(view)) return whenThereIsMore(view);
  return view.monthly_quota && !endsWithPeriod(view)
    ? `Your allowance refills on ${date(view.billing_cycle_end, view.timezone)}.`
    : "";
}

function whatIsLeft(f, view) {
  const { amount, scope } = scopedFunds(view);
  return `${f.balance(view.available)} left${amount ? `, plus ${f.balance(amount)} ${scope}` : ""}.`;
}

export function banners(page, view, { packages, topUp: anyAmount, payments }) {
  const { f } = page;
  const go = (label, name) => button(label, () => page.show(name), "primary");
  const seePlans = () =>
    page.catalog.plans.some((plan) => plan.for_sale) && go("See plans", "plans");
  const hasExtras = view.subscription && planOf(page.catalog, view.subscription.plan)?.extras;
  const addMore = () => (hasExtras ? go("Add more", "subscription") : seePlans());
  const topUp = () => (packages.length || anyAmount ? go("Top up", "packs") : addMore());
  function goOn() {
    const { offered, enabled } = view.overage;
    if (packages.length || anyAmount || !offered) return topUp();
    return !enabled && go("See extra usage", "overage"); // or else its own banner has the remedy
  }
  const { paused_reason: pause, pending } = view.auto_recharge;
  const remedy =
    {
      monthly_cap_reached: () => go("Raise the ceiling", "recharge"),
      plan_required: () => go("See plans", "plans"),
    }[pause] ?? topUp;
  const owed = view.debt ? `${f.balance(view.debt)} will be taken from what you add next. ` : "";
  const waiting = waitingFunds(view);
  const rise = view.price_rise;
  const isOnlyThePool = !view.suspended && isPoolEmpty(view) && !goesOn(view);
  return [
    isOnlyThePool &&
      banner(
        "warn",
        "The shared pool is empty",
        `${owed}Members can spend only their own allowances. ${nextRefill(view)}`.trim(),
        goOn(),
      ),
    view.suspended &&
      banner(
        "bad",
        isOutOfReach(view) ? outOfReach(f) : `You are out of ${f.plural}`,
        `${owed}Paid requests are paused. ${nextRefill(view)}`.trim(),
        goOn(),
      ),
    overageBanner(page, view, payments),
    !view.suspended &&
      !isOnlyThePool &&
      isLow(view) &&
      banner("warn", `You are low on ${f.plural}`, whatIsLeft(f, view), topUp()),
    limitBanners(view, ({ name, resets_at }) => ({
      title: `You have reached your ${name.replaceAll("_", " ")} limit`,
      remedy: !resets_at && "Ask us to raise it.",
    })),
    waiting > 0 &&
      banner(
        "",
        `You have ${f.balance(waiting)} waiting for a plan`,
        "Choose a plan to spend what you bought.",
        seePlans(),
      ),
    pause && banner("warn", "Auto-recharge is paused", PAUSES[pause], remedy()),
    planBanner(page, view),
    (pending || payments.some(({ kind, state }) => state === "pending" && kind !== "overage")) &&
      banner("", "A payment is on its way", "Your balance will update here when it arrives."),
    rise &&
      banner(
        "",
        `Prices change on ${date(rise.applies_at)}`,
        `These will cost more: ${rise.rises.join(", ")}.`,
      ),
  ];
}
