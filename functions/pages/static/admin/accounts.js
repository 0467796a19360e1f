// Finding an account.

import { button, card, field, fill, form, h, loadInto, submit, table } from "../common/dom.js";

export const accountLink = (id) => h("a", { href: `#/accounts/${encodeURIComponent(id)}` }, id);

export function accountsView({ api, f, catalog }) {
  const results = h(".stack");
  const plan = (id) => catalog.plans.find((found) => found.id === id);
  const isOpenEnded = (row) => plan(row.plan)?.monthly_quota === null && !row.current_balance;
  const columns = [
    ["Account", (row) => [accountLink(row.account), row.email && h("p.hint", row.email)]],
    ["Plan", (row) => plan(row.plan)?.display_name ?? row.plan],
    [
      "Balance",
      (row) =>
        row.current_balance === null || isOpenEnded(row) ? "–" : f.total(row.current_balance),
      "number",
    ],
  ];

  async function search(q, cursor = "", earlier = []) {
    const page = await api.get(`v1/admin/accounts?${new URLSearchParams({ q, cursor })}`);
    const rows = [...earlier, ...page.accounts];
    const more = async () => fill(results, await search(q, page.next_cursor, rows));
    return [
      table(columns, rows, q ? "No account matches." : "No accounts yet."),
      page.next_cursor && button("Show more", more),
    ];
  }

  loadInto(results, () => search(""));
  const box = field("Id or email", h("input", { name: "q", type: "search" }));
  const find = ({ q }) => loadInto(results, () => search(q.value.trim()));
  return card("Accounts", null, form(find, h(".row.fields", box, submit("Search"))), results);
}
