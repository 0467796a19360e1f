// The form fields for the limits that an account or a member has of its own.

import { field, h } from "../common/dom.js";
import { words } from "../common/format.js";
import { limitTerms } from "../common/terms.js";

const WITH_A_FIELD = ["daily", "monthly", "total"];

/** The API gives a limit as a number, unless it has more terms than its name says. */
export const asTable = (limit) => (typeof limit === "number" ? { amount: limit } : (limit ?? {}));

export const limitFields = (f, own, label, placeholder) =>
  WITH_A_FIELD.map((name) => {
    const value = f.amountInput(asTable(own[name]).amount);
    return field(label(name), h("input", { name, value, inputMode: "decimal", placeholder }));
  });

/** Only what was changed is sent, and a new amount keeps the limit's scope and its end. */
export function changedLimits(f, own, controls) {
  const changes = {};
  for (const name of WITH_A_FIELD) {
    const amount = f.parseAmount(controls[name].value, `The ${name} limit`);
    if (amount === (asTable(own[name]).amount ?? null)) continue;
    const hasMoreTerms = amount !== null && typeof own[name] === "object";
    changes[name] = hasMoreTerms ? { ...own[name], amount } : amount;
  }
  return changes;
}

/** Those that the fields do not show in full, as [name, table]. */
export const otherLimits = (own) =>
  Object.entries(own)
    .filter(([name, limit]) => typeof limit === "object" || !WITH_A_FIELD.includes(name))
    .map(([name, limit]) => [name, asTable(limit)]);

export const ownLimitText = (f, name, limit, isExact) =>
  `${words(name)}: ${f.amount(limit.amount)} ${limitTerms(name, limit, isExact)}`;
