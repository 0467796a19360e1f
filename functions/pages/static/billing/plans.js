// The plans: choosing one, trying one, and calling off a change that waits.

import { comingText, planName } from "../account/seats.js";
import { salesLink } from "../common/brand.js";
import { banner, button, card, h, toast } from "../common/dom.js";
import { date, fullDate } from "../common/format.js";
import { isByContract, planFacts } from "../pricing/plan-facts.js";
import { order, preview } from "./checkout.js";
import { chooseWithQuantities } from "./order.js";

/** What the customer is asked before anything is charged. */
function question({ f }, view, plan, preview) {
  const today = f.cents(preview.charged_today_cents);
  const next = fullDate(preview.next_invoice_at);
  const gain = preview.allowance_added ? ` and get ${f.amount(preview.allowance_added)}` : "";
  const part = preview.prorated ? `, prorated for the time until ${next}` : "";
  const effect =
    preview.change === "at_period_end"
      ? `It starts on ${next}. Nothing is charged today.`
      : `Today you pay ${today}${gain}${part}. Your next invoice is on ${next}.`;
  const stays = view.subscription?.cancel_at ? " Your cancellation is called off." : "";
  const hasExtras = Object.keys(view.subscription?.extras ?? {}).length > 0;
  const drops = hasExtras ? " It comes without your extras." : "";
  const verb = preview.change === "checkout" ? "Subscribe to" : "Change to";
  return `${verb} ${plan.display_name}? ${effect}${drops}${stays}`;
}

export function plansCard(page, view) {
  const { catalog, f } = page;
  if (!catalog.plans.some((plan) => plan.for_sale || plan.trial_days)) return null;

  async function choose(plan) {
    const wish = { plan: plan.id };
    const quote = await preview(page, wish);
    if (plan.seats || plan.extras) return chooseWithQuantities(page, view, plan, quote);
    const isPlain = quote.change === "checkout" && !quote.prorated;
    if (isPlain || confirm(question(page, view, plan, quote))) await order(page, view, wish);
  }

  async function startTrial(plan) {
    await page.api.post(`${page.path}/trial`, { plan: plan.id });
    toast(`Your trial of ${plan.display_name} has started.`);
    await page.changed();
  }

  function tile(plan) {
    const isCurrent = plan.id === view.plan;
    const offersTrial = plan.trial_days && view.can_start_trial;
    const trialSize = plan.trial_allowance ? ` ${f.amount(plan.trial_allowance)} included.` : "";
    return h(
      `.tile.${isCurrent ? "current" : ""}`,
      planFacts(page, plan),
      !isCurrent && isByContract(catalog, plan) && salesLink(catalog),
      offersTrial && h("p.hint", `A trial needs no card.${trialSize}`),
      isCurrent && h("span.badge", view.trial ? "On trial" : "Your plan"),
      offersTrial &&
        button(`Try for ${plan.trial_days} days`, () => startTrial(plan), "", {
          "aria-label": `Try ${plan.display_name} for ${plan.trial_days} days`,
        }),
      plan.for_sale &&
        (!isCurrent || view.trial) &&
        button("Choose", () => choose(plan), "", { "aria-label": `Choose ${plan.display_name}` }),
    );
  }
  const prorated = catalog.plans.filter((plan) => plan.for_sale && plan.period === "calendar");
  const names = prorated.map((plan) => plan.display_name).join(", ");
  const terms = `Billed on the 1st, with the first price and allowance prorated: ${names}.`;
  const note = !view.subscription && prorated.length > 0 && h("p.hint", terms);
  return card("Plans", null, h(".tiles.roomy", catalog.plans.map(tile)), note);
}

/** A trial's end, or what waits for the end of the billing period. */
export function planBanner(page, view) {
  const { trial, subscription } = view;
  if (trial) {
    const title = `Your trial of ${planName(page.catalog, trial.plan)} ends on ${date(trial.ends_at)}`;
    const action = button("See plans", () => page.show("plans"));
    return banner("", title, "You will not be charged. Subscribe to keep the plan.", action);
  }
  if (!subscription) return null;
  const { plan, next_plan: next, cancel_at: cancelAt } = subscription;
  const name = planName(page.catalog, plan);
  if (subscription.paused)
    return banner("warn", "Your subscription is paused", "No invoices or allowance will come.");
  if (subscription.past_due || (subscription.unpaid && !cancelAt))
    return banner(
      "warn",
      subscription.past_due ? "Your plan's last payment failed" : "Your renewal has not been paid",
      `Update your card to get ${subscription.unpaid ? `${name} back` : "this month's allowance"}.`,
      button("Update card", page.openPortal),
    );
  if (!cancelAt && !next) return null;
  const title = cancelAt
    ? `${name} ends on ${fullDate(cancelAt)}`
    : `You move to ${planName(page.catalog, next)} on ${fullDate(subscription.paid_through)}`;
  const undo = button(`Keep ${name}`, () => order(page, view, { plan }));
  const coming = !cancelAt && comingText(page.catalog, subscription);
  const then = coming ? `You will have ${coming}. ` : "";
  return banner("", title, `${then}Until then, nothing changes.`, undo);
}
