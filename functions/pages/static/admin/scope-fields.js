// The two fields that give a grant, a code or a limit its scope.

import { field, folded, h } from "../common/dom.js";

export const scopeFields = () =>
  h(
    ".row.fields",
    field("Models", h("input.list", { name: "models", placeholder: "*-mini, claude-haiku*" })),
    field("Operations", h("input.list", { name: "operations", placeholder: "Names, with commas" })),
  );

export const foldedScopeFields = () => folded("Only for some models or operations", scopeFields());

/** A list that is empty is left out. */
export function readScope(controls) {
  const patterns = (name) =>
    controls[name].value
      .split(",")
      .map((pattern) => pattern.trim())
      .filter(Boolean);
  const lists = ["models", "operations"].map((name) => [name, patterns(name)]);
  return Object.fromEntries(lists.filter(([, list]) => list.length));
}
