// How near an account or a member is to its limits. Both pages show this.

import { banner, bar, h } from "../common/dom.js";
import { count, date, moment, words } from "../common/format.js";
import {
  dotted,
  hasScope,
  hoursOf,
  isShort,
  limitTerms,
  scopeText,
  unopened,
} from "../common/terms.js";
import { hasTerms } from "./funds.js";

const TITLES = { daily: "Today", weekly: "This week", monthly: "This month", total: "All time" };

/** The others count a side meter's uses. */
const isOnSpending = (name, { every }) => isShort(name) || Boolean(every);

/** Those that are set, each with its `name`. */
export const spendingLimits = (limits) =>
  Object.entries(limits)
    .filter(([name, shown]) => isOnSpending(name, shown) && shown.limit !== null)
    .map(([name, shown]) => ({ ...shown, name }));

/** Whether its name leaves some of its terms unsaid. */
export const needsTerms = (name, limit) =>
  !isShort(name) || hasScope(limit) || Boolean(limit.until);

/** A UTC day is named by its date, unless the viewer's own times are shown beside it. */
function resetTime(view, { resets_at: time, every }) {
  const isDate = time.endsWith("T00:00:00.000Z") && !every && !hasTerms(view);
  return isDate ? date(time) : moment(time);
}

export function limitCards(view, f) {
  const shown = Object.entries(view.limits).filter(
    ([, { limit, cost }]) => limit !== null || (view.unlimited && cost),
  );
  return shown.length
    ? h(
        "section.tiles",
        { "aria-label": "Limits" },
        shown.map(([name, limit]) => limitCard(view, name, limit, f)),
      )
    : null;
}

function limitCard(view, name, shown, f) {
  const { limit, used, cost, resets_at, every } = shown;
  const isSpending = isOnSpending(name, shown);
  const [title, number] = isSpending
    ? [isShort(name) ? TITLES[name] : `${words(name)} limit`, f.balanceNumber]
    : [`${words(name)} uses`, count];
  const share = limit ? used / limit : 1;
  const reset = resets_at
    ? `Resets ${isSpending ? resetTime(view, shown) : date(resets_at)}`
    : hoursOf(every)
      ? unopened(every)
      : "Never resets";
  return h(
    ".tile",
    h(
      ".row.spread",
      h("h3.hint", title),
      limit !== null && h("span.hint", `${limit ? Math.floor((100 * used) / limit) : 100}%`),
    ),
    h(
      "p",
      h("span.large", number(used)),
      h("span.muted.tight", limit === null ? " no limit" : ` of ${number(limit)}`),
    ),
    limit !== null && bar(share, title, share >= 1 ? "bad" : share >= 0.8 ? "warn" : ""),
    isSpending &&
      needsTerms(name, shown) &&
      h("p.hint", `At most ${number(limit)} ${limitTerms(name, shown)}`),
    h("p.hint", dotted(isSpending && f.worth(cost), reset)),
  );
}

/** The limit that stops all work for longest, or else each one that stops some. */
function stoppers(limits) {
  const end = ({ resets_at }) => resets_at ?? "never";
  const reached = spendingLimits(limits).filter(({ used, limit }) => used >= limit);
  const onAll = reached.filter((limit) => !hasScope(limit));
  const last = onAll.toSorted((a, b) => end(a).localeCompare(end(b))).at(-1);
  return last ? [last] : reached;
}

/** `wording` gives a limit's title, and any remedy to end on. */
export const limitBanners = (view, wording) =>
  stoppers(view.limits).map((limit) => {
    const { resets_at: resets, until } = limit;
    const { title, remedy } = wording(limit);
    const requests = hasScope(limit) ? `Requests for ${scopeText(limit)}` : "Requests";
    const text = [
      resets
        ? `${requests} start again on ${resetTime(view, limit)}.`
        : hasScope(limit) && `${requests} are stopped.`,
      until && (!resets || until < resets) && `This limit ends on ${moment(until)}.`,
      remedy,
    ];
    return banner(hasScope(limit) ? "warn" : "bad", title, text.filter(Boolean).join(" "));
  });
