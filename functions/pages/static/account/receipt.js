// A payment's receipt. Stripe's links expire, so one is fetched on the click.

import { button } from "../common/dom.js";

const hasReceipt = ({ receipt_url, state, stripe_id }) =>
  Boolean(receipt_url || (state === "paid" && stripe_id));

async function openReceipt({ api, path }, { id }) {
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
    button("Receipt", () => openReceipt(account, payment), "quiet", { role: "link" }),
  ];
