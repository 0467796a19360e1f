// What became of a checkout, for a customer whom Stripe has just sent back.

import { connect } from "../common/api.js";
import { productLink } from "../common/brand.js";
import { banner, fill, h } from "../common/dom.js";
import { formatter } from "../common/format.js";

const QUICK_LOOKS = 30;

function wording(catalog, purchase, isCancelled, looks) {
  if (purchase?.state === "paid") {
    const plan = catalog.plans.find(({ id }) => id === purchase.plan);
    const gain = purchase.plan
      ? `Your plan is ${plan?.display_name ?? purchase.plan}.`
      : `Your balance has ${formatter(catalog).amount(purchase.credits)} more.`;
    return ["", "Payment received", `Thank you. ${gain}`];
  }
  if (isCancelled) return ["", "Checkout cancelled", "You have not been charged."];
  if (!purchase) return ["warn", "This link has expired", "Your balance is in the product."];
  if (purchase.state === "failed")
    return ["bad", "The payment failed", "You have not been charged. Please try again."];
  return looks < QUICK_LOOKS
    ? ["", "Confirming your payment", "This usually takes a few seconds."]
    : ["", "Your payment is still on its way", "It counts when it arrives. You need not wait."];
}

/** A page of its own, or a banner above the billing page. Null if no checkout led here. */
export function checkoutResult(catalog, fragment, isAlone) {
  if (!fragment.has("checkout")) return null;
  let isExpired = false;
  const api = connect("tokentill-checkout", () => (isExpired = true));
  api.signIn(fragment.get("checkout"));
  const [element, isCancelled] = [h(""), fragment.has("cancelled")];
  let [visit, shown] = [{ purchase: { state: "pending" } }, null];

  async function look(looks) {
    visit = await api.get("v1/visit").catch(() => (isExpired ? {} : visit));
    const [tone, title, text] = wording(catalog, visit.purchase, isCancelled, looks);
    const back = productLink(catalog, visit.return_url);
    if (shown !== title)
      fill(
        element,
        isAlone
          ? h(".card.stack.alone", { role: "status" }, h("h1", title), h("p.muted", text), back)
          : !isExpired && banner(tone, title, text, visit.return_url && back),
      );
    shown = title;
    if (visit.purchase?.state === "pending" && !isCancelled)
      setTimeout(look, looks < QUICK_LOOKS ? 1000 : 10000, looks + 1);
  }
  look(0);
  return element;
}
