// An account's seats and extras in words. Both pages show this.

import { count, words } from "../common/format.js";
import { counted, listed } from "../common/terms.js";

export const planOf = ({ plans }, id) => plans.find((plan) => plan.id === id);

export const planName = (catalog, id) => planOf(catalog, id)?.display_name ?? id;

/** An account may still have an extra that is no longer sold. */
export const extraName = ({ plans }, id) =>
  plans.flatMap((plan) => plan.extras ?? []).find((extra) => extra.id === id)?.display_name ??
  words(id);

export const extrasText = (catalog, extras) =>
  listed(Object.entries(extras).map(([id, n]) => `${count(n)} × ${extraName(catalog, id)}`));

export const seatsTaken = ({ total, used }) =>
  `${count(used)} of ${counted(total, "seat")} taken, ${used < total ? count(total - used) : "none"} free`;

/** "2 seats and no extras", or "" if neither changes at the renewal. */
export const comingText = (catalog, { next_seats: seats, next_extras: extras }) =>
  listed(
    [
      seats && counted(seats, "seat"),
      extras && (extrasText(catalog, extras) || "no extras"),
    ].filter(Boolean),
  );
