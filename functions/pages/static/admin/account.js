// Everything that an operator does to one account.

import { keysCard } from "../account/keys.js";
import { limitCards } from "../account/limits.js";
import { memberFilter, membersCard } from "../account/members.js";
import { changedLimits, limitFields } from "../account/own-limits.js";
import { planOf } from "../account/seats.js";
import { balanceCard } from "../account/standing.js";
import { transactionsCard } from "../account/transactions.js";
import { usageCard } from "../account/usage.js";
import {
  banner,
  button,
  card,
  field,
  fill,
  form,
  h,
  region,
  select,
  submit,
  toast,
  toggle,
} from "../common/dom.js";
import { count, words } from "../common/format.js";
import { grantCard } from "./grant.js";
import { limitEditor } from "./limits.js";
import { overageCard } from "./overage.js";
import { supportCards } from "./support.js";

export async function accountView({ api, f, catalog }, id) {
  const path = `v1/accounts/${encodeURIComponent(id)}`;
  let view = await api.get(`${path}/balance`);
  const [standing, verdict] = [h(".stack"), h("section")];
  const account = { api, f, catalog, path, isOperator: true };
  const changed = async () => show(await api.get(`${path}/balance`));
  const transactions = transactionsCard(account, { hasWallet: !view.unlimited, refund });
  const usage = usageCard(account, view.unlimited);
  const only = memberFilter(usage, transactions);
  const members = membersCard(account, only.showOnly, changed);
  const support = supportCards(account, changed);
  const keys = keysCard(account, "The customer makes keys on the billing page.");
  const [simpleLimits, moreLimits] = [region(h(".row.fields")), limitEditor(account, show)];
  const amountField = (label, name, amount, placeholder) =>
    field(
      label,
      h("input", { name, value: f.amountInput(amount), inputMode: "decimal", placeholder }),
    );

  const seats = h("input", { name: "seats", type: "number", min: 1 });
  const planPicker = select(
    catalog.plans.map((plan) => [plan.id, plan.display_name]),
    view.plan,
    { name: "plan", onchange: offerSeats },
  );
  const seatsField = field("Seats", seats);
  let pickedPlan = view.plan;

  /** Only for a plan that is sold by the seat, and that no subscription pays for. */
  function offerSeats() {
    const range = planOf(catalog, planPicker.value)?.seats;
    const isBilled = view.subscription?.plan === planPicker.value && !view.subscription.unpaid;
    seatsField.hidden = seats.disabled = !range || isBilled;
    seats.placeholder = range ? `The plan's ${count(range.min)}` : "";
  }

  function show(current) {
    view = current;
    // A subscription that was ended here has taken its plan with it.
    if (planPicker.value === pickedPlan) planPicker.value = pickedPlan = view.plan;
    offerSeats();
    fill(standing, balanceCard(account, view), overageCard(account, view), limitCards(view, f));
    const own = view.overrides.limits;
    simpleLimits.draw(own, () =>
      limitFields(f, own, (name) => `${words(name)} limit`, "The plan's"),
    );
    for (const part of [transactions, usage, members, support, moreLimits]) part.refresh(view);
  }

  async function refund({ metadata: { request_id: request } }) {
    if (!confirm(`Refund all of the request ${request}?`)) return;
    const answer = await api.post(`${path}/charges/${encodeURIComponent(request)}/refund`, {});
    await changed();
    toast(`Refunded ${f.amount(answer.refunded)}.`);
  }

  async function openBilling() {
    open((await api.post(`${path}/sessions`, { ttl_seconds: 900 })).url, "_blank", "noopener");
  }

  async function save(controls) {
    const settings = {
      monthly_quota: f.parseAmount(controls.quota.value, "The allowance"),
      cost_factor: controls.factor.value || null,
      requests_per_minute: Number(controls.rate.value) || null,
      unlimited: controls.unlimited.checked,
      limits: changedLimits(f, view.overrides.limits, controls),
    };
    // Only a plan that was picked here is sent: the customer may have bought another meanwhile.
    if (controls.plan.value !== pickedPlan) settings.plan = controls.plan.value;
    const wanted = Number(seats.value) || null;
    if (!seats.disabled && wanted !== (view.overrides.seats ?? null)) settings.seats = wanted;
    show(await api.put(path, settings));
    controls.plan.value = pickedPlan = view.plan;
    seats.value = view.overrides.seats ?? "";
    toast("Saved.");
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
    await Promise.all([changed(), keys.reload()]);
    toast("Erased.");
  }

  const address = h("p.muted", view.email);
  const { overrides } = view;
  seats.value = overrides.seats ?? "";
  const settingsForm = form(
    save,
    h(
      ".row.fields",
      field("Plan", planPicker),
      seatsField,
      amountField(`Allowance (${f.inputUnit})`, "quota", overrides.monthly_quota, "The plan's"),
      field(
        "Cost factor",
        h("input", { name: "factor", value: view.cost_factor, inputMode: "decimal" }),
      ),
      field(
        "Requests a minute",
        h("input", {
          name: "rate",
          type: "number",
          min: 1,
          value: overrides.requests_per_minute,
          placeholder: "The plan's",
        }),
      ),
    ),
    simpleLimits,
    h(
      ".row.spread",
      toggle("Unlimited", { name: "unlimited", checked: overrides.unlimited }),
      submit("Save", "primary"),
    ),
  );
  show(view);
  return [
    h(
      ".row.spread",
      h("", h("h2.large", id), address),
      h(
        ".row",
        button("Open billing page", openBilling),
        button("Run audit", audit),
        button("Erase", erase, "quiet"),
      ),
    ),
    verdict,
    standing,
    h(
      ".columns",
      card("Plan and limits", null, settingsForm, moreLimits),
      grantCard(account, changed),
    ),
    support,
    only,
    transactions,
    usage,
    members,
    keys,
  ];
}
