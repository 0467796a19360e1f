// Giving an account credit, or taking some away.

import { card, field, form, h, submit, toast } from "../common/dom.js";
import { foldedScopeFields, readScope } from "./scope-fields.js";

const newId = () => `console:${crypto.randomUUID()}`;

export function grantCard({ api, path, f }, changed) {
  let grantId = newId();
  async function grant(controls) {
    const { amount, reason, expires, paid } = controls;
    const body = { amount: f.parseAmount(amount.value, "The amount"), reason: reason.value };
    // The id changes only after a success, so pressing again after a lost reply grants once.
    await api.post(`${path}/grants`, {
      request_id: grantId,
      ...body,
      ...readScope(controls),
      paid_cents: f.parseCents(paid.value, "The price") || null,
      expires_at: expires.value ? `${expires.value}T00:00:00Z` : null,
    });
    grantId = newId();
    amount.form.reset();
    await changed();
    toast(`Granted ${f.amount(body.amount)}.`);
  }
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
    field(
      `Sold for (optional, ${f.currency} before tax)`,
      h("input", { name: "paid", inputMode: "decimal", placeholder: "It then counts as bought" }),
    ),
    foldedScopeFields(),
    h(
      ".row.fields",
      field(
        "Reason, which the customer sees",
        h("input", { name: "reason", maxLength: 500, required: true }),
      ),
      submit("Grant"),
    ),
  );
  return card("Grant credits", null, grantForm);
}
