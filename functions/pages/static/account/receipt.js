// A payment's receipt. Stripe's links expire, so one is fetched on the click.

import { button } from "../common/dom.js";

const hasReceipt = ({ receipt_url, state, stripe_id }) =>
  Boolean(receipt_url || (state === "paid" && stripe_id));

export const isPayable = (payment) =>
  payment.kind === "overage" &&
  ["pending", "failed"].includes(payment.state) &&
  hasReceipt(payment);

function label({ isOperator }, payment) {
  if (isPayable(payment)) return isOperator ? "Invoice" : "Pay";
  return payment.state === "void" ? "Invoice" : "Receipt";
}

export async function openReceipt({ api, path }, { id }) {
  // A popup blocker allows a tab during the click, and not once the answer has come.
  const tab = open("", "_blank");
  if (tab) tab.opener = null;
  try {
    const { url } = await api.get(`${path}/payments/${encodeURIComponent(id)}/receipt`);
    if (!/^https?:/.test(url)) throw new Error("This payment has no receipt.");
    if (!tab?.closed) (tab ?? window).location.assign(url);
  } catch (error) {
    tab?.close();
    throw error.status === 404 ? new Error("This payment has no receipt.") : error;
  }
}

export const receiptLink = (account, payment) =>
  hasReceipt(payment) && [
    " ",
    button(label(account, payment), () => openReceipt(account, payment), "quiet", { role: "link" }),
  ];
