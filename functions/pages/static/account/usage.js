// Spend by day, endpoint, model and member. Both pages show this.

import { dailyChart, ranking, windowPicker } from "../common/charts.js";
import { card, h, loadInto } from "../common/dom.js";
import { count, sumOf } from "../common/format.js";
import { counted } from "../common/terms.js";

function trend({ this_week: week, change_percent: change }, f) {
  if (change === null) return null;
  const percent = Math.round(Math.abs(change));
  const comparison = percent
    ? `${count(percent)}% ${change > 0 ? "more" : "less"} than`
    : "as much as";
  return h("p.muted", `${f.totalWithUnit(week)} in the last 7 days, ${comparison} the week before`);
}

export function usageCard({ api, path, f, isMember }, isBilledByUse) {
  const body = h(".stack");
  let [days, member] = [30, ""];
  const describe = (amount, cost) =>
    [f.totalWithUnit(amount), isBilledByUse && f.worth(cost)].filter(Boolean).join(" · ");
  async function load() {
    const usage = await api.get(`${path}/usage?${new URLSearchParams({ days, member })}`);
    const sum = (name) => usage.daily.reduce((total, day) => total + day[name], 0);
    const rankings = [
      ranking(
        "By endpoint",
        usage.top_endpoints.map((row) => [row.endpoint, row.tokens, row.cost]),
        describe,
      ),
      ranking(
        "By model",
        usage.by_model.map((row) => [row.model, row.tokens, row.cost]),
        describe,
      ),
      !isMember &&
        ranking(
          "By member",
          usage.by_member.map((row) => [row.member, row.tokens, row.cost]),
          describe,
        ),
    ];
    return [
      usage.daily.length > 0 &&
        h(
          "p",
          h(
            "span.large",
            describe(sum("tokens_consumed"), sumOf(usage.daily.map((day) => day.cost))),
          ),
          h("span.muted", ` in ${counted(sum("calls"), "call")}`),
        ),
      trend(usage.trend, f),
      dailyChart(
        new Map(usage.daily.map((day) => [day.day, day.tokens_consumed])),
        days,
        usage.as_of,
        (amount, day) => describe(amount, usage.daily.find((row) => row.day === day)?.cost),
      ),
      rankings.some(Boolean) && h(".columns.apart", rankings),
    ];
  }
  const refresh = () => loadInto(body, load);
  return Object.assign(
    card(
      "Usage",
      windowPicker(days, (picked) => ((days = picked), refresh())),
      body,
    ),
    { refresh, showOnly: (name) => ((member = name), refresh()) },
  );
}
