// One account's overage, for support.

import { isInUse, overageBadge, overageStanding } from "../account/overage.js";
import { card, h } from "../common/dom.js";

const PAUSES = {
  invoice_unpaid: "Paused until its invoice is paid. To forgive one, void it in Stripe.",
  subscription_unpaid: "Paused until the renewal is paid.",
  payment_disputed: "Paused while a payment is disputed.",
  plan_required: "Paused, because no subscription of the account includes it.",
};

export function overageCard(account, view) {
  const { offered, price_per_1k: price, paused_reason: pause } = view.overage;
  if (!offered && !isInUse(view.overage)) return null;
  return card(
    "Overage",
    overageBadge(view.overage),
    pause && h("p", PAUSES[pause]),
    price && h("p.hint", `${account.f.perUse(price)}, before tax.`),
    overageStanding(account, view),
  );
}
