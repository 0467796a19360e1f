// Finding an account, and everything that an operator does to one.

import {
  banner,
  button,
  card,
  field,
  fill,
  form,
  h,
  loadInto,
  select,
  submit,
  table,
  toast,
  toggle,
} from "./dom.js";
import { count, words } from "./format.js";
import { balanceCard, limitCards } from "./standing.js";
import { transactionsCard } from "./transactions.js";

const LIMITS = ["daily", "monthly", "total"];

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

export async function accountView({ api, f, catalog }, id) {
  const path = `v1/accounts/${encodeURIComponent(id)}`;
  let view = await api.get(`${path}/balance`);
  const [standing, verdict] = [h(".stack"), h("section")];
  const transactions = transactionsCard(api, path, f, { hasWallet: !view.unlimited, forAdmins: true });
  const amountField = (label, name, amount, placeholder) =>
    field(
      label,
      h("input", { name, value: f.amountInput(amount), inputMode: "decimal", placeholder }),
    );

  function show(current) {
    view = current;
    fill(standing, balanceCard(view, f, catalog.has_packs), limitCards(view, f));
    transactions.refresh();
  }

  async function save(controls) {
    const settings = {
      monthly_quota: f.parseAmount(controls.quota.value, "The allowance"),
      cost_factor: controls.factor.value || null,
      unlimited: controls.unlimited.checked,
      limits: Object.fromEntries(
        LIMITS.map((name) => [name, f.parseAmount(controls[name].value, `The ${name} limit`)]),
      ),
    };
    // Only a plan that was picked here is sent: the customer may have bought another meanwhile.
    if (controls.plan.value !== pickedPlan) settings.plan = controls.plan.value;
    show(await api.put(path, settings));
    controls.plan.value = pickedPlan = view.plan;
    toast("Saved.");
  }

  const newId = () => `console:${crypto.randomUUID()}`;
  let [grantId, pickedPlan] = [newId(), view.plan];
  async function grant({ amount, reason, expires }) {
    const body = { amount: f.parseAmount(amount.value, "The amount"), reason: reason.value };
    // The id changes only after a success, so pressing again after a lost reply grants once.
    await api.post(`${path}/grants`, {
      request_id: grantId,
      ...body,
      expires_at: expires.value ? `${expires.value}T00:00:00Z` : null,
    });
    grantId = newId();
    amount.value = reason.value = expires.value = "";
    show(await api.get(`${path}/balance`));
    toast(`Granted ${f.amount(body.amount)}.`);
  }

  async function audit() {
    let report = { ok: null, next_cursor: "" };
    while (report.ok === null) report = await api.get(`${path}/audit?cursor=${report.next_cursor}`);
    const matches = `${count(report.entries)} entries add up to ${f.amount(report.journal_balance)}.`;
    fill(
      verdict,
      report.ok
        ? banner("", "The journal matches the account", matches)
        : banner("bad", "The audit found differences", report.differences.join("; ")),
    );
  }

  async function erase() {
    const question = `Erase ${id}? Its keys stop working, and its email, notes, labels and metadata are removed for good. The amounts stay.`;
    if (!confirm(question)) return;
    while (!(await api.remove(path)).done) toast("Erasing…");
    address.textContent = "";
    show(await api.get(`${path}/balance`));
    toast("Erased.");
  }

  const address = h("p.muted", view.email);
  const { overrides } = view;
  const plans = catalog.plans.map((plan) => [plan.id, plan.display_name]);
  const settingsForm = form(
    save,
    h(
      ".row.fields",
      field("Plan", select(plans, view.plan, { name: "plan" })),
      amountField(`Allowance (${f.inputUnit})`, "quota", overrides.monthly_quota, "The plan's"),
      field(
        "Cost factor",
        h("input", { name: "factor", value: view.cost_factor, inputMode: "decimal" }),
      ),
    ),
    h(
      ".row.fields",
      LIMITS.map((name) =>
        amountField(`${words(name)} limit`, name, overrides.limits[name], "The plan's"),
      ),
    ),
    h(
      ".row.spread",
      toggle("Unlimited", { name: "unlimited", checked: overrides.unlimited }),
      submit("Save", "primary"),
    ),
  );
  const grantForm = form(
    grant,
    h(
      ".row.fields",
      field(
        `Amount (${f.inputUnit})`,
        h("input", { name: "amount", required: true, placeholder: "-50 takes away" }),
      ),
      field("Expires (optional, UTC)", h("input", { name: "expires", type: "date" })),
    ),
    h(
      ".row.fields",
      field(
        "Reason, which the customer sees",
        h("input", { name: "reason", maxLength: 500, required: true }),
      ),
      submit("Grant"),
    ),
  );
  show(view);
  return [
    h(
      ".row.spread",
      h("", h("h2.large", id), address),
      h(".row", button("Run audit", audit), button("Erase", erase, "quiet")),
    ),
    verdict,
    standing,
    h(
      ".columns",
      card("Plan and limits", null, settingsForm),
      card("Grant credits", null, grantForm),
    ),
    transactions,
  ];
}
