// Asking for a purchase, a change or a cancellation, and telling the customer what became of it.

import { banner, button, toast } from "../common/dom.js";
import { count, moment } from "../common/format.js";

const DONE = {
  upgraded: "Thank you. The change is paid for, and applies now.",
  at_period_end: "The change will apply at the end of this billing period.",
  unchanged: "You keep what you have. Nothing was charged.",
};
const NO_NEED = "You do not need to ask again.";

/** The API's own messages are written for a developer. */
function inPlainWords(error) {
  const { code, details } = error;
  if (code === "seats_in_use")
    error.message = `That leaves too little room for your ${count(details.members)} members. Remove some under Members first.`;
  if (details?.limit === "subscription_invoices")
    error.message = `Your subscription has had as many paid changes as one day allows. Nothing was changed or charged. You can add more after ${moment(details.resets_at)}.`;
  throw error;
}

export const preview = ({ api, path }, wish) =>
  api.post(`${path}/checkout/preview`, wish).catch(inPlainWords);

/** For a pack or a top-up, which is always paid on Stripe's page. */
export async function buy({ api, path }, item) {
  location.assign((await api.post(`${path}/checkout`, item)).checkout_url);
}

/** With no answer from the service itself, the saved card may have been charged. */
function unanswered(error) {
  return error.code || error.status < 500 ? inPlainWords(error) : { change: "unanswered" };
}

function notice({ change, checkout_url: invoice }) {
  if (change === "payment_required")
    return banner(
      "warn",
      "Your change is waiting for payment",
      "We could not take the payment by ourselves. Nothing changes until the invoice is paid.",
      button("Pay the invoice", () => location.assign(invoice), "primary"),
    );
  if (change === "pending")
    return banner(
      "",
      "Your payment is being confirmed",
      `The change will show here once it is paid. A bank debit can take some days. ${NO_NEED}`,
    );
  return banner(
    "warn",
    "We did not hear whether your change went through",
    "If it did, it will show here within a few minutes.",
  );
}

/** Subscribes on Stripe's page, or changes the subscription at once. */
export async function order(page, view, wish) {
  const answer = await page.api
    .post(`${page.path}/checkout`, wish)
    .catch(view.subscription ? unanswered : inPlainWords);
  if (!answer.change) return location.assign(answer.checkout_url);
  if (answer.change in DONE) toast(DONE[answer.change]);
  page.tell(answer.change in DONE ? null : notice(answer), view);
  await page.changed();
}

export async function cancel(page, view) {
  const { change } = await page.api.post(`${page.path}/cancel`, {});
  const isPending = change === "pending";
  if (!isPending) toast("Your subscription is cancelled.");
  const waits = `It will show here shortly. ${NO_NEED}`;
  page.tell(isPending && banner("", "We have your cancellation", waits), view);
  await page.changed();
  if (!isPending) page.show("notices");
}
