// An account's limits with a window, a scope or an end: the list, and the form that sets one.

import { otherLimits, ownLimitText } from "../account/own-limits.js";
import {
  button,
  field,
  fill,
  folded,
  form,
  h,
  select,
  submit,
  table,
  toast,
} from "../common/dom.js";
import { hoursOf, windowOf } from "../common/terms.js";
import { readScope, scopeFields } from "./scope-fields.js";

const WINDOWS = [
  ["", "Go by the name"],
  ["day", "A day"],
  ["week", "A week"],
  ["month", "A month"],
  ["hours", "Some hours"],
];

/** As a datetime-local input takes it. */
function localInput(time) {
  const instant = new Date(time);
  return new Date(instant - instant.getTimezoneOffset() * 60000).toISOString().slice(0, 16);
}

/** `show` gets the account as it is after each change. */
export function limitEditor({ api, path, f }, show) {
  const list = h("section");
  const change = async (name, limit) => show(await api.put(path, { limits: { [name]: limit } }));

  async function set(controls) {
    const { name, most, every, hours, until } = controls;
    await change(name.value.trim(), {
      amount: f.parseAmount(most.value, "The limit"),
      every: every.value === "hours" ? `${hours.value}h` : every.value || null,
      ...readScope(controls),
      until: until.value ? new Date(until.value).toISOString() : null,
    });
    editor.reset();
    showHours();
    toast("The limit is set.");
  }

  async function clear([name]) {
    await change(name, null);
    toast("The limit is cleared.");
  }

  function edit([name, limit]) {
    const every = windowOf(name, limit);
    const values = {
      name,
      most: f.amountInput(limit.amount),
      every: hoursOf(every) ? "hours" : every,
      hours: hoursOf(every),
      models: limit.models?.join(", "),
      operations: limit.operations?.join(", "),
      until: limit.until && localInput(limit.until),
    };
    for (const [key, value] of Object.entries(values)) editor.elements[key].value = value ?? "";
    showHours();
    opener.open = true;
    editor.elements.most.focus();
  }

  function showHours() {
    const { every, hours } = editor.elements;
    hours.disabled = hours.parentElement.hidden = every.value !== "hours";
  }

  const editor = form(
    set,
    h(
      ".row.fields",
      field("Name", h("input", { name: "name", required: true, placeholder: "weekly, or any" })),
      field(
        `At most (${f.inputUnit})`,
        h("input", { name: "most", inputMode: "decimal", required: true }),
      ),
    ),
    h(
      ".row.fields",
      field("Window", select(WINDOWS, "", { name: "every", onchange: showHours })),
      field("Hours", h("input", { name: "hours", type: "number", min: 1, required: true })),
    ),
    scopeFields(),
    h(
      ".row.fields",
      field("Until (optional, your time)", h("input", { name: "until", type: "datetime-local" })),
      submit("Set limit"),
    ),
    h("p.hint", "With no window and no scope, a name that is in use keeps those that it has."),
  );
  showHours();
  const opener = folded("Set a limit with other terms", editor);

  const action = (label, act, row) =>
    button(label, () => act(row), "quiet", { "aria-label": `${label}: ${row[0]}` });
  const columns = [
    ["Other limits", ([name, limit]) => ownLimitText(f, name, limit, true)],
    [
      "",
      (row) => h(".row.actions.end", action("Edit", edit, row), action("Clear", clear, row)),
      "number",
    ],
  ];
  const element = h(".stack", list, opener);
  element.refresh = ({ overrides }) => {
    const rows = otherLimits(overrides.limits);
    fill(list, rows.length > 0 && table(columns, rows));
  };
  return element;
}
