// What needs the customer's attention, and what to do about it.

import { endsWithPeriod } from "../account/standing.js";
import { banner, button } from "../common/dom.js";
import { date } from "../common/format.js";
import { planBanner } from "./plans.js";

const BUY_ONCE = "Buy a pack to save a card and turn it back on.";
const PAUSES = {
  card_declined: `Your card was declined. ${BUY_ONCE}`,
  authentication_required: `Your bank asked you to confirm the payment. ${BUY_ONCE}`,
  payment_reversed: `A payment was refunded or disputed. ${BUY_ONCE}`,
  no_payment_method: "There is no saved card yet. Buy a pack once to save one.",
  monthly_cap_reached:
    "It has reached your monthly ceiling. Raise the ceiling, or wait for next month.",
  plan_required: "Your plan does not include it. Choose a plan that does.",
};

export function banners(page, view, { packages, topUp: anyAmount, payments }) {
  const { f } = page;
  const go = (label, name) => button(label, () => page.show(name), "primary");
  const topUp = () =>
    packages.length || anyAmount
      ? go("Top up", "packs")
      : page.catalog.plans.some((plan) => plan.for_sale) && go("See plans", "plans");
  const { paused_reason: pause, pending } = view.auto_recharge;
  const remedy =
    {
      monthly_cap_reached: () => go("Raise the ceiling", "recharge"),
      plan_required: () => go("See plans", "plans"),
    }[pause] ?? topUp;
  const refill =
    view.monthly_quota && !endsWithPeriod(view)
      ? ` Your allowance refills on ${date(view.billing_cycle_end, view.timezone)}.`
      : "";
  const owed = view.debt ? `${f.balance(view.debt)} will be taken from what you add next. ` : "";
  const reached = ["total", "monthly", "daily"].find(
    (name) => view.limits[name]?.limit != null && view.limits[name].used >= view.limits[name].limit,
  );
  const resets = view.limits[reached]?.resets_at;
  const rise = view.price_rise;
  return [
    view.suspended &&
      banner(
        "bad",
        `You are out of ${f.plural}`,
        `${owed}Paid requests are paused.${refill}`,
        topUp(),
      ),
    !view.suspended &&
      view.warnings.includes("low_balance") &&
      banner("warn", `You are low on ${f.plural}`, `${f.balance(view.available)} left.`, topUp()),
    reached &&
      banner(
        "bad",
        `You have reached your ${reached} limit`,
        resets ? `Requests start again on ${date(resets)}.` : "Ask us to raise it.",
      ),
    pause && banner("warn", "Auto-recharge is paused", PAUSES[pause], remedy()),
    planBanner(page, view),
    (pending || payments.some((payment) => payment.state === "pending")) &&
      banner("", "A payment is on its way", "Your balance will update here when it arrives."),
    rise &&
      banner(
        "",
        `Prices change on ${date(rise.applies_at)}`,
        `These will cost more: ${rise.rises.join(", ")}.`,
      ),
  ];
}
