// Extra usage on the billing page: its price, its switch and limit, and what to do when it stops.

import { goesOn } from "../account/funds.js";
import {
  isAtTheLimit,
  isInUse,
  isNearTheLimit,
  overageBadge,
  overageStanding,
  usedOfLimit,
} from "../account/overage.js";
import { isPayable, openReceipt } from "../account/receipt.js";
import { planOf } from "../account/seats.js";
import { banner, button, card, field, h, region, submit } from "../common/dom.js";
import { date } from "../common/format.js";
import { settingsForm, switchFor } from "./settings.js";

const PAUSES = {
  invoice_unpaid: "An invoice for it has not been paid. It starts again once that is paid.",
  subscription_unpaid: "Your plan's renewal has not been paid. It starts again once that is paid.",
  payment_disputed: "A payment is disputed. It starts again once the dispute is over.",
  plan_required: "Your plan does not include it.",
};

export const hasOverage = ({ overage }) => overage.offered || isInUse(overage);

function terms({ f, catalog }, { plan, overage }) {
  const at = planOf(catalog, plan)?.overage?.invoice_at_cents;
  return [
    h("p", "Keep working past your plan for ", h("strong", f.perUse(overage.price_per_1k)), "."),
    h(
      "p.hint",
      `You are invoiced at the end of each month${at ? `, or sooner when you owe ${f.cents(at)}` : ""}. `,
      "You never pay more than your limit, apart from any tax.",
    ),
  ];
}

function settings(page, view) {
  const { f } = page;
  const { enabled, offered, limit_cents: limit, max_limit_cents: most } = view.overage;
  const toggle = switchFor("Allow extra usage", enabled);
  if (!offered) return enabled && settingsForm(page, "overage", enabled, () => ({}), toggle);
  function read(controls) {
    const cents = f.parseCents(controls.limit.value, "The limit");
    if (cents !== null && cents >= 0 && cents <= most) return { limit_cents: cents };
    throw new Error(`The limit must be from ${f.cents(0)} to ${f.cents(most)}.`);
  }
  const input = h("input", { name: "limit", value: f.centsInput(limit), inputMode: "decimal" });
  return settingsForm(
    page,
    "overage",
    enabled,
    read,
    terms(page, view),
    toggle,
    h(".row.fields", field(`Monthly limit (up to ${f.cents(most)})`, input), submit("Save")),
  );
}

/** The figures change with every call, which must not take away a limit that is being typed. */
export function overageCard(page) {
  const [badge, choices, standing] = [h(""), h(".stack"), h(".stack.part")].map(region);
  const element = card("Extra usage", badge, choices, standing);
  element.refresh = (view) => {
    const { enabled, offered, limit_cents, max_limit_cents, price_per_1k } = view.overage;
    const chosen = [view.plan, enabled, offered, limit_cents, max_limit_cents, price_per_1k];
    badge.draw([enabled, view.overage.paused_reason], () => overageBadge(view.overage));
    choices.draw(chosen, () => settings(page, view));
    standing.draw(view.overage, () => isInUse(view.overage) && overageStanding(page, view));
    for (const part of [choices, standing]) part.hidden = !part.firstChild;
  };
  return element;
}

function remedy(page, pause, invoice) {
  if (pause === "plan_required") return button("See plans", () => page.show("plans"));
  if (pause === "payment_disputed") return null;
  return pause === "invoice_unpaid" && invoice
    ? payButton(page, invoice)
    : button("Check billing details", page.openPortal);
}

const payButton = (page, invoice) =>
  button("Pay the invoice", () => openReceipt(page, invoice), "primary");

export function overageBanner(page, view, payments) {
  const { f } = page;
  const { overage } = view;
  const pause = overage.paused_reason;
  const failed = payments.findLast((payment) => isPayable(payment) && payment.state === "failed");
  if (pause) {
    const action = remedy(page, pause, failed ?? payments.findLast(isPayable));
    return banner("warn", "Extra usage is paused", PAUSES[pause], action);
  }
  if (failed) {
    const text = `We could not collect ${f.cents(failed.amount_cents)}.`;
    return banner("warn", "An invoice for extra usage is unpaid", text, payButton(page, failed));
  }
  const raise =
    overage.limit_cents < overage.max_limit_cents &&
    button("Raise the limit", () => page.show("overage"), "primary");
  const used = `${usedOfLimit(f, overage)}. It resets on ${date(overage.resets_at, view.timezone)}.`;
  if (isAtTheLimit(overage))
    return banner("warn", "You have reached your limit for extra usage", used, raise);
  if (isNearTheLimit(overage))
    return banner("warn", "You are near your limit for extra usage", used, raise);
  return (
    goesOn(view) &&
    overage.used > 0 &&
    view.warnings.includes("overage") &&
    banner("", "You are on extra usage", `Work past your plan goes on, and is invoiced. ${used}`)
  );
}
