// What a subscriber pays for, and the ways to change or end it.

import { comingText, extrasText, planName, planOf, seatsTaken } from "../account/seats.js";
import { banner, button, card, facts, h } from "../common/dom.js";
import { fullDate } from "../common/format.js";
import { counted } from "../common/terms.js";
import { cancel, order } from "./checkout.js";
import { changeQuantities } from "./order.js";

const isPaidUp = (paid) => !(paid.past_due || paid.unpaid || paid.paused);

/** Without what waits, which a change that is not yet paid for can already have altered. */
export const paidTerms = ({ subscription: paid }) =>
  JSON.stringify(paid && [paid.plan, paid.paid_through, paid.seats, paid.extras, paid.cancel_at]);

function cancelQuestion({ catalog }, { subscription: paid, seats }) {
  const fallback = planOf(catalog, catalog.default_plan);
  const room = fallback.seats?.min ?? fallback.max_members;
  return [
    `Cancel ${planName(catalog, paid.plan)}?`,
    isPaidUp(paid)
      ? `You keep it until ${fullDate(paid.paid_through)}, and it will not renew.`
      : "It ends with this billing period, and will not renew.",
    "What is left of its allowance then expires.",
    seats?.used > room &&
      `${fallback.display_name} has room for ${counted(room, "member")}, so the newest will lose their seats.`,
  ]
    .filter(Boolean)
    .join(" ");
}

export function subscriptionCard(page, view) {
  const { catalog } = page;
  const paid = view.subscription;
  if (!paid) return null;
  const extras = extrasText(catalog, paid.extras);
  const mayHaveExtras = extras || planOf(catalog, paid.plan)?.extras;
  const what = [paid.seats && "seats", mayHaveExtras && "extras"].filter(Boolean).join(" or ");
  const change = `Change ${what}`;
  const actions = [
    what && isPaidUp(paid) && button(change, () => changeQuantities(page, view, change), "primary"),
    !paid.cancel_at &&
      button(
        "Cancel subscription",
        () => confirm(cancelQuestion(page, view)) && cancel(page, view),
      ),
  ];
  return card(
    "Subscription",
    null,
    facts([
      ["Plan", planName(catalog, paid.plan)],
      paid.seats && ["Seats", seatsTaken({ total: paid.seats, used: paid.seats_used })],
      mayHaveExtras && ["Extras", extras || "None"],
      paid.cancel_at
        ? ["Ends", fullDate(paid.cancel_at)]
        : [isPaidUp(paid) ? "Renews" : "Paid through", fullDate(paid.paid_through)],
    ]),
    !paid.cancel_at && waitingQuantities(page, view),
    actions.some(Boolean) && h(".row", actions),
  );
}

/** Those that wait with another plan are called off with it, by the plan's banner. */
function waitingQuantities(page, view) {
  const paid = view.subscription;
  const coming = !paid.next_plan && comingText(page.catalog, paid);
  if (!coming) return null;
  const isMore =
    paid.next_seats > paid.seats ||
    Object.entries(paid.next_extras ?? {}).some(([id, n]) => n > (paid.extras[id] ?? 0));
  if (isMore)
    return banner("", `You will have ${coming}`, "What is added starts when its invoice is paid.");
  const dropped = Object.fromEntries(Object.keys(paid.next_extras ?? {}).map((id) => [id, 0]));
  const wish = {
    ...(paid.next_seats && { seats: paid.seats }),
    ...(paid.next_extras && { extras: { ...dropped, ...paid.extras } }),
  };
  return banner(
    "",
    `From ${fullDate(paid.paid_through)} you will have ${coming}`,
    "Until then, nothing changes.",
    isPaidUp(paid) && button("Keep what I have", () => order(page, view, wish)),
  );
}
