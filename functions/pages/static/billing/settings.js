// Auto-recharge and alerts.

import { isNamed } from "../account/funds.js";
import { spendingLimits } from "../account/limits.js";
import { card, field, form, h, select, submit, toast, toggle } from "../common/dom.js";
import { saleTerms } from "../common/terms.js";

/** A switch saves its form at once, and goes back if that fails. */
export function switchFor(label, checked) {
  return toggle(label, {
    name: "enabled",
    checked,
    onchange: (event) => event.target.form.requestSubmit(),
  });
}

export function settingsForm(page, name, wasEnabled, read, ...content) {
  return form(async (controls) => {
    try {
      await page.api.patch(`${page.path}/${name}`, {
        enabled: controls.enabled.checked,
        ...read(controls),
      });
    } catch (error) {
      controls.enabled.checked = wasEnabled;
      throw error;
    }
    toast("Saved.");
    await page.changed();
  }, content);
}

export function rechargeCard(page, view, packages) {
  const { f } = page;
  const state = view.auto_recharge;
  const pack = packages.find(({ id }) => id === state.package_id);
  if (!pack) return null;
  if (!state.offered && !state.enabled) {
    return card(
      "Auto-recharge",
      null,
      h("p.muted", `The ${view.plan_display_name} plan does not include auto-recharge.`),
    );
  }
  const threshold = state.thresholds.length
    ? select(
        state.thresholds.map((amount) => [f.amountInput(amount), f.amount(amount)]),
        f.amountInput(state.threshold),
        { name: "threshold" },
      )
    : h("input", {
        name: "threshold",
        value: f.amountInput(state.threshold),
        inputMode: "decimal",
        required: true,
      });
  const ceiling = h("input", {
    name: "ceiling",
    value: f.centsInput(state.monthly_cap_cents),
    inputMode: "decimal",
    placeholder: "No ceiling",
  });
  const read = (controls) => ({
    threshold: f.parseAmount(controls.threshold.value, "The threshold"),
    monthly_cap_cents: f.parseCents(controls.ceiling.value, "The ceiling"),
  });
  return card(
    "Auto-recharge",
    h("span.hint", `${f.cents(state.spent_this_month_cents)} so far this month`),
    settingsForm(
      page,
      "auto-recharge",
      state.enabled,
      read,
      switchFor(
        `Buy ${pack.display} for ${f.cents(pack.price_cents)} when I run low`,
        state.enabled,
      ),
      h("p.hint", saleTerms(page.catalog, pack)),
      h(
        ".row.fields",
        field("When my balance is under", threshold),
        field(`Monthly ceiling (${f.currency})`, ceiling),
        submit("Save"),
      ),
    ),
  );
}

export function alertsCard(page, view) {
  const hasAllowance = !view.unlimited && (view.monthly_quota || view.balances.some(isNamed));
  if (!hasAllowance && !spendingLimits(view.limits).length) return null;
  const { enabled, threshold_percent, email } = view.alerts;
  const read = (controls) => {
    if (controls.enabled.checked && !controls.email.value && !view.email)
      throw new Error("Enter an address to send alerts to.");
    return {
      threshold_percent: Number(controls.percent.value),
      email: controls.email.value || null,
    };
  };
  const percent = h("input", {
    name: "percent",
    type: "number",
    min: 1,
    max: 100,
    required: true,
    value: threshold_percent,
  });
  const address = h("input", {
    name: "email",
    type: "email",
    value: email ?? "",
    placeholder: view.email ?? "you@example.com",
  });
  return card(
    "Alerts",
    null,
    settingsForm(
      page,
      "alerts",
      enabled,
      read,
      switchFor("Email me before I run out", enabled),
      h(
        ".row.fields",
        field("At percent used", percent),
        field("Send to", address),
        submit("Save"),
      ),
    ),
  );
}
