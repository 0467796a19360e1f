// An account's subscription as support sees it, and the ways to end it.

import { comingText, extrasText, seatsTaken } from "../account/seats.js";
import { button, empty, facts, h, toast } from "../common/dom.js";
import { fullDate, words } from "../common/format.js";

const ENDINGS = [
  ["End with the period", {}, "when its period ends? The customer keeps the plan until then."],
  [
    "End now",
    { now: true },
    "now? The plan and its allowance go at once, and nothing is refunded.",
  ],
  [
    "End now, with money back",
    { now: true, refund: true },
    "now, and refund what was paid for the time still to come? This cannot be undone.",
  ],
];

function outcome(f, { change, ends_at: ends, refunded_cents: refunded }) {
  if (change === "at_period_end") return `It ends on ${fullDate(ends)}.`;
  if (change === "pending")
    return "Stripe has not answered. It will be finished in the background.";
  return refunded ? `Ended, and ${f.cents(refunded)} refunded.` : "Ended. Nothing was refunded.";
}

export function subscriptionDetails({ api, path, f, catalog }, view, changed) {
  const { subscription: paid, trial, seats } = view;
  const taken = seats && ["Seats", seatsTaken(seats)];
  if (trial) return facts([["On trial", trial.plan], ["Ends", fullDate(trial.ends_at)], taken]);
  if (!paid) return taken ? facts([["Paying for", "Nothing"], taken]) : empty("None.");

  async function end(body, question) {
    if (!confirm(`End the subscription of ${view.account} ${question}`)) return;
    toast(outcome(f, await api.post(`${path}/cancel`, body)));
    await changed();
  }
  const [extras, coming] = [extrasText(catalog, paid.extras), comingText(catalog, paid)];
  return [
    facts([
      ["Paying for", paid.plan],
      ["State", words(["paused", "unpaid", "past_due"].find((state) => paid[state]) ?? "active")],
      taken,
      extras && ["Extras", extras],
      ["Paid through", fullDate(paid.paid_through)],
      paid.cancel_at && ["Ends", fullDate(paid.cancel_at)],
      paid.next_plan && ["Changes to", paid.next_plan],
      coming && !paid.cancel_at && ["From the renewal", coming],
      ["At Stripe", h("code", paid.id)],
    ]),
    h(
      ".row",
      ENDINGS.filter(([, body]) => body.now || !paid.cancel_at).map(([label, body, question]) =>
        button(label, () => end(body, question), "quiet"),
      ),
    ),
  ];
}
