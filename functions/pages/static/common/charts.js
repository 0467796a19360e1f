// The daily chart and ranked lists.

import { bar, empty, h, select } from "./dom.js";
import { date } from "./format.js";

const DAY = 86400000;

export const windowPicker = (days, onPick) =>
  select(
    [7, 30, 90].map((n) => [n, `Last ${n} days`]),
    days,
    {
      "aria-label": "Period",
      onchange: (event) => onPick(Number(event.target.value)),
    },
  );

/** `values` maps a UTC day to its amount. The pointer or the arrow keys pick a day to read. */
export function dailyChart(values, days, asOf, describe) {
  const points = Array.from({ length: days }, (_, index) => {
    const day = new Date(Date.parse(asOf) - (days - 1 - index) * DAY).toISOString().slice(0, 10);
    return { day, amount: values.get(day) ?? 0 };
  });
  const most = Math.max(...points.map((point) => point.amount));
  if (!most) return empty("Nothing has been used in this period.");

  const peak = `Highest day: ${describe(most, points.find((point) => point.amount === most)?.day)}`;
  const readout = h("p.hint", { "aria-live": "polite" }, peak);
  let picked = null;
  function pick(index) {
    columns[picked]?.classList.remove("picked");
    picked = index;
    columns[picked]?.classList.add("picked");
    readout.textContent =
      index === null
        ? peak
        : `${date(points[index].day)}: ${describe(points[index].amount, points[index].day)}`;
  }
  const columns = points.map(({ amount }, index) => {
    const filled = h("");
    filled.style.height = amount ? `max(2px, ${(100 * amount) / most}%)` : "0";
    return h("", { onpointerenter: () => pick(index) }, filled);
  });
  function onkeydown(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (step) pick(Math.max(0, Math.min(days - 1, (picked ?? days) + step)));
  }
  const label = "Spend by day. The arrow keys read each day.";
  const leave = () => pick(null);
  return h(
    "",
    readout,
    h(
      ".chart",
      {
        role: "img",
        "aria-label": label,
        tabIndex: 0,
        onkeydown,
        onpointerleave: leave,
        onblur: leave,
      },
      columns,
    ),
    h(
      ".row.spread.hint",
      [0, days >> 1, days - 1].map((index) => h("span", date(points[index].day))),
    ),
  );
}

/** Each row is [label, amount], largest first. */
export function ranking(title, rows, describe) {
  if (!rows.length) return null;
  const line = ([label, amount, cost]) =>
    h(
      "",
      h(".row.spread", h("span", label), h("span.muted.tight", describe(amount, cost))),
      bar(amount / rows[0][1], null, "thin"),
    );
  return h(".stack", h("h3", title), rows.slice(0, 10).map(line));
}
